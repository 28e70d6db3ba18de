import numpy as np
import pytest

from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from softrod.runs.report.replay import MOST_FRAMES, replay_frames
from softrod.runs.report.shape import solids, upright


@pytest.mark.parametrize("gravity", [(0, 0, -9.81), (0, 0, 9.81), (9.81, 0, 0), (1, -2, 3)])
def test_gravity_points_down_and_nothing_is_mirrored(robot, gravity):
    turn = upright(robot.replace(gravity=gravity))
    np.testing.assert_allclose(turn @ gravity, [0, 0, -np.linalg.norm(gravity)], atol=1e-12)
    np.testing.assert_allclose(turn @ turn.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(turn) == pytest.approx(1)


def test_the_body_runs_from_the_mount_to_the_marker(robot):
    state = equilibrium(robot, (60e3, 30e3, 0))
    soft, cap = solids(robot, state[None], np.array([robot.bending_compliance]))
    np.testing.assert_allclose(soft.line[0, 0], [0, 0, robot.base_offset])
    np.testing.assert_allclose(cap.line[0, -1], RodOutputs(robot).tip(state), atol=1e-3)


@pytest.mark.parametrize("first_cap", [0.02, 0])
def test_each_section_and_cap_has_its_own_length_and_diameter(first_cap):
    arm = load_robot("two_section").replace(sections={1: {"cap_length": first_cap}})
    state = equilibrium(arm.replace(gravity=(0, 0, 0)))
    body = solids(arm, state[None], np.array([arm.bending_compliance]))
    drawn = [(np.ptp(line[0, :, 2]), 2 * radius, is_cap) for line, radius, is_cap in body]
    parts = [(0.12, 0.045, 0), (first_cap, 0.045, 1), (0.1, 0.035, 0), (0.015, 0.035, 1)]
    np.testing.assert_allclose(drawn, [part for part in parts if part[0]], atol=1e-9)


def test_an_hour_keeps_every_tick_around_its_largest_error():
    time = np.arange(252_000) / 70
    error = np.ones_like(time)
    error[[0, 100, 123_456]] = 50, np.nan, 5
    frames = replay_frames(time, error)
    assert len(frames) <= MOST_FRAMES
    assert {0, *range(123_000, 124_000), 251_999} <= set(frames)
    assert np.diff(time[frames]).max() < 1
