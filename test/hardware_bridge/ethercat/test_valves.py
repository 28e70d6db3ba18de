import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from cosserat_model.errors import InputError
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.ethercat import emulator
from hardware_bridge.ethercat.emulator import EmulatedTerminals
from hardware_bridge.ethercat.valves import EthercatValves

LIMITS = ValveSettings()
TARGET = np.array([50e3, 30e3, 10e3])


@pytest.fixture
def terminals():
    with contextlib.closing(EmulatedTerminals(stepped=True)) as terminals:
        yield terminals


@pytest.fixture
def valves(terminals, robot):
    with contextlib.closing(
        EthercatValves(terminals.settings, robot, LIMITS, clock=lambda: 0.0)
    ) as valves:
        yield valves
        terminals.close()  # or the loop would wait for chambers whose time stands still


def hold(terminals, valves, ticks=20):
    for _ in range(ticks):
        valves.regulate(TARGET)
        terminals.advance(1 / 70)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_it_regulates_latches_a_lost_bus_and_goes_on_after_clear(terminals, valves):
    hold(terminals, valves, 35)
    assert terminals.pressures() == pytest.approx(TARGET, abs=500)
    assert valves.pressures() == pytest.approx(TARGET, abs=600)
    health = valves.health()
    assert health.problem == ""
    assert 0 < health.figures["jitter_median_s"] <= health.figures["jitter_max_s"]
    terminals.inject("bus_lost")
    hold(terminals, valves)
    assert terminals.pressures().max() < 1e3
    assert np.isnan(valves.pressures()).all()
    terminals.repair()
    hold(terminals, valves)
    assert "bus is lost" in valves.health().problem
    assert max(valves.pressures()) < 1e3
    valves.clear()
    hold(terminals, valves, 35)
    assert valves.health().problem == ""
    assert terminals.pressures() == pytest.approx(TARGET, abs=500)


def test_the_loop_s_process_follows_a_plan_while_this_one_is_busy(terminals, valves):
    rows = np.outer([0, 0, 1, 2, 3, 3], [20e3, 0, 10e3])
    valves.follow(0.0, rows)
    terminals.advance(0.015)
    assert terminals.pressures().max() < 500
    terminals.advance(0.06)
    assert terminals.pressures()[0] > 8e3 and valves.health().problem == ""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_ending_the_loops_process_vents(terminals, valves, number):
    hold(terminals, valves, 10)
    os.kill(valves.pid, number)
    terminals.advance(0.3)
    assert terminals.pressures().max() < 1e3
    wait_until(lambda: valves.health().problem)
    wait_until(lambda: np.isnan(valves.pressures()).all())
    valves.clear()
    assert "pressure loop" in valves.health().problem


def test_a_frozen_loop_is_vented_by_the_watchdog_and_wakes_up_latched(
    terminals, valves, monkeypatch
):
    hold(terminals, valves, 10)
    os.kill(valves.pid, signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr(emulator, "_PATIENCE", 0.1)
        hold(terminals, valves)
    assert terminals.pressures().max() < 1e3
    os.kill(valves.pid, signal.SIGCONT)
    wait_until(lambda: valves.health().problem)
    hold(terminals, valves)
    assert terminals.pressures().max() < 1e3


NODE = """
import sys, time
from cosserat_model.robot import load_robot
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.ethercat.valves import EthercatValves
settings = EthercatSettings(
    interface=sys.argv[1], calibration=sys.argv[2], watchdog=6, command_timeout=float(sys.argv[3])
)
valves = EthercatValves(settings, load_robot(), ValveSettings())
valves.regulate([50e3] * 3)
print(flush=True)
time.sleep(600)
"""


@pytest.mark.parametrize(("killed", "command_timeout"), [(True, 10), (False, 0.15)])
def test_the_loop_itself_vents_when_its_parent_dies_or_hangs(terminals, killed, command_timeout):
    settings = terminals.settings
    command = [sys.executable, "-c", NODE, settings.interface, settings.calibration]
    with subprocess.Popen(
        [*command, str(command_timeout)], cwd=Path(__file__).parents[3], stdout=subprocess.PIPE
    ) as node:
        try:
            node.stdout.readline()
            terminals.advance(0.14)
            assert terminals.pressures().min() > 30e3
            if killed:
                node.kill()
                node.wait()
            terminals.advance(0.25)
            assert terminals.pressures().max() < 1e3
        finally:
            node.kill()


def test_what_stops_the_start_is_an_input_error(terminals, robot, tmp_path):
    with pytest.raises(InputError, match="softrod calibrate valves"):
        EthercatValves(terminals.settings.replace(calibration=None), robot, LIMITS)
    with pytest.raises(InputError, match=r"ethercat\.interface: set it"):
        EthercatValves(terminals.settings.replace(interface=None), robot, LIMITS)
    with pytest.raises(InputError, match="cannot open emulator:"):
        EthercatValves(
            terminals.settings.replace(interface=f"emulator:{tmp_path}/none"), robot, LIMITS
        )
