import pytest

from softrod.loop.configuration import load_configuration

optuna = pytest.importorskip("optuna")


def trials_in(folder):
    storage = f"sqlite:///{folder / 'tuning.db'}"
    return {
        name.rsplit("-", 1)[0]: optuna.load_study(study_name=name, storage=storage).trials
        for name in optuna.get_all_study_names(storage)
    }


def test_the_swarm_improves_a_bad_filter_and_resumes_from_its_storage(softrod, tmp_path):
    log = softrod("sim", "--open-loop", "--duration", 1, "--out", tmp_path / "log")["log"]
    command = ["tune", "ukf", "--log", log, "--set", "ukf.moment_noise=0.1"]
    first = softrod(*command, "--trials", 10, "--out", tmp_path / "first.yaml")
    before = [trial.value for trial in trials_in(tmp_path)["ukf"]]
    second = softrod(*command, "--trials", 20, "--out", tmp_path / "second.yaml")
    after = [trial.value for trial in trials_in(tmp_path)["ukf"]]
    assert (len(after), after[:10]) == (20, before)
    assert second["cost"] <= first["cost"] < first["initial_cost"]
    tuned = load_configuration(presets=[second["file"]]).ukf
    assert tuned.moment_noise == second["changes"]["moment_noise"]


def test_the_controller_is_tuned_in_what_acts_in_every_tick(softrod, tmp_path):
    options = ["--trials", 2, "--set", "nempc.population=8", "--out", tmp_path / "tuned.yaml"]
    result, trials = softrod("tune", "nempc", *options), trials_in(tmp_path)["nempc"]
    assert {"smoothness_weight", "horizon"} <= trials[1].params.keys()
    assert trials[0].value == pytest.approx(1) != trials[1].value
    assert result["cost"] == pytest.approx(min(trial.value for trial in trials))
    assert load_configuration(presets=[result["file"]]).nempc.population == 8


def test_halving_stops_poor_networks_early(softrod, tmp_path):
    pytest.importorskip("torch")
    sizes = {"width": 12, "samples": 2000, "batch": 32, "epochs": 20, "epoch_steps": 20}
    options = [word for key, value in sizes.items() for word in ("--set", f"train.{key}={value}")]
    paper = ["--preset", "paper", "--set", "robot.nodes=3", "--set", "train.terms=2"]
    result = softrod(
        "tune", "ddpinn", "--trials", 7, *paper, *options, "--out", tmp_path / "t.yaml"
    )
    assert {trial.state.name for trial in trials_in(tmp_path)["ddpinn"]} == {"COMPLETE", "PRUNED"}
    assert load_configuration(presets=[result["file"]]).train.width == result["changes"]["width"]


def test_a_bad_storage_url_is_named(softrod, tmp_path):
    options = ["--storage", "nonsense", "--out", tmp_path / "t.yaml", "--set", "nempc.population=8"]
    assert "--storage" in softrod("tune", "nempc", *options, status=2)
