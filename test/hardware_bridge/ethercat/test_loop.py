import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.pid import Pid
from hardware_bridge.ethercat.process_image import OUTPUTS
from hardware_bridge.ethercat.terminals import Terminals

LIMIT = 1.15 * 70e3


@pytest.mark.parametrize(("start", "end"), [(0, 60), (30, 40), (60, 20), (40, 30)])
def test_a_step_shows_about_the_papers_lag(rig, start, end):
    rig.run(0.7, start)
    progress = (rig.run(1.0, end) - start) / (end - start)
    time_constants = 1e-3 * np.argmax(progress > 1 - 1 / math.e, axis=0)
    assert 1 / time_constants == pytest.approx([10.94] * 3, rel=0.2)
    assert progress[-1] == pytest.approx(1, abs=0.03)
    assert progress.max() < 1.05


def test_the_integral_cancels_a_leak_and_a_drifted_neutral(make_rig):
    terminals = Terminals()
    terminals.chambers[0].leak *= 15
    terminals.chambers[1].neutral_volts += 0.04
    rig = make_rig(terminals)
    assert rig.run(3, 40)[-1] == pytest.approx(40, abs=0.1)


def test_a_saturated_valve_winds_nothing_up():
    pid = Pid(EthercatSettings(gain=1e-4), integral_band=700)
    assert all(pid.opening(60e3, 0, 1e-3) == 1 for _ in range(2000))
    assert pid.opening(60e3, 60e3, 1e-3) == 0


def test_the_derivative_opposes_the_pressures_rate():
    pid = Pid(EthercatSettings(gain=1e-6, derivative_time=0.1), integral_band=700)
    openings = [pid.opening(p, p, 1e-3) for p in 50e3 - 100.0 * np.arange(200)]
    assert openings[-1] == pytest.approx(1e-6 * 0.1 * 100e3)


@settings(max_examples=10)
@given(st.lists(st.lists(st.floats(-20, 200), min_size=3, max_size=3), min_size=2, max_size=8))
def test_no_commands_raise_an_alarm_or_pass_the_robots_limit(make_rig, commands):
    rig = make_rig()
    for i, kpa in enumerate(commands):
        rig.run((0.3, 0.014, 0.07)[i % 3], kpa)
    assert rig.loop.problem == ""
    assert rig.terminals.peak_pressure < 71e3


@pytest.mark.parametrize("chamber", [0, 1])
@pytest.mark.parametrize(
    ("fault", "words", "milliseconds"),
    [
        ("overpressure", "overpressure", 1),
        ("unplugged_sensor", "unplugged", 1),
        ("saturated_sensor", "saturated", 1),
        ("status_error", "error, invalid data", 1),
        ("stuck_sensor", "stuck", 52),
        ("stopped_converter", "stopped converting", 52),
        ("burst", "burst", 10),
        ("leaking_valve", "does not fall", 200),
        ("bus_lost", "bus is lost", 5),
    ],
)
def test_a_fault_vents_latches_and_says_why(rig, fault, words, milliseconds, chamber):
    rig.run(0.5, 50)
    rig.terminals.inject(fault, chamber)
    assert len(rig.run(1, 50, until_problem=True)) <= milliseconds
    assert words in rig.loop.problem
    assert fault == "bus_lost" or f"Chamber {chamber + 1}" in rig.loop.problem
    assert rig.outputs == rig.vent_outputs
    assert rig.run(0.3, 50)[-1, 2] < 1
    rig.terminals.repair()
    assert rig.run(0.2, 50)[-1].max() < 1
    assert words in rig.loop.problem
    assert fault == "overpressure" or rig.terminals.peak_pressure < LIMIT


@pytest.mark.parametrize("fault", ["stuck_sensor", "blocked_sensor"])
@pytest.mark.parametrize(("start", "end"), [(0, 70), (50, 70), (65, 70), (20, 25)])
def test_a_blind_loop_stops_below_the_limit(rig, fault, start, end):
    rig.run(0.7, start)
    rig.terminals.inject(fault)
    rig.run(2, end, until_problem=True)
    assert "Chamber 1" in rig.loop.problem
    rig.run(0.05)
    assert rig.terminals.peak_pressure < LIMIT


@pytest.mark.parametrize("settled", [0.4, 2.0])
@pytest.mark.parametrize(("start", "end"), [(68, 70), (69, 70), (69.9, 70), (30, 30.5), (0, 0.5)])
def test_a_blocked_sensor_under_a_small_error_is_found_below_the_limit(rig, start, end, settled):
    rig.run(settled, start)
    rig.terminals.inject("blocked_sensor")
    rig.run(5, end, until_problem=True)
    assert "Chamber 1" in rig.loop.problem and "blocked sensor" in rig.loop.problem
    assert rig.terminals.peak_pressure < LIMIT


def test_a_leak_is_probed_and_then_left_in_peace(make_rig):
    terminals = Terminals()
    terminals.chambers[0].leak *= 15
    rig = make_rig(terminals)
    held = rig.run(6, 70)[800:, 0]
    assert rig.loop.problem == ""
    assert 68.5 < held.min() < 69.5
    assert held[-3000:] == pytest.approx(70, abs=0.1)


def test_an_empty_chamber_passes_its_probe(make_rig):
    terminals = Terminals()
    terminals.chambers[0].neutral_volts -= 0.04
    rig = make_rig(terminals)
    rig.run(0.6, 60)
    rig.run(1, 5)
    assert rig.run(12, [0, 0.2, 2])[1000:].max() < 3.5
    assert rig.loop.problem == ""


def test_a_sensors_offset_winds_nothing_up_in_an_empty_chamber(rig, monkeypatch):
    chamber = rig.terminals.chambers[0]
    volts = chamber.sensor_volts
    monkeypatch.setattr(chamber, "sensor_volts", lambda p, noise: volts(p + 1000, noise))
    rig.run(4, 0.1)
    assert rig.run(1, 5)[-1, 0] == pytest.approx(4, abs=0.3)
    assert rig.loop.problem == ""


def test_clearing_works_only_once_the_cause_is_gone(rig):
    rig.terminals.inject("unplugged_sensor", 2)
    rig.run(0.01, 30)
    assert math.isnan(rig.loop.pressures[2])
    rig.loop.clear()
    rig.run(0.001, 30)
    assert rig.loop.problem
    rig.terminals.repair()
    rig.loop.clear()
    assert rig.run(0.1).max() < 1
    assert rig.run(0.6, 30)[-1] == pytest.approx(30, abs=0.5)


def test_it_vents_when_commands_stop(rig):
    rig.run(0.3, 50)
    rig.loop.regulate([50e3] * 3)
    assert 80 <= len(rig.run(1, until_problem=True)) <= 82
    assert "No pressure command" in rig.loop.problem


def test_it_goes_on_along_a_plan_but_not_past_the_timeout(make_rig):
    """The plan is sent once, a tick and a half after its start. The twin is told each tick."""
    rows = [[10e3 * tick, 5e3, 0] for tick in range(1, 8)] + [[70e3, 5e3, 0]] * 100
    planned, told = make_rig(), make_rig()
    planned.loop.follow(100.0, rows, now=100 + 1.5 / 70)
    followed = planned.run(1, until_problem=True)
    assert 80 <= len(followed) <= 82 and "No pressure command" in planned.loop.problem
    for cycle in range(78):
        told.loop.regulate(rows[int(1.5 + 0.07 * cycle)])
        assert told.run(0.001)[0] == pytest.approx(followed[cycle], abs=0.15)
    assert followed[77, 0] > 25


def test_it_keeps_the_rate_limit_between_two_plans(rig):
    rig.loop.follow(0.0, [[70e3] * 3], now=0.0)
    rig.run(0.02)
    assert rig.loop._targets == pytest.approx([40e3] * 3)
    rig.loop.follow(0.0, [[0] * 3], now=0.02)
    rig.run(0.012)
    assert rig.loop._targets == pytest.approx([20e3] * 3)


def test_a_nan_late_in_a_plan_vents(rig):
    rig.loop.follow(0.0, [[1e3] * 3] * 20 + [[0, math.nan, 0]], now=0.0)
    rig.run(0.001)
    assert "finite" in rig.loop.problem and rig.outputs == rig.vent_outputs


@pytest.mark.parametrize("start", [0, 8, 14.9])
def test_a_blocked_sensor_of_a_low_pressure_robot_is_found_below_its_limit(make_rig, robot, start):
    rig = make_rig(robot=robot.replace(max_pressure=15e3))
    rig.run(1.5, start)
    assert rig.loop.problem == ""
    rig.terminals.inject("blocked_sensor")
    rig.run(5, start + 0.1, until_problem=True)
    assert "blocked sensor" in rig.loop.problem
    assert rig.terminals.peak_pressure < 1.15 * 15e3


@pytest.mark.parametrize("command", [[math.nan, 0, 0], [0, math.inf, 0], [1, 2]])
def test_a_bad_command_vents(rig, command):
    rig.run(0.1, 50)
    rig.loop.regulate(command)
    rig.run(0.001)
    assert rig.loop.problem and rig.outputs == rig.vent_outputs


def test_a_few_lost_frames_are_ridden_through(rig):
    rig.run(0.3, 50)
    rig.terminals.inject("bus_lost")
    rig.run(0.004, 50)
    rig.terminals.repair()
    assert rig.run(0.3, 50)[-1] == pytest.approx(50, abs=0.5)


@given(st.none() | st.binary(max_size=20) | st.binary(min_size=16, max_size=16))
def test_no_input_gives_a_valve_zero_volts(make_rig, inputs):
    loop = make_rig().loop
    loop.regulate([70e3, 70e3, 0])
    assert all(OUTPUTS.unpack(loop.step(inputs, 1e-3))[:3])
