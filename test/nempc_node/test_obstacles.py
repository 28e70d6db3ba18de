"""Obstacles' geometry, against dense samples of the surface and closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from nempc_node.costs.force import tip_compliance
from nempc_node.obstacles.distances import Surface, from_points
from nempc_node.obstacles.obstacle import Obstacle, as_rows
from nempc_node.obstacles.tracks import Track
from nempc_node.soft_limits import limited_step
from softrod.runs.report.shape import solids


def distance(obstacle, points):
    """From the outside, by the nearest point."""
    offsets = Rotation.from_quat(obstacle.orientation).inv().apply(points - obstacle.position)
    half = np.divide(obstacle.size or (0, 0, 0), 2)
    return np.linalg.norm(offsets - np.clip(offsets, -half, half), axis=1) - (obstacle.radius or 0)


def skin(robot, state):
    """Points on the tubes that the report draws, under 1 mm apart, and on the last one's end."""
    points, angles = [], np.linspace(0, 2 * np.pi, 200)[:, None]
    for solid in solids(robot, state[None], np.array([robot.bending_compliance])):
        for start, end in zip(solid.line[0, :-1], solid.line[0, 1:], strict=True):
            _, across, up = np.linalg.svd([end - start])[2]
            ring = solid.radius * (np.cos(angles) * across + np.sin(angles) * up)
            points += [place + ring for place in np.linspace(start, end, 24)]
    return np.concatenate(points + [end + share * ring for share in np.linspace(0, 1, 25)])


@pytest.mark.parametrize("name", ["default", "two_section"])
def test_distances_from_a_bent_arm_match_samples_of_its_skin(name):
    robot, random = load_robot(name), np.random.default_rng(3)
    state, outputs = equilibrium(robot, 35e3 * random.random(robot.chambers)), RodOutputs(robot)
    points, misses = skin(robot, state), []
    arm = outputs.backbone(state[None]), outputs.pose(state[None])[1]
    while len(misses) < 60:
        turn = Rotation.from_rotvec(random.normal(size=3)).as_quat()
        box = {"size": random.uniform(0.003, 0.08, 3), "orientation": turn}
        shape = box if len(misses) % 3 else {"radius": random.uniform(0.003, 0.04)}
        place = arm[0][0, random.integers(-8, 0)] + 0.04 * random.normal(size=3)
        obstacle = Obstacle(position=place, **shape)
        is_outside = np.linalg.norm(arm[0][0] - place, axis=1).min() > 0.025
        if is_outside and 1e-3 < (sampled := distance(obstacle, points).min()) < 0.02:
            misses.append(Surface(robot).distances(as_rows([obstacle]), *arm).min() - sampled)
    # A box's distance is a lower bound, so it errs to the safe side.
    assert min(misses) > -1e-3 and max(misses) < 4e-4


def test_each_section_has_its_own_radius_and_the_end_is_flat():
    robot = load_robot("two_section").replace(gravity=(0, 0, 0))
    outputs, state = RodOutputs(robot), equilibrium(robot)[None]
    obstacles = [
        Obstacle(position=(0.05, 0, 0.06), radius=0.01),
        Obstacle(position=(0, 0.05, 0.2), size=(0.02, 0.02, 0.02), velocity=(0, -0.015, 0)),
        Obstacle(position=(0.01, 0, 0.275), radius=0.01),
    ]
    arm = outputs.backbone(state), outputs.pose(state)[1]
    found = Surface(robot).distances(as_rows(obstacles), *arm, times=2.0).reshape(3, 2)
    expected = [0.04 - 0.0225, 0.01 - 0.0175, 0.275 - 0.255 - 0.01]
    assert found[[0, 1, 2], [0, 1, 1]] == pytest.approx(expected, abs=1e-5)


def test_a_point_inside_a_turned_box_has_the_depth_of_the_nearest_face():
    quarter = Rotation.from_euler("z", 90, degrees=True).as_quat()
    box = Obstacle(position=(1, 0, 0), size=(0.2, 0.04, 0.2), orientation=quarter)
    found = from_points(as_rows([box]), [[1.015, 0.05, 0], [1.05, 0.14, 0]])
    assert found[:, 0] == pytest.approx([-0.005, 0.05], abs=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "radius, size: expected a radius for a sphere"),
        ({"radius": 0.1, "size": (1, 1, 1)}, "radius, size"),
        ({"radius": 0}, "radius: expected a value above 0"),
        ({"size": (1, 1)}, "size: expected a list of 3"),
        ({"size": (1, 1, 1), "orientation": (0, 0, 0, 0)}, "orientation: expected a unit"),
        ({"radius": 0.1, "velocity": (np.nan, 0, 0)}, "velocity: expected a finite"),
    ],
)
def test_a_malformed_obstacle_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        Obstacle(position=(0, 0, 0), **values)


@pytest.mark.parametrize("seed", range(8))
def test_a_limited_step_is_the_minimum_that_scipy_finds(seed):
    random = np.random.default_rng(seed)
    root = np.linalg.qr(random.normal(size=(12, 6)))[1]
    free, slopes, excesses = (random.normal(size=size) for size in (6, (20, 6), 20))

    def cost(step):
        over = np.maximum(excesses + slopes @ step, 0)
        return np.sum((root @ (step - free)) ** 2) + over @ over

    best = minimize(cost, np.zeros(6), bounds=[(-0.4, 0.4)] * 6, tol=1e-14).x
    bounds = np.full(6, -0.4), np.full(6, 0.4)
    assert limited_step(root, free, slopes, excesses, bounds) == pytest.approx(best, abs=1e-4)


def test_a_straight_rods_tip_compliance_is_the_cantilevers(robot):
    robot = robot.replace(gravity=(0, 0, 0), tip_offset=(0, 0, 0))
    body, bending = RodOutputs(robot).backbone(equilibrium(robot)), [robot.bending_compliance]
    across, along = (tip_compliance(robot, body, bending, axis) for axis in np.eye(3)[[0, 2]])
    assert across == pytest.approx(robot.bending_compliance * robot.length**3 / 3, rel=0.01)
    assert along == pytest.approx(robot.axial_compliance * robot.length)


def track_of(times, places):
    track = Track()
    for time, x in zip(times, places, strict=True):
        track.see(time, Obstacle(position=(x, 0, 0), radius=0.01), np.inf)
    return track


def test_sightings_give_a_velocity_until_they_cease():
    times = 1.7e9 + np.arange(10) / 20
    track = track_of(times, 0.1 * np.arange(10) / 20)
    soon, late = track.at(times[-1] + 0.05), track.at(times[-1] + 1)
    assert (soon.position[0], soon.velocity[0]) == pytest.approx((0.05, 0.1), abs=1e-5)
    assert (late.position[0], late.velocity[0]) == pytest.approx((0.045, 0))


@pytest.mark.parametrize("times", [[0, 1, 2], [0, 0.01, 0.02], [0.2, 0.1, 0], [0, 0, 0]])
def test_a_jump_gives_no_velocity(times):
    assert track_of(times, [0, 0, 0.1]).at(times[-1]).velocity == (0, 0, 0)
