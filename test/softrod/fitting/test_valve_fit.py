from pathlib import Path

import numpy as np
import pytest

from softrod.fitting.valves import fit_valves, valves_from_log
from softrod.logs import Log, Series


def log_of(time, pressures, sent_at, commands):
    signals = {"pressures": Series(time, pressures), "commands": Series(sent_at, commands)}
    return Log(path=Path("log.csv"), kind="test", **signals)


def step_responses(rate, gain, dead_time, period=0.01):
    """Three steps per chamber, summed in closed form, with commands on a clock of their own."""
    time, moments = np.arange(0, 6, period), np.array([0.0, 0.503, 2.507, 4.001])
    commands = np.array([[0, 0, 0], [30, 10, 20], [5, 40, 0], [0, 0, 35]]) * 1e3
    since = np.maximum(time[:, None] - moments[1:] - dead_time, 0)
    pressures = gain * -np.expm1(-rate * since) @ np.diff(commands, axis=0)
    pressures += np.random.default_rng(0).normal(0, 100, pressures.shape)
    return log_of(time, pressures, moments, commands)


def estimates(log, robot):
    return {each.name: each for each in fit_valves(robot, [log], [()], []).estimates}


@pytest.mark.parametrize("dead_time", [0.0, 0.4, -0.014])
def test_rate_gain_and_dead_time(robot, dead_time):
    fitted = estimates(step_responses(6.5, 0.93, dead_time), robot)
    assert fitted["lag_rate"].value == pytest.approx(6.5, rel=0.01)
    assert fitted["vent_rate"].value == pytest.approx(6.5, rel=0.01)
    assert fitted["lag_gain"].value == pytest.approx(0.93, rel=0.002)
    assert fitted["command_delay"].value == pytest.approx(dead_time, abs=1e-3)
    assert not fitted["dead_band"].is_fitted


def test_a_valve_faster_than_the_log_shows_only_its_gain(robot):
    fitted = estimates(step_responses(300, 0.9, 0, period=0.1), robot)
    assert fitted["lag_rate"].status != "fitted"
    assert fitted["lag_gain"].value == pytest.approx(0.9, rel=0.01)


def test_commands_in_another_unit_determine_nothing(robot):
    notes = []
    assert fit_valves(robot, [step_responses(8, 10, 0)], [()], notes) is None
    assert "do not follow the commands" in notes[0]


def test_each_chamber_gets_its_own_valve_from_poor_gauges(robot):
    random, time = np.random.default_rng(1), np.arange(0, 60, 1 / 70)
    commands = random.uniform(-1e4, 60e3, (30, 3)).clip(0)[(time // 2).astype(int)]
    fills, vents, offsets = np.array([[3, 5, 8], [1.3, 2, 4], [4e3, -3e3, 0]])
    true, band, floor = np.full((len(time), 3), 6e3), 1.5e3, 6e3
    for row in range(1, len(time)):  # The dead time is 14 rows, and 0.2 s.
        gap = np.maximum(commands[max(row - 15, 0)] * (row >= 15), floor) - true[row - 1]
        share = -np.expm1(-np.where(gap > 0, fills, vents) / 70)
        true[row] = true[row - 1] + share * (gap - gap.clip(-band, band))
    readings = (true + offsets + random.normal(0, 1e3, true.shape))[np.arange(len(time)) // 4 * 4]
    readings[2000:2004, 1] = 655.35e3
    log = log_of(time, readings, time, commands)
    fitted = valves_from_log(robot, log)
    assert fitted.lag_rate == pytest.approx(fills, rel=0.08)
    assert fitted.vent_rate == pytest.approx(vents, rel=0.08)
    assert fitted.gauge_offset == pytest.approx(offsets, abs=500)
    assert fitted.gauge_noise == pytest.approx([1e3] * 3, rel=0.1)
    assert fitted.per_chamber("command_delay") == pytest.approx([0.2] * 3, abs=0.01)
    assert fitted.per_chamber("dead_band") == pytest.approx([band] * 3, abs=300)
    assert fitted.per_chamber("pressure_floor") == pytest.approx([floor] * 3, abs=700)

    readings[2000:2004, 1] = readings[1999, 1]
    estimated = fit_valves(robot, [log], [()], []).estimated(log.commands, log.pressures)
    assert np.abs(estimated.values - true).mean() < 400
