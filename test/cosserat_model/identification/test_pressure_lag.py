import numpy as np
import pytest

from cosserat_model.identification.pressure_lag import Commanded, fit_lag


def step_responses(rate, gain, dead_time, period=0.01):
    """Three steps per chamber, summed in closed form, with commands on a clock of their own."""
    time, moments = np.arange(0, 6, period), np.array([0.0, 0.503, 2.507, 4.001])
    commands = np.array([[0, 0, 0], [30, 10, 0], [5, 40, 20], [0, 0, 35]]) * 1e3
    since = np.maximum(time[:, None] - moments[1:] - dead_time, 0)
    pressures = gain * -np.expm1(-rate * since) @ np.diff(commands, axis=0)
    pressures += np.random.default_rng(0).normal(0, 100, pressures.shape)
    return Commanded(command_time=moments, commands=commands, time=time, pressures=pressures)


def fit(data, robot):
    return fit_lag(data, np.ones(len(data.time), bool), robot)


@pytest.mark.parametrize("dead_time", [0.0, 0.035, -0.014])
def test_pole_gain_and_dead_time(robot, dead_time):
    rate, gain, delay = fit(step_responses(6.5, 0.93, dead_time), robot)
    assert rate.value == pytest.approx(6.5, rel=0.01)
    assert gain.value == pytest.approx(0.93, rel=0.002)
    assert delay.value == pytest.approx(dead_time, abs=1e-3)


def test_a_valve_faster_than_the_log_shows_only_its_gain(robot):
    rate, gain, _ = fit(step_responses(300, 0.9, 0, period=0.1), robot)
    assert (rate.status, rate.value) == ("undetermined", robot.lag_rate)
    assert gain.value == pytest.approx(0.9, rel=0.01)


def test_commands_in_another_unit_determine_nothing(robot):
    assert {each.status for each in fit(step_responses(8, 10, 0), robot)} == {"undetermined"}
