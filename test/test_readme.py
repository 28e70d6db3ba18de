"""Each command of the README that needs no hardware, run as it stands there."""

import importlib.util
import re
import shlex
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from softrod.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.search(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
COMMANDS = [words[1:] for line in BLOCK[1].splitlines() if (words := shlex.split(line, True))]
needs_ros = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="needs ROS 2")


def of_kind(*kinds):
    return [words for words in COMMANDS if words and words[0] in kinds]


def test_no_command_is_left_out_but_the_tests_and_the_bench():
    run_here = [[], *of_kind("up", "sim", "identify", "replay")]
    assert [words[0] for words in COMMANDS if words not in run_here] == ["commission", "test"]


def started(words, folder):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(
        [sys.executable, "-m", "softrod", *words], cwd=folder, text=True, **pipes
    )


@needs_ros
def test_the_bare_command(tmp_path):
    words = re.search(r"set -- (up .*)", (ROOT / "run").read_text())[1].split()
    with started(words, tmp_path) as process:
        said = process.communicate()[0]
    assert process.returncode == 0, said
    assert float(re.findall(r"Tip error from 2 s on: mean (\S+) mm", said)[-1]) < 3


@needs_ros
@pytest.mark.parametrize("words", of_kind("up"), ids=" ".join)
def test_the_viewer_serves_its_page_until_ctrl_c(words, tmp_path):
    with started(words, tmp_path) as process:
        try:
            said = ""
            while not (
                "Armed" in said and (address := re.search(r"http://127\.0\.0\.1:\d+", said))
            ):
                line = process.stdout.readline()
                assert line, said
                said += line
            page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address[0])
            assert b"<html" in page.read()
        finally:
            process.send_signal(signal.SIGINT)
        said += process.stdout.read()
    assert "Traceback" not in said and "The node" not in said


def test_the_offline_commands_in_their_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs" / "own-robot.md").read_text(encoding="utf-8")
    Path("rough.yaml").write_text(re.search(r"```yaml\n(# rough.yaml.*?)```", manual, re.DOTALL)[1])
    assert main(["sim", "excitation", "--open-loop", "--duration", "12", "--out", "lab"]) == 0
    Path("lab/sensors.csv").rename("my_log.csv")
    for words in of_kind("sim", "identify", "replay"):
        assert main(words) == 0, capsys.readouterr()
    errors = re.findall(r"Tip error from 2 s on: mean (\S+) mm", capsys.readouterr().out)
    assert errors and max(map(float, errors)) < 5
