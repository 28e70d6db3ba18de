"""frozen_examples holds programs for the first release. They must keep working: never edit them."""

import re
import runpy
from pathlib import Path

import pytest

import softrod

EXAMPLES = Path(__file__).parents[1] / "examples"
FROZEN = Path(__file__).parent / "frozen_examples"
STEERING = ["simulate", "own_loop", "own_cost", "own_predictor"]


def versions(*names):
    """Each example, and its frozen copy where that differs."""
    paths = {
        path.read_bytes(): path
        for name in names
        for path in (FROZEN / f"{name}.py", EXAMPLES / f"{name}.py")
        if path.exists()
    }
    return [pytest.param(path, id=f"{path.parent.name}/{path.stem}") for path in paths.values()]


def figures(path, capsys):
    runpy.run_path(str(path))
    return [float(number) for number in re.findall(r"\d+\.\d+", capsys.readouterr().out)]


def test_every_example_is_run_here():
    names = {path.stem for folder in (EXAMPLES, FROZEN) for path in folder.glob("*.py")}
    assert names == {*STEERING, "tip_orientation"}


@pytest.mark.parametrize("path", versions(*STEERING))
def test_the_tip_ends_within_a_millimetre(path, capsys):
    (error_mm,) = figures(path, capsys)
    assert error_mm < 1


@pytest.mark.parametrize("path", versions("tip_orientation"))
def test_an_orientation_sensor_improves_the_estimate(path, capsys):
    position_only, with_orientation = figures(path, capsys)
    assert with_orientation < position_only / 2


@pytest.mark.parametrize("name", softrod.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(softrod, name).__doc__
    assert f"`{name}" in (EXAMPLES.parent / "docs" / "api.md").read_text()
