"""examples/udp_valves, installed as a user would, and a whole commissioning through it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from softrod.commissioning import gates, levels, rig, steps
from softrod.runs.run_folder import read_run

EXAMPLE = Path(__file__).parents[3] / "examples" / "udp_valves"


def test_an_installed_package_adds_valves(softrod, tmp_path, monkeypatch):
    words = ["commission", "--emulate", "--lockstep", "--yes", "--set", "valves.backend=udp"]
    words += ["--set", "plant.damping_time=0.02", "--out", tmp_path / "out"]
    source, site = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "-t", site, source], check=True
    )
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    monkeypatch.setattr(rig, "_WATCH_SECONDS", 0.3)
    for name, value in {"LEVELS": (0.8,), "_SLOT": 1.5, "_STEPS_PER_CHAMBER": 0.3}.items():
        monkeypatch.setattr(levels, name, value)
    monkeypatch.setattr(levels, "_WAVES", 3.0)
    monkeypatch.setattr(gates, "FIRST_FLAWS", ())
    monkeypatch.setattr(steps, "GOAL_SECONDS", 3.0)
    values = softrod(*words)
    assert values["commissioned"] and "'udp' takes setpoints" in values["checks"][0]["detail"]
    record, configuration = read_run(values["tracking_folder"])
    assert configuration.valves.backend == "udp" and np.nanmax(record.pressures) > 20e3
