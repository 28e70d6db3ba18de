import itertools

import numpy as np
import pytest

from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from cosserat_model.workspace import workspace_of


def tips(robot, pressures):
    return RodOutputs(robot).tip(equilibrium(robot, pressures))


@pytest.mark.parametrize("name", ["default", "two_section", "stiff_flop"])
def test_any_resting_tip_is_found_again(name):
    robot = load_robot(name)
    shares = np.random.default_rng(1).uniform(-0.2, 1.2, (40, robot.chambers)).clip(0, 1)
    wanted = tips(robot, shares * robot.max_pressure * min(np.min(robot.lag_gain), 1))
    found = workspace_of(robot).nearest(wanted)
    assert 0 <= found.pressures.min() <= found.pressures.max() <= robot.max_pressure
    assert np.abs(tips(robot, found.pressures) - wanted).max() < 2e-5


def test_no_pose_of_a_fine_grid_is_nearer(robot):
    grid = tips(robot, list(itertools.product(np.linspace(0, robot.max_pressure, 21), repeat=3)))
    points = np.random.default_rng(2).uniform([-0.2, -0.2, 0], [0.2, 0.2, 0.3], (60, 3))
    least = np.linalg.norm(points[:, None] - grid, axis=2).min(axis=1)
    found = workspace_of(robot).nearest(points)
    assert (found.misses < least + 1e-5).all()
    assert found.misses == pytest.approx(np.linalg.norm(found.tips - points, axis=1))


def test_weak_valves_shrink_the_workspace(robot):
    weak = robot.replace(lag_gain=0.8)
    assert workspace_of(weak).nearest([0, 0, 0.3]).pressures == pytest.approx(0.8 * 70e3)


def test_a_path_is_judged_between_its_points_too(robot):
    workspace, ends = workspace_of(robot), tips(robot, [[5e4, 1e4, 1e4], [1e4, 5e4, 5e4]])
    assert workspace.worst_miss(ends[:1]) == workspace.worst_miss(ends[1:]) == 0
    assert workspace.worst_miss(ends) > 0.02


def test_one_stray_point_of_a_long_path_is_found(robot):
    angles, workspace = np.linspace(0, 600, 20_000), workspace_of(robot)
    path = workspace.centre + 0.03 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    assert workspace.worst_miss(path) == 0
    path[12_345] = tips(robot, [7e4] * 3) + np.array([0, 0, 0.01])
    assert workspace.worst_miss(path) == pytest.approx(0.01, abs=1e-4)
