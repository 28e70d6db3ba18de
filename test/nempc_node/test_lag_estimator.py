import numpy as np
import pytest

from cosserat_model.lag import PressureLag
from nempc_node.lag_estimator import LagEstimator, remembered_commands

TICK, FINE = 1 / 70, 14


def learned(robot, fine_delay, lag_rate, offset=0.0):
    """The true valves are stepped in fourteenths of a tick, which are about a millisecond."""
    random, kept = np.random.default_rng(0), remembered_commands(TICK)
    commands = np.repeat(random.uniform(0, 70e3, (12, 3)), 20, axis=0)
    arriving = np.vstack([np.zeros((fine_delay, 3)), np.repeat(commands, FINE, axis=0)])
    true = PressureLag(robot.replace(lag_rate=lag_rate), TICK / FINE)
    ends = true.follow(np.zeros(3), arriving)[0][FINE - 1 :: FINE][: len(commands)]
    measured = np.vstack([np.zeros(3), ends]) + offset + random.normal(0, 70, (len(ends) + 1, 3))
    sent, estimator = np.vstack([np.zeros((kept - 1, 3)), commands]), LagEstimator(robot, TICK)
    for tick in range(len(commands)):
        estimator.observe(measured[tick], sent[tick : tick + kept], measured[tick + 1])
    return estimator


@pytest.mark.parametrize(
    ("fine_delay", "lag_rate", "offset"), [(0, 7, 0), (25, 16, 0), (44, 2, 0), (9, 11, 3000)]
)
def test_dead_time_and_lag_are_learned_together(robot, fine_delay, lag_rate, offset):
    estimator = learned(robot, fine_delay, lag_rate, offset)
    assert estimator.command_delay == pytest.approx(fine_delay * TICK / FINE, abs=0.0015)
    assert estimator.lag_rate == pytest.approx(lag_rate, rel=0.03)
    assert estimator.notice == ""


@pytest.mark.parametrize(
    ("fine_delay", "lag_rate", "key"),
    [(170, 11, "robot.command_delay"), (0, 0.5, "robot.lag_rate")],
)
def test_a_value_at_its_limit_is_named(robot, fine_delay, lag_rate, key):
    assert key in learned(robot, fine_delay, lag_rate).notice
