"""Against the plant's valves, which share no code with the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosserat_model.actuation.pressure_estimator import PressureEstimator, learned_valves
from cosserat_model.actuation.valves import KEYS, ValveModel
from hardware_bridge.plant.valves import SimulatedValve, ValveValues

TICK, TICKS = 1 / 70, 560
COARSE = {"lag_rate": [14, 12, 15], "vent_rate": 4, "command_delay": 0.03, "dead_band": 1200}


def bench(robot, seed=0):
    """Setpoints that start vented and then step, and the true pressures at each tick's start."""
    setpoints = np.repeat(np.random.default_rng(seed).uniform(5e3, 65e3, (TICKS // 40, 3)), 40, 0)
    setpoints[:40] = 0
    pressures = np.empty_like(setpoints)
    for chamber in range(3):
        values = ValveValues(**{key: robot.per_chamber(key)[chamber] for key in KEYS})
        valve = SimulatedValve(values, 0, TICK, 1)
        for tick, setpoint in enumerate(setpoints[:, chamber]):
            pressures[tick, chamber] = valve.pressure
            valve.follow(setpoint)
    return setpoints, pressures


def estimated(robot, readings, setpoints):
    estimator = PressureEstimator(robot, TICK)
    rows = zip(readings, setpoints, strict=True)
    return np.array([estimator.step(1, *row) for row in rows]), estimator


def noisy(pressures, noise, seed=0):
    return pressures + np.random.default_rng(seed).normal(0, noise, pressures.shape)


def late_error(estimates, pressures):
    return np.sqrt(np.mean((estimates - pressures)[TICKS // 2 :] ** 2))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "valves", [{"lag_rate": 3}, {"lag_rate": 30}, {"command_delay": 0.11, "lag_gain": 0.95}, COARSE]
)
def test_valves_that_the_robot_file_does_not_know_are_learned(robot, valves, seed):
    setpoints, pressures = bench(actual := robot.replace(**valves), seed)
    estimates, estimator = estimated(robot, noisy(pressures, 70, seed), setpoints)
    learned, true = learned_valves(ValveModel.of(robot), estimator.learned), ValveModel.of(actual)
    tolerances = {"command_delay": 0.004, "lag_gain": 0.025, "dead_band": 400}
    for key in KEYS:
        tolerance = tolerances.get(key, 0.15 * true[key].mean())
        assert learned[key].mean() == pytest.approx(true[key].mean(), abs=tolerance), key
    assert late_error(estimates, pressures) < 700


@pytest.mark.parametrize("seed", range(3))
def test_noisy_offset_repeating_gauges_still_correct_a_model(robot, seed):
    setpoints, pressures = bench(actual := robot.replace(**COARSE), seed)
    readings = np.repeat(noisy(pressures, 1500, seed)[::4], 4, 0) + np.array([4e3, -3e3, 0])
    rough = actual.replace(lag_rate=11, vent_rate=5.5)
    estimates, estimator = estimated(rough, readings, setpoints)
    alone = estimated(rough, np.nan * readings, setpoints)[0]
    assert late_error(estimates, pressures) < min(900, late_error(alone, pressures) / 2)
    assert estimator.offsets == pytest.approx([4e3, -3e3, 0], abs=1200)


@pytest.mark.parametrize("spike", [25e3, -25e3, 1e300, np.inf, np.nan])
def test_spikes_do_no_harm(robot, spike):
    setpoints, pressures = bench(robot)
    readings = noisy(pressures, 70)
    spiked = readings.copy()
    spiked[60::37, 1] += spike
    spiked[61::74, 1] += spike / 2
    clean = estimated(robot, readings, setpoints)[0]
    assert np.abs(estimated(robot, spiked, setpoints)[0] - clean).max() < 700


def test_a_pressure_that_really_leaves_the_model_is_followed_at_once(robot):
    readings = noisy(np.full((80, 3), 40e3), 70)
    readings[70:, 0] -= 30e3
    estimates = estimated(robot, readings, np.full((80, 3), 40e3))[0]
    assert estimates[73:, 0] == pytest.approx(10e3, abs=4e3)


def test_without_gauges_it_is_the_valve_model_even_across_skipped_ticks(robot):
    coarse = robot.replace(**COARSE, vent_delay=0.1, pressure_floor=3e3)
    setpoints, pressures = bench(coarse)
    estimator, unread = PressureEstimator(coarse, TICK), np.full(3, np.nan)
    estimates = [estimator.step(4, unread, row) for row in setpoints[::4]]
    assert estimates == pytest.approx(pressures[::4], abs=250)


def test_without_setpoints_it_is_the_last_reading_less_its_offset(robot):
    estimator = PressureEstimator(robot.replace(gauge_offset=[0, 500, 0]), TICK)
    assert estimator.step(1, np.array([1e3, 2e3, 3e3]), None) == pytest.approx([1e3, 1.5e3, 3e3])
    assert estimator.step(1, np.array([9e3, np.nan, 0]), None) == pytest.approx([9e3, 1.5e3, 0])
    assert not estimator.learned


@settings(max_examples=25)
@given(rows=st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=1, max_size=30))
def test_no_readings_make_the_estimate_absurd(robot, rows):
    estimates, estimator = estimated(robot, np.array(rows), np.full((len(rows), 3), 30e3))
    assert np.abs(estimates).max() < 10 * robot.max_pressure
    assert np.isfinite([*estimator.learned.values()]).all()
