import numpy as np
import pytest

from cosserat_model.errors import InputError
from nempc_node.koopman import KoopmanLqr, settled_points
from nempc_node.settings import KoopmanSettings


def test_settled_points_skip_the_transient_and_lost_poses():
    commands = np.repeat([[1.0, 0, 0], [0, 2, 0]], 20, axis=0)
    tips = 10 * commands
    tips[:10], tips[20:30], tips[15] = 99, 99, np.nan
    held, settled = settled_points(commands, tips, tick=0.1)
    assert held.tolist() == [[1, 0, 0], [0, 2, 0]]
    assert settled == pytest.approx(10 * held)


def test_a_short_recording_is_refused(robot):
    commands = np.repeat(np.eye(3), 175, axis=0)
    with pytest.raises(InputError, match="Record longer"):
        KoopmanLqr(robot, 1 / 70, KoopmanSettings(), commands, commands)


def test_it_is_fitted_to_a_log_and_its_feedback_helps(softrod, tmp_path):
    steps = softrod(
        "sim", "random_steps", "--open-loop", "--duration", 150, "--out", tmp_path / "steps"
    )

    def error(name, *changes):
        settings = ["controller=koopman", f"koopman.log={steps['log']}", *changes]
        options = [word for change in settings for word in ("--set", change)]
        return softrod("sim", "setpoint_tip", "--out", tmp_path / name, *options)["mean_error_mm"]

    closed = error("closed")
    assert closed < 5
    assert closed < error("open", "koopman.effort_weight=1e6")
