import re
import runpy
from pathlib import Path

import pytest

import softrod

EXAMPLES = Path(__file__).parents[1] / "examples"
STEERING = ["simulate", "own_loop", "own_cost", "own_predictor"]


def figures(name, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    return [float(number) for number in re.findall(r"\d+\.\d+", capsys.readouterr().out)]


def test_every_example_is_run_here():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == {*STEERING, "tip_orientation"}


@pytest.mark.parametrize("name", STEERING)
def test_the_tip_ends_within_a_millimetre(name, capsys):
    (error_mm,) = figures(name, capsys)
    assert error_mm < 1


def test_an_orientation_sensor_improves_the_estimate(capsys):
    position_only, with_orientation = figures("tip_orientation", capsys)
    assert with_orientation < position_only / 2


@pytest.mark.parametrize("name", softrod.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(softrod, name).__doc__
    assert f"`{name}" in (EXAMPLES.parent / "docs" / "api.md").read_text()
