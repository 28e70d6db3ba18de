import numpy as np
import pytest

from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from softrod.runs.report.replay import MOST_FRAMES, replay_frames
from softrod.runs.report.shape import backbones, upright


@pytest.mark.parametrize("gravity", [(0, 0, -9.81), (0, 0, 9.81), (9.81, 0, 0), (1, -2, 3)])
def test_gravity_points_down_and_nothing_is_mirrored(robot, gravity):
    turn = upright(robot.replace(gravity=gravity))
    np.testing.assert_allclose(turn @ gravity, [0, 0, -np.linalg.norm(gravity)], atol=1e-12)
    np.testing.assert_allclose(turn @ turn.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(turn) == pytest.approx(1)


def test_the_body_runs_from_the_mount_to_the_marker(robot):
    state = equilibrium(robot, (60e3, 30e3, 0))
    (line,) = backbones(robot, state[None], np.array([robot.bending_compliance]))
    np.testing.assert_allclose(line[0], [0, 0, robot.base_offset])
    np.testing.assert_allclose(line[-1], RodOutputs(robot).tip(state), atol=1e-3)


def test_an_hour_keeps_every_tick_around_its_largest_error():
    time = np.arange(252_000) / 70
    error = np.ones_like(time)
    error[[0, 100, 123_456]] = 50, np.nan, 5
    frames = replay_frames(time, error)
    assert len(frames) <= MOST_FRAMES
    assert {0, *range(123_000, 124_000), 251_999} <= set(frames)
    assert np.diff(time[frames]).max() < 1
