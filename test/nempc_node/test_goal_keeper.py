import numpy as np
import pytest

from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from nempc_node.controller import Controller
from nempc_node.goal_keeper import GoalKeeper
from nempc_node.goals import Goal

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

    def wanted(time):
        keeper.step(Estimate(time, rest, robot.bending_compliance), np.zeros(3))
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
