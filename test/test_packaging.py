"""What setup.py declares, against the source. `.ci/wheel` tries a real installation."""

import runpy
import sys
import types
from pathlib import Path
from xml.etree import ElementTree

import pytest

from softrod.ros.nodes import EXECUTABLES

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def declared(monkeypatch):
    arguments = {}
    tools = types.SimpleNamespace(setup=arguments.update, find_packages=lambda include: include)
    monkeypatch.setitem(sys.modules, "setuptools", tools)
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    return arguments


def sources(declared, pattern):
    packages = [name for name in declared["packages"] if "*" not in name]
    return [path for package in packages for path in Path(package).rglob(pattern)]


def test_every_node_has_its_executable(declared):
    nodes = [line for line in declared["entry_points"]["console_scripts"] if ".nodes:" in line]
    assert nodes == [f"{name} = softrod.ros.nodes:{name}" for name in EXECUTABLES]


def test_every_package_and_every_file_in_one_is_installed(declared):
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= set(declared["packages"])
    files = [path for path in sources(declared, "*.*") if "__pycache__" not in path.parts]
    assert {f"*{path.suffix}" for path in files} == {"*.py", *declared["package_data"][""]}
    assert all((path.parent / "__init__.py").exists() for path in files)


def test_package_xml_names_every_ros_package_that_is_imported(declared):
    imported = {
        words[1].partition(".")[0]
        for path in sources(declared, "*.py")
        for words in map(str.split, path.read_text(encoding="utf-8").splitlines())
        if len(words) > 1 and words[0] == "from" and words[1].endswith((".msg", ".srv"))
    }
    named = {entry.text for entry in ElementTree.parse("package.xml").iter("exec_depend")}
    assert "sensor_msgs" in imported
    assert imported <= named
