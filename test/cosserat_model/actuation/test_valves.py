import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cosserat_model.actuation.hose import hose_matrix, through_hose
from cosserat_model.actuation.valves import ValveModel

TICK = 1 / 70


@pytest.fixture(scope="module")
def coarse(robot):
    return ValveModel.of(
        robot.replace(
            lag_rate=[3, 14, 8],
            vent_rate=[1.3, 4, 20],
            lag_gain=[1, 0.9, 1.1],
            command_delay=[0.25, 0.013, 0],
            vent_delay=[0.4, 0, 0.052],
            dead_band=[0, 1200, 500],
            pressure_floor=[0, 3000, 8000],
        )
    )


def test_a_step_up_and_down_follows_the_closed_form(coarse):
    times = np.sort(np.append(np.random.default_rng(0).uniform(0, 12, 300), [0, 1, 7]))
    setpoints = np.outer((times >= 1) & (times < 7), [50e3] * 3)
    band, floor, t = coarse["dead_band"], coarse["pressure_floor"], times[:, None]
    top, late = 50e3 * coarse["lag_gain"] - band, coarse["command_delay"]
    rise = top + (floor - top) * np.exp(-coarse["lag_rate"] * np.maximum(t - 1 - late, 0))
    left = np.exp(-coarse["vent_rate"] * np.maximum(t - 7 - late - coarse["vent_delay"], 0))
    expected = np.where(t < 7, rise, floor + band + (top - floor - band) * left)
    misses = np.abs(coarse.simulate(times, setpoints) - expected)
    assert misses.max() < 500  # a corner is rounded over one step
    assert misses.mean() < 5


@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_whole_ticks_of_dead_time_are_exact(coarse, seed):
    random = np.random.default_rng(seed)
    valves = coarse.replace(command_delay=2 * TICK, vent_delay=[0, TICK, 3 * TICK])
    start, setpoints = 7e4 * random.random(3), 7e4 * random.random((5 + 6, 3))
    ends, means = valves.follow(start, setpoints, TICK, past=5)
    for tick in range(6):
        now = valves.settled(setpoints[tick + 3])
        earlier = valves.settled(setpoints[tick + 3 - np.array([0, 1, 3]), range(3)])
        low, high = now - valves["dead_band"], np.maximum(now, earlier) + valves["dead_band"]

        def slopes(_, state, low=low, high=high):
            error = np.clip(state[:3], low, high) - state[:3]
            rate = np.where(error > 0, valves["lag_rate"], valves["vent_rate"])
            return np.append(rate * error, state[:3] / TICK)

        end = solve_ivp(slopes, (0, TICK), np.append(start, [0] * 3), rtol=1e-9).y[:, -1]
        assert np.append(ends[tick], means[tick]) == pytest.approx(end, abs=0.01)
        start = end[:3]


def test_a_batch_and_single_ticks_agree_with_one_call(coarse):
    setpoints, past = 7e4 * np.random.default_rng(1).random((90, 3, 2)), coarse.memory(TICK)
    whole, pressures = coarse.follow(np.zeros(3), setpoints, TICK, past)[0], np.zeros(3)
    for tick in range(len(whole)):
        pressures = coarse.follow(pressures, setpoints[tick:][: past + 1, :, 1], TICK, past)[0, 0]
        assert pressures == pytest.approx(whole[tick, :, 1])


def test_a_log_may_begin_at_a_step(coarse):
    times = np.arange(0, 1, 0.01)
    pressures = coarse.simulate(times, np.full((100, 3), 50e3), start=[10e3] * 3)
    expected = 50e3 - 40e3 * np.exp(-3 * np.maximum(times - 0.25, 0))
    assert pressures[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("hose_time", [0, 0.004, 0.05])
def test_a_hose_trails_a_ramp_by_its_time(hose_time):
    chamber = 0.0
    for tick in range(70):
        chamber, mean = through_hose(chamber, tick * TICK, (tick + 1) * TICK, hose_time, TICK)
    assert (chamber, mean) == pytest.approx((1 - hose_time, 1 - TICK / 2 - hose_time), abs=2e-6)


@pytest.mark.parametrize("hose_time", [0, 0.004, 0.05])
def test_the_hose_of_many_ticks_is_that_of_each(hose_time):
    values = np.random.default_rng(0).random(12)
    chamber, valve, behind = values[0], values[1:], []
    for before, after in itertools.pairwise(valve):
        chamber, mean = through_hose(chamber, before, after, hose_time, TICK)
        behind.append(mean - (before + after) / 2)
    assert hose_matrix(hose_time, TICK, 10) @ values == pytest.approx(behind, abs=1e-12)
