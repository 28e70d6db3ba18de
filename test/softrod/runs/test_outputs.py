import pytest

from cosserat_model.errors import InputError, SolverError
from ddpinn.network_file import load_network
from softrod.cli.commands import calibrate, sim, train, tune
from softrod.runs.outputs import new_file, new_folder, save, tidy_outputs


def test_save_loses_neither_file(tmp_path, capsys):
    path = tmp_path / "robot.yaml"
    places = [save(path, text).name for text in ("first", "second", "first", "third")]
    assert places == ["robot.yaml", "robot-2.yaml", "robot.yaml", "robot-3.yaml"]
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == ["first", "second", "third"]
    assert "robot-3.yaml instead" in capsys.readouterr().err


def test_a_dangling_link_is_not_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="exists already"):
        new_file(tmp_path / "link")
    assert save(tmp_path / "link", "text").name == "link-2"


def test_a_writer_that_fails_leaves_nothing(tmp_path):
    def write(path):
        path.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save(tmp_path / "run.csv", write)
    assert not list(tmp_path.iterdir())


def test_two_runs_never_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tidy_outputs():
        assert len({new_folder(None, "sim") for _ in range(3)}) == 3
        new_folder(tmp_path / "out", "sim")
        with pytest.raises(InputError, match="another softrod"):
            new_folder(tmp_path / "out", "sim")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("out", [[], ["--out=a/b/c"], ["--out=mine"]])
@pytest.mark.parametrize(("error", "status"), [(SolverError, 1), (KeyboardInterrupt, 130)])
def test_a_run_that_never_starts_removes_the_folders_it_made(
    softrod, tmp_path, monkeypatch, out, error, status
):
    def fail(*_, **__):
        raise error

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sim, "Loop", fail)
    (tmp_path / "mine").mkdir()
    softrod("sim", "--duration=0.1", *out, status=status)
    assert list(tmp_path.rglob("*")) == [tmp_path / "mine"]


SIZES = {"width": 12, "samples": 2000, "batch": 32, "epochs": 4, "epoch_steps": 2}
SMALL = "--set=robot.nodes=3 " + " ".join(f"--set=train.{key}={SIZES[key]}" for key in SIZES)


@pytest.mark.parametrize(
    ("module", "command", "key", "needs"),
    [
        (calibrate, "calibrate valves", "out", "numpy"),
        (tune, "tune ukf --trials=1 --log=log/sensors.csv", "file", "optuna"),
        (train, f"train {SMALL}", "network", "torch"),
    ],
)
def test_a_file_that_appears_during_a_command_stays(
    softrod, tmp_path, monkeypatch, module, command, key, needs
):
    def check_then_appear(path):
        new_file(path).write_text("theirs")
        return path

    pytest.importorskip(needs)
    monkeypatch.chdir(tmp_path)
    if module is tune:
        softrod("sim", "--open-loop", "--duration=0.6", "--out=log")
    monkeypatch.setattr(module, "new_file", check_then_appear)
    result = softrod(*command.split(), "--out", tmp_path / "result")
    assert (tmp_path / "result").read_text() == "theirs"
    ours = tmp_path / "result-2"
    assert result[key] == str(ours)
    assert load_network(ours) if module is train else "format_version" in ours.read_text()
