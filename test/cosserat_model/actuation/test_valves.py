import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lsim

from cosserat_model.actuation.valves import LinearValves, through_hose

TICK, FINE = 1 / 70, 200


@settings(max_examples=8)
@given(
    fine_delay=st.integers(0, 4 * FINE),
    lag_rate=st.sampled_from([4.0, 11.0, 50.0]),
    hose_time=st.sampled_from([0.002, 0.02, 1 / 11]),
)
def test_the_response_is_that_of_two_delayed_lags(fine_delay, lag_rate, hose_time):
    random, sent, ticks = np.random.default_rng(0), 5, 6
    start, commands = random.random(2), random.random(sent + ticks)
    valves = LinearValves(fine_delay * TICK / FINE, lag_rate, 1.1, hose_time)
    ours = valves.response(TICK, sent, ticks) @ np.append(start, commands)
    arriving = np.repeat(commands, FINE)[sent * FINE - fine_delay :][: ticks * FINE]
    matrix = [[-lag_rate, 0], [1 / hose_time, -1 / hose_time]]
    system = matrix, [[1.1 * lag_rate], [0]], [[0, 1]], [[0]]
    times = np.arange(ticks * FINE + 1) * TICK / FINE
    chamber = lsim(system, np.append(arriving, 0), times, start, interp=False)[1]
    means = ((chamber[1:] + chamber[:-1]) / 2).reshape(ticks, FINE).mean(axis=1)
    assert ours == pytest.approx(means, abs=1e-4)


@pytest.mark.parametrize("hose_time", [0, 0.004, 0.05])
def test_a_hose_trails_a_ramp_by_its_time(hose_time):
    chamber = 0.0
    for tick in range(70):
        chamber, mean = through_hose(chamber, tick * TICK, (tick + 1) * TICK, hose_time, TICK)
    assert (chamber, mean) == pytest.approx((1 - hose_time, 1 - TICK / 2 - hose_time), abs=2e-6)
