import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import load_robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from cosserat_model.swing import swing_period
from nempc_node.controller import Controller
from nempc_node.goal_keeper import GoalKeeper
from nempc_node.goals import Goal
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.thrashing import ThrashingWatch
from softrod.loop.configuration import load_configuration
from softrod.loop.simulation import simulate

TIMES = np.arange(0, 3, 1 / 70)
ROBOTS = st.sampled_from([load_robot(name) for name in ("default", "stiff_flop", "two_section")])


def tripped_at(robot, tips, goals, drive, kept=slice(None)):
    """Motions (ticks,) along x and one command, as shares of the reach and of the range."""
    watch, x = ThrashingWatch(robot, 0.15), np.array([reach(robot), 0, 0])
    for time, tip, goal, level in np.column_stack(np.broadcast_arrays(TIMES, tips, goals, drive))[
        kept
    ]:
        if watch.check(time, tip * x, goal * x, np.array([level * robot.max_pressure, 0, 0])):
            return time
    return None


def swing(robot, faster=1.0, phase=0.0):
    return np.sin(2 * np.pi * faster * TIMES / swing_period(robot) + phase)


@given(ROBOTS, st.floats(0.15, 1), st.floats(1, 1.8), st.floats(0, 7), st.integers(1, 2))
def test_a_driven_swing_trips_within_a_second_on_any_arm(robot, size, faster, phase, every):
    assume(swing_period(robot) / faster > 2.3 * every / 70)  # near two samples a cycle, it beats
    wave, goals = swing(robot, faster, phase) * (TIMES > 1), 0.2 * np.sin(2 * TIMES)
    time = tripped_at(robot, goals + size * wave, goals, wave / 2, slice(None, None, every))
    assert time is not None and 1.5 < time < 2


@given(ROBOTS, st.floats(0.3, 3), st.floats(0, 1), st.floats(0, 7))
def test_a_tip_that_falls_behind_a_fast_goal_never_trips(robot, faster, gain, lag):
    goals = swing(robot, faster)
    assert tripped_at(robot, gain * swing(robot, faster, lag), goals, goals / 2) is None


def test_a_free_swing_one_that_dies_and_a_standing_error_never_trip(robot):
    wave = swing(robot)
    assert tripped_at(robot, wave, 0, 1) is None
    assert tripped_at(robot, wave * np.exp(-TIMES), 0, wave / 2) is None
    assert tripped_at(robot, 1 + 0.01 * wave, 0, wave / 2) is None


def problem_beside(robot, speed, size):
    """The tip swings by `size` of the reach, while a ball of that `speed` is in its way."""
    watch, x = ThrashingWatch(robot, 0.15), np.array([reach(robot), 0, 0])
    ball = Obstacle(position=(0.02, 0, 0.08), radius=0.01, velocity=(speed, 0, 0))
    steps = zip(TIMES, swing(robot), strict=True)
    problems = (watch.check(t, size * s * x, 0 * x, np.full(3, 35e3 * s), ball) for t, s in steps)
    return next(filter(None, problems), "")


def test_an_obstacle_excuses_as_much_motion_as_its_own_and_is_named_beyond_that(robot):
    assert problem_beside(robot, 0.3, 0.2) == ""
    for speed, size in ((0.3, 0.6), (0, 0.2)):
        problem = problem_beside(robot, speed, size)
        assert "the sphere at (20, 0, 80) mm" in problem and "hoses" not in problem


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_arm_behind_a_fast_goal_never_trips_on_a_cameras_noise(robot, seed):
    noise = np.repeat(np.random.default_rng(seed).normal(0, 0.01, len(TIMES) // 2), 2)
    goals = 0.3 * np.sin(9 * TIMES)
    assert tripped_at(robot, 0.1 * np.sin(9 * TIMES - 2) + noise, goals, 2 * goals) is None


def test_the_keeper_raises_and_starts_afresh_when_enabled_again(robot):
    class Slamming(Controller):
        def _plan(self, estimate, goal, goal_time):
            return np.full((1, 3), 70e3 * (goal_time % 0.2 < 0.1))

    keeper = GoalKeeper(Slamming(robot, 1 / 70), robot, 1 / 70, 0, ThrashingWatch(robot, 0.15))
    keeper.set_goal(Goal.from_tips(0, [0, 0, 0.16]))
    bent = equilibrium(robot, [50e3, 0, 0])

    def run(start, ticks):
        for time, share in zip(TIMES[:ticks], swing(robot), strict=False):
            keeper.step(Estimate(start + time, share * bent, robot.bending_compliance), np.zeros(3))

    with pytest.raises(SolverError, match=r"thrashes"):
        run(0, 70)
    keeper.disarm()
    run(1, 60)


def test_an_unstable_loop_ends_a_simulation_within_a_second_and_names_causes():
    unstable = load_configuration(changes=["plant.command_delay=0.1", "nempc.adapt_lag=false"])
    goal = Goal.from_tips(0, [0.05, 0, 0.16])
    with pytest.raises(SolverError, match=r"thrashes .* more delay") as raised:
        simulate(unstable, goal, 3)
    time = float(re.findall(r"at t = ([\d.]+) s", str(raised.value))[0])
    run = simulate(unstable.replace(valves={"thrashing": None}), goal, time + 0.4)
    assert time <= 1 and np.ptp(run.tip[-28:], axis=0).max() > 0.08


def test_steps_out_of_reach_and_hard_pokes_end_no_simulation():
    pokes = {"poke_times": [1.4, 2.0], "poke_forces": [1.0, -1.0], "poke_duration": 0.15}
    configuration = load_configuration().replace(plant=pokes)
    tips = [[0.25, 0, 0.1]] * 2 + [[-0.25, 0, 0.1]] * 2 + [[0, 0.04, 0.165]]
    run = simulate(configuration, Goal.from_tips([0, 0.5, 0.51, 1, 1.01], tips), 3)
    assert np.ptp(run.tip[105:, 0]) > 0.05
