import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.estimate import Estimate
from cosserat_model.inverse_statics import RodStatics
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from nempc_node.baselines.constant_curvature import ConstantCurvature, past_arc
from nempc_node.baselines.settings import BaselineSettings
from nempc_node.baselines.static_control import build_baseline
from nempc_node.goals import Goal


def test_an_arc_is_a_turn_about_its_centre():
    point, length, angle, heading = np.array([0.01, -0.02, 0.03]), 0.1, 1.3, 0.7
    outward = np.array([np.cos(heading), np.sin(heading), 0])
    centre, turn = (
        length / angle * outward,
        Rotation.from_rotvec(angle * np.cross([0, 0, 1], outward)),
    )
    found = past_arc(point[None], length, *(angle * outward[:2, None]))
    assert found[0] == pytest.approx(centre + turn.apply(point - centre))


def test_without_weight_the_rod_has_constant_curvature():
    robot = load_robot("two_section").replace(gravity=[0, 0, 0])
    shares = np.random.default_rng(0).random((10, robot.chambers))
    arcs, rod = ConstantCurvature(robot).poses(shares), RodStatics(robot).poses(shares)
    assert arcs.tips == pytest.approx(rod.tips, abs=1e-5)
    assert arcs.jacobians == pytest.approx(rod.jacobians, abs=1e-4)


def held(name, robot, actual, goals, ticks):
    """The error on an arm that has no dynamics, after each goal in turn."""
    controller = build_baseline(name, robot, 0.05, BaselineSettings(integral=4))
    pressures, outputs = np.zeros(robot.chambers), RodOutputs(actual)
    for number, goal in enumerate(goals):
        controller.set_goal(Goal.from_tips(0, goal))
        for tick in range(number * ticks, (number + 1) * ticks):
            state = equilibrium(actual, pressures)
            estimate = Estimate(0.05 * tick, state, actual.bending_compliance)
            pressures = robot.lag_gain * controller.step(estimate, pressures)
    return np.linalg.norm(outputs.tip(state) - goals[-1])


@pytest.mark.parametrize("robot_name", ["default", "two_section"])
def test_only_feedback_removes_an_error_of_the_model(robot_name):
    robot = load_robot(robot_name)
    stiffer = robot.replace(bending_compliance=np.multiply(robot.bending_compliance, 0.8).tolist())
    goal = RodOutputs(robot).tip(equilibrium(robot, [35e3] * robot.chambers)) + np.array(
        [0.03, 0, 0]
    )
    assert held("feedforward", robot, robot, [goal], 40) < 1e-4
    assert held("feedforward", robot, stiffer, [goal], 40) > 3e-3
    assert held("pid", robot, stiffer, [goal], 50) < 1e-4
    assert held("constant_curvature", robot, stiffer, [goal], 50) < 1e-4


def test_a_goal_out_of_reach_does_not_wind_up_the_integral(robot):
    assert held("pid", robot, robot, [[0, 0, 0.3], [0.02, 0, 0.17]], 60) < 2e-4
