"""`./run`, with a script in Python's place that installs nothing and notes what it is asked."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PYTHON = """#!/bin/sh
echo "$*" >> "$NOTES"
case "$*" in
    -V) echo "Python 3.9.1" ;;
    $FAILING) exit 1 ;;
    $INTERRUPTING) kill -INT 0 ;;
    "-m venv "*)
        for venv; do :; done
        mkdir -p "$venv/bin"
        cp "$0" "$venv/bin/python"
        printf '#!/bin/sh\\necho "$PWD: $*"\\n' > "$venv/bin/softrod"
        chmod +x "$venv/bin/softrod" ;;
    *numpy*__version__*) echo numpy==1.21.5 ;;
    *" install "*) echo "pip's chatter" ;;
esac
"""


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "a checkout"
    folder.mkdir()
    for name in ("run", "setup.py", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "config/presets", folder / "config/presets")
    return folder


@pytest.fixture
def run(checkout, tmp_path):
    """Runs it from another folder. The result's `installs` are the arguments that pip got."""
    tools, notes = tmp_path / "tools", tmp_path / "notes"
    tools.mkdir()
    scripts = {"python3": PYTHON, "getconf": "echo glibc 2.35", "nvidia-smi": "exit 1"}
    for name, text in {**scripts, "uname": "echo Linux"}.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)

    def run(*arguments, **variables):
        notes.write_text("")
        environment = {"PATH": f"{tools}:{os.environ['PATH']}", "NOTES": str(notes), "CC": "sh"}
        result = subprocess.run(
            [checkout / "run", *arguments],
            cwd=tools,
            env={**environment, "FAILING": "never", "INTERRUPTING": "never", **variables},
            capture_output=True,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        result.calls = notes.read_text().splitlines()
        result.installs = [call for call in result.calls if " install " in call]
        return result

    return run


def test_it_installs_once_and_again_when_the_requirements_change(run, checkout, tmp_path):
    first = run()
    assert first.stdout == f"{tmp_path / 'tools'}: up sim --or-lockstep\n"
    assert [call.split()[-1] for call in first.installs] == [".[ros]"]
    assert run("pose").installs == []
    with (checkout / "constraints.txt").open("a") as constraints:
        constraints.write("numpy<3\n")
    assert len(run("pose").installs) == 1


@pytest.mark.parametrize(
    ("arguments", "extras"),
    [
        ("up sim --view", "ros,view"),
        ("up bench", "ros,bench"),
        ("tune ukf", "ros,tune"),
        ("sim --set device=cuda", "ros,train"),
        ("sim --set plant.engine=mujoco", "ros,mujoco"),
        ("up sim --preset typical_bench", "ros,mujoco"),
        ("sim --preset={root}/config/presets/slow_bench.yaml", "ros,mujoco"),
        ("sim --preset paper --out mild_bench", "ros"),
        ("margins", "ros,mujoco"),
        ("commission --emulate --preset mild_bench", "ros,bench,mujoco"),
        ("tags --out tags.pdf", "ros,camera"),
        ("check --set mocap.source=camera", "ros,bench,camera"),
        ("identify arm.mp4", "ros,camera"),
        ("train --help", "ros"),
        ("sim --out train", "ros"),
    ],
)
def test_a_command_gets_its_extra(run, arguments, extras):
    words = [word.format(root=ROOT) for word in arguments.split()]
    assert run(*words).installs[-1].endswith(f" .[{extras}]")


def test_torch_with_cuda_is_the_last_resort_and_is_announced(run):
    result = run("train")
    assert result.installs[0].endswith("+cpu")
    assert "CUDA" not in result.stderr
    assert "CUDA" in run("benchmark", FAILING="*--no-deps*").stderr


def test_a_sourced_ros_gets_no_wheels_and_keeps_its_numpy(run, checkout):
    result = run(ROS_DISTRO="humble")
    assert f"-m venv --system-site-packages {checkout}/.venv-humble" in result.calls
    assert result.installs[0].endswith("numpy==1.21.5 --editable .")


def test_without_rclpy_the_loop_runs_in_one_process(run):
    result = run(FAILING="*find_spec*")
    assert result.stdout.endswith(": sim\n")
    assert "in one process" in result.stderr


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"FAILING": "*version_info*"}, "is Python 3.9.1, and softrod needs 3.10"),
        ({"FAILING": "*ensurepip*"}, "apt install python3-venv"),
        ({"FAILING": "*--editable*"}, "pip failed"),
        ({"FAILING": "*import rclpy", "ROS_DISTRO": "jazzy"}, "PYTHON=/usr/bin/python3"),
        ({"PYTHON": "python2.1"}, "found no python2.1"),
        ({"CC": "no-such-cc -O1"}, "C compiler, and found none as no-such-cc."),
    ],
)
def test_what_is_missing_is_named_and_the_next_run_goes_on(run, variables, words):
    result = run(**variables)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert len(run().installs) == 1


def test_an_interrupted_installation_is_taken_up_again(run, checkout):
    result = run(INTERRUPTING="*--editable*")
    assert result.returncode in (130, -signal.SIGINT)
    assert result.stdout == ""
    packages = checkout / ".venv/lib/python3.11/site-packages"
    for path in ("whole.dist-info/INSTALLER", "half.dist-info/RECORD"):
        (packages / path).parent.mkdir(parents=True)
        (packages / path).touch()
    assert len(run().installs) == 1
    assert [path.name for path in packages.iterdir()] == ["whole.dist-info"]
