"""frozen_examples holds the programs of each release. They must keep working: never edit them."""

import dataclasses
import functools
import inspect
import re
import runpy
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

import softrod
from softrod.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
FROZEN = Path(__file__).parent / "frozen_examples"
STEERING = ["simulate", "own_loop", "own_cost", "own_predictor", "own_controller"]


def versions(*names):
    """Each example, and its frozen copies where they differ."""
    paths = {
        path.read_bytes(): path
        for name in names
        for path in (*sorted(FROZEN.rglob(f"{name}.py")), EXAMPLES / f"{name}.py")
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


def test_the_version_is_that_of_the_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = ElementTree.parse(EXAMPLES.parent / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"softrod {version}\n"


@pytest.mark.parametrize("name", softrod.__all__)
def test_each_class_in_a_public_signature_is_public(name):
    thing = getattr(softrod, name)
    members = vars(thing).items() if inspect.isclass(thing) else [("__init__", thing)]
    called = "" if dataclasses.is_dataclass(thing) else "__init__"  # fields are reached, not built
    named = {
        word
        for key, member in members
        if inspect.isfunction(member) and (key == called or not key.startswith("_"))
        for annotation in member.__annotations__.values()
        for word in re.findall(r"\w+", str(annotation))
    }
    assert named & set(source_classes()) <= set(softrod.__all__)


@functools.cache
def source_classes():
    folders = [path.parent for path in EXAMPLES.parent.glob("*/__init__.py")]
    texts = (path.read_text(encoding="utf-8") for each in folders for path in each.rglob("*.py"))
    return [name for text in texts for name in re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE)]


def test_each_class_name_means_one_thing():
    assert [name for name, count in Counter(source_classes()).items() if count > 1] == []


@pytest.mark.parametrize("name", softrod.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(softrod, name).__doc__
    assert f"`{name}" in (EXAMPLES.parent / "docs" / "api.md").read_text()
