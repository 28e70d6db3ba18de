import dataclasses

import numpy as np
import pytest

from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from cosserat_model.workspace import workspace_of
from nempc_node.controller import Controller
from nempc_node.goal_keeper import GoalKeeper
from nempc_node.goals import Goal
from softrod.loop.paths import waypoints

RAMP = Goal.from_tips([0, 10], [[0.05, 0, 0.15], [0.05, 0.1, 0.15]])


class Listener(Controller):
    def _plan(self, estimate, goal, goal_time):
        self.wanted, self.goal = goal.tips_at(goal_time), goal
        return np.full((1, 3), 70e3)


@pytest.fixture
def keep(robot):
    """Returns the keeper, and a function that steps it and gives the controller's goal then."""
    controller, rest = Listener(robot, 1 / 70), equilibrium(robot)
    keeper = GoalKeeper(controller, robot, 1 / 70, fade_in=1.0)

    def wanted(time, state=rest):
        keeper.step(Estimate(time, state, robot.bending_compliance), np.zeros(3))
        return controller.wanted

    return keeper, wanted


def test_the_goal_fades_in_from_the_tip_at_each_enabling_while_its_clock_runs_on(keep, robot):
    (keeper, wanted), rest = keep, RodOutputs(robot).tip(equilibrium(robot))
    keeper.set_goal(RAMP)
    for since in (0, 5):
        assert wanted(50.0 + since) == pytest.approx(rest)
        assert wanted(50.5 + since) == pytest.approx((rest + RAMP.tips_at(since + 0.5)) / 2)
        assert wanted(53.5 + since) == pytest.approx(RAMP.tips_at(since + 3.5))
        keeper.disarm()


def test_a_new_goal_starts_at_the_next_tick_or_when_it_says(keep):
    keeper, wanted = keep
    keeper.set_goal(RAMP)
    wanted(50.0)
    keeper.set_goal(RAMP)
    assert wanted(57.0) == pytest.approx(RAMP.tips[0])
    keeper.set_goal(RAMP, start=55.0)
    assert wanted(58.0) == pytest.approx(RAMP.tips_at(3.0))
    assert keeper.tip_at(59.0) == pytest.approx(RAMP.tips_at(4.0))


def test_goals_with_a_later_start_wait_their_turn(keep):
    (keeper, wanted), points = keep, [[x, 0, 0.17] for x in (0.01, 0.02, 0.03)]
    keeper.set_goal(Goal.from_tips(0, points[0]))
    wanted(50.0)
    keeper.set_goal(Goal.from_tips(0, points[1]), start=110.0)
    keeper.set_goal(Goal.from_tips(0, points[2]), start=120.0)
    assert [wanted(time)[0] for time in (109.9, 110.0, 119.9, 120.0)] == [0.01, 0.02, 0.02, 0.03]


def test_a_point_that_is_due_later_is_approached_from_the_tip_at_an_even_speed(keep, robot):
    (keeper, wanted), rest, point = keep, workspace_of(robot).rest, np.array([0.05, 0, 0.16])
    keeper.set_goal(Goal.from_tips(0, [0, 0.03, 0.17]))
    wanted(50.0)
    keeper.set_goal(dataclasses.replace(Goal.from_tips(10, point), approach=10))
    path = np.array([wanted(time) for time in np.linspace(60, 71, 111)])
    assert path[[0, 50, 100, 110]] == pytest.approx(
        np.array([rest, (rest + point) / 2, point, point])
    )
    assert np.diff(path[:, 0]).max() < 1.05 * 0.05 / 100


def test_the_status_says_how_the_goal_fares(keep, robot):
    (keeper, wanted), there = keep, equilibrium(robot, [3e4, 0, 1e4])
    assert keeper.status == ""
    keeper.set_goal(Goal.from_tips(0, RodOutputs(robot).tip(there)))
    wanted(50.0)
    assert keeper.status == "moving"
    wanted(52.0, there)
    assert (keeper.status, keeper.figures) == ("reached", {})
    keeper.refuse("it is in another frame")
    assert keeper.status == "refused: it is in another frame"
    top = RodOutputs(robot).tip(equilibrium(robot, [7e4] * 3))
    keeper.set_goal(Goal.from_tips(0, np.add(top, [0, 0, 0.038])))
    assert keeper.status.startswith("out of reach: the goal lies up to 38.0 mm")
    keeper.set_goal(Goal.from_tips(0, top))  # so soon after, its check waits
    wanted(53.0)
    assert (keeper.status, keeper.figures) == ("moving", {})


def test_a_waypoint_is_left_only_when_it_has_been_reached_and_held(keep, robot):
    (keeper, wanted), poses = keep, equilibrium(robot, [[3e4, 0, 1e4], [0, 3e4, 1e4]])
    first, last = RodOutputs(robot).tip(poses)
    points = Goal.from_tips(range(3), [first, [0, 0, 0.25], last])
    keeper.set_goal(waypoints(robot, 70, points, speed=0.05, dwell=0.5))

    def left(time, *state):
        wanted(time, *state)
        return keeper.figures["waypoints_left"]

    assert [left(0.0), left(30.0)] == [3, 3]
    assert [left(31.0, poses[0]), left(31.4), left(31.6, poses[0]), left(32.0, poses[0])] == [3] * 4
    assert left(32.1, poses[0]) == 2
    path = np.array([keeper.tip_at(time) for time in 32.1 + np.arange(400) / 100])
    assert path[0] == pytest.approx(first)
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() == pytest.approx(0.05 / 100)
    assert [left(40.0), left(40.5)] == [2, 1], "one that is out of reach is not waited for"
    assert [left(50.0, poses[1]), left(50.5, poses[1])] == [1, 0]
