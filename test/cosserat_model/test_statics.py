from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_bvp
from scipy.spatial.transform import Rotation

from cosserat_model import parameters
from cosserat_model.errors import SolverError
from cosserat_model.frames import BaseFrame
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.state_space import StateSpace
from cosserat_model.statics import equilibrium, settle

KPA = 1e3 * np.array([[0, 0, 0], [30, 0, 0], [60, 30, 0], [70, 0, 0], [70, 70, 70]])
# Tips in mm from an independent implementation; the continuum by shooting, with a point tip mass.
SIX_NODES = [
    [0, 0, 158.14],
    [-79.49, 0, 128.46],
    [-96.69, -55.83, 82.64],
    [-107.34, 0, 42.73],
    [0, 0, 194.60],
]
UPRIGHT = [
    [0, 0, 158.10],
    [-82.86, 0, 124.57],
    [-97.50, -56.29, 77.20],
    [-106.66, 0, 39.07],
    [0, 0, 194.55],
]
HANGING = [
    [0, 0, 159.70],
    [-51.55, 0, 150.88],
    [-74.42, -42.97, 132.93],
    [-99.99, 0, 98.50],
    [0, 0, 196.16],
]

pressures = st.tuples(*[st.floats(0, 70e3)] * 3)


def tip_of(robot, chamber_pressures):
    return RodOutputs(robot).tip(equilibrium(robot, chamber_pressures))


@pytest.mark.parametrize(
    ("nodes", "gravity", "table", "tolerance_mm"),
    [(6, -9.81, SIX_NODES, 0.01), (41, -9.81, UPRIGHT, 1.0), (41, 9.81, HANGING, 1.0)],
)
def test_static_table(robot, nodes, gravity, table, tolerance_mm):
    tips = tip_of(robot.replace(nodes=nodes, gravity=(0, 0, gravity)), KPA)
    assert np.linalg.norm(1e3 * tips - table, axis=1).max() < tolerance_mm


@pytest.mark.parametrize("nodes", [2, 6])
@given(pressure=st.floats(1e3, 70e3))
def test_weightless_rod_bends_into_a_circular_arc(robot, nodes, pressure):
    robot = robot.replace(nodes=nodes, gravity=(0, 0, 0))
    force = pressure * robot.chamber_area
    curvature = robot.bending_compliance * force * robot.chamber_radius
    angle, radius = curvature * robot.length, (1 + robot.axial_compliance * force) / curvature
    end = np.array([-radius * (1 - np.cos(angle)), 0, robot.base_offset + radius * np.sin(angle)])
    turn = Rotation.from_rotvec([0, -angle, 0])
    tip, orientation = RodOutputs(robot).pose(equilibrium(robot, [pressure, 0, 0]))
    assert tip == pytest.approx(end + turn.apply(robot.tip_offset), abs=1e-7)
    assert orientation == pytest.approx(turn.as_quat(), abs=1e-7)


def test_tip_force_deflects_a_timoshenko_beam(robot):
    robot, force = robot.replace(nodes=41, gravity=(0, 0, 0), tip_offset=(0, 0, 0)), 1e-3
    rod = parameters.pack(robot, (force, 0, 0))
    state = settle(robot, [0, 0, 0], robot.bending_compliance, rod)[0]
    bending = robot.bending_compliance * robot.length**3 / 3
    shear = 3 * robot.axial_compliance * robot.length
    assert RodOutputs(robot).tip(state)[0] == pytest.approx(force * (bending + shear), rel=1e-3)


@given(chambers=pressures, gravity=st.tuples(*[st.floats(-6, 6)] * 3))
def test_equilibrium_solves_the_equations_and_the_base_carries_the_weight(robot, chambers, gravity):
    robot = robot.replace(gravity=gravity)
    state = equilibrium(robot, chambers)
    assert np.abs(StateSpace(robot).residual(state, 0 * state, chambers)).max() < 1e-7
    mass = robot.density * robot.solid_area * robot.length + robot.tip_mass
    force = RodOutputs(robot).base_wrench(state)[:3]
    assert force == pytest.approx(mass * np.array(gravity), abs=0.07)


def test_base_torque_of_a_stiff_horizontal_rod(robot):
    robot = robot.replace(gravity=(9.81, 0, 0), bending_compliance=1e-3, tip_mass=0)
    weight = 9.81 * robot.density * robot.solid_area * robot.length
    torque = RodOutputs(robot).base_wrench(equilibrium(robot))[3:]
    lever = robot.base_offset + robot.length / 2
    assert torque == pytest.approx([0, weight * lever, 0], rel=2e-3, abs=1e-9)


@given(chambers=pressures)
def test_renumbering_the_chambers_turns_the_tip(robot, chambers):
    turned = Rotation.from_euler("z", 120, degrees=True).apply(tip_of(robot, chambers))
    assert tip_of(robot, np.roll(chambers, 1)) == pytest.approx(turned, abs=1e-9)


def test_heavy_hanging_rod_settles(robot):
    robot = robot.replace(gravity=(0, 0, 9.81), tip_mass=1.0)
    state = equilibrium(robot, KPA[2])
    assert np.abs(StateSpace(robot).residual(state, 0 * state, KPA[2])).max() < 1e-7


def heavy_elastica_tip(robot, pressure):
    """A stretching, shearing rod in the x-z plane under chamber 1, as a boundary value problem."""
    weight = robot.density * robot.solid_area * np.array(robot.gravity)[::2]
    push, stretch = pressure * robot.chamber_area, robot.axial_compliance

    def slopes(s, y):
        (_, _, angle, moment), force = y, weight[:, None] * (robot.length - s)
        along, across = np.array([np.sin(angle), np.cos(angle)]), [np.cos(angle), -np.sin(angle)]
        tangent = along * (1 + stretch * ((force * along).sum(0) + push))
        tangent += across * (3 * stretch * (force * across).sum(0))
        curvature = robot.bending_compliance * (moment - push * robot.chamber_radius)
        return np.vstack([tangent, curvature, tangent[0] * force[1] - tangent[1] * force[0]])

    places, guess = np.linspace(0, robot.length, 200), np.zeros((4, 200))
    guess[2] = np.arctan2(*weight) * -np.expm1(-10 * places / robot.length)
    solution = solve_bvp(slopes, lambda base, tip: [*base[:3], tip[3]], places, guess, tol=1e-6)
    assert solution.success
    return solution.y[:2, -1]


@pytest.mark.parametrize("gravity", [(0, 0, 9.81), (6, 0, 7.8), (9.81, 0, 0)])
@pytest.mark.parametrize("softer", [1, 10])
def test_a_soft_hanging_rod_is_the_heavy_elastica(gravity, softer):
    robot = load_robot(Path(__file__).with_name("hanging_soft.yaml"))
    robot = robot.replace(gravity=gravity, nodes=101, bending_compliance=1273 * softer)
    for pressure in (0, 50e3):
        tip = tip_of(robot, [pressure, 0, 0])
        assert tip[::2] == pytest.approx(heavy_elastica_tip(robot, pressure), abs=1e-4)


def test_a_buckled_rod_falls_the_way_that_it_is_pushed(robot):
    robot, nudge = robot.replace(tip_mass=1.0), [100, 0, 0]
    state = equilibrium(robot, nudge)
    assert RodOutputs(robot).tip(state)[0] < -0.09
    poles = np.linalg.eigvals(StateSpace(robot).linearise(state, nudge).state_matrix)
    assert poles.real.max() < 0


def test_backbone_runs_from_the_origin_to_the_tip(robot):
    outputs, states = RodOutputs(robot), equilibrium(robot, KPA)
    points = outputs.backbone(states)
    assert not points[:, 0].any()
    assert points[:, -1] == pytest.approx(outputs.tip(states))


def test_no_equilibrium_is_an_error(robot):
    with pytest.raises(SolverError, match="no static equilibrium"):
        equilibrium(robot, [np.nan, 0, 0])


def test_base_frame_agrees_with_scipy(robot):
    mount, tip = (Rotation.from_rotvec(vector) for vector in ([0.3, -1, 2], [1, 0.5, 0.2]))
    frame = BaseFrame(robot.replace(base_position=(1, 2, 3), base_orientation=mount.as_quat()))
    point = np.array([0.1, -0.2, 0.3])
    position, orientation = frame.to_tracker(point, tip.as_quat())
    assert position == pytest.approx(mount.apply(point) + np.array([1, 2, 3]))
    assert Rotation.from_quat(orientation).as_matrix() == pytest.approx((mount * tip).as_matrix())
    assert np.hstack(frame.from_tracker(position, orientation)) == pytest.approx(
        np.hstack([point, tip.as_quat()])
    )
