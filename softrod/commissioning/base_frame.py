"""Where the robot's base stands for the tracker, from how the tip moves under each chamber."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium

_LARGEST_TILT_DEG = 20.0
_LARGEST_MISFIT = 0.25  # of the tip's movement


@dataclasses.dataclass(frozen=True)
class BaseFit:
    robot: Robot
    """With its new base_position and base_orientation."""
    residual: float
    """Root mean square distance between the model's tips and the measured ones, m."""
    response: float
    """How strongly the robot answers pressure, against the model. 1 is a match."""


def fit_base_frame(robot: Robot, pressures: Array, tips: Array) -> BaseFit:
    """The rigid motion that lays the model's static tips on `tips` (n, 3), which are Z-up.

    One factor on the pressures is fitted along, so the stiffness need not be known yet. The tips
    of an arm that bends in one plane lie near one line, so there gravity is matched as well.
    """
    outputs, centred = RodOutputs(robot), tips - tips.mean(axis=0)
    model_down, tracker_down = _rms(centred) * _downs(robot)

    def model(response: float) -> Array:
        return outputs.tip(equilibrium(robot, response * pressures))

    def align(points: Array) -> tuple[Rotation, float]:
        spread = points - points.mean(axis=0)
        seen, modelled = np.vstack([centred, tracker_down]), np.vstack([spread, model_down])
        rotation = Rotation.align_vectors(seen, modelled)[0]
        return rotation, _rms(rotation.apply(spread) - centred)

    nominal = model(1.0)
    if min(_width(nominal, model_down), _width(tips, tracker_down)) < 0.005 * robot.length:
        raise InputError(
            "The tip must be seen at rest and bent by each chamber in turn, but it hardly leaves "
            "one line. Is the air on, and is this the tip's rigid body? If that line is vertical, "
            "measure robot.base_position and robot.base_orientation by hand."
        )
    guess = _rms(centred) / _rms(nominal - nominal.mean(axis=0))
    if not 0.2 < guess < 3:
        raise InputError(
            f"The tip moves {guess:.3g} times as far as the model's. Check the units, and the "
            "robot file's size and bending_compliance."
        )
    response = minimize_scalar(
        lambda factor: align(model(factor))[1],
        bounds=(guess / 1.5, guess * 1.5),
        method="bounded",
        options={"xatol": 1e-3},
    ).x
    points = model(response)
    rotation, residual = align(points)
    if residual > _LARGEST_MISFIT * _rms(centred):
        raise InputError(
            f"The model misses the measured tips by {residual * 1e3:.1f} mm however it is placed. "
            "Are all chambers connected, and in the order of robot.chamber_angles_deg? If they "
            "are numbered the other way round, swap two of those angles."
        )
    placed = robot.replace(
        base_position=tips.mean(axis=0) - rotation.apply(points.mean(axis=0)),
        base_orientation=rotation.as_quat(),
    )
    if complaint := gravity_complaint(placed):
        raise InputError(complaint)
    return BaseFit(placed, residual, float(response))


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def _downs(robot: Robot) -> Array:
    """Gravity's direction (2, 3) in the base frame and for the tracker; zero where not needed."""
    moments = np.hstack(list(robot.pressure_matrix[:, 1:]))
    is_planar = np.linalg.matrix_rank(moments, tol=0.05 * np.abs(moments).max()) < 2
    if not is_planar or not any(robot.gravity):
        return np.zeros((2, 3))
    return np.array([np.array(robot.gravity) / np.linalg.norm(robot.gravity), [0, 0, -1]])


def _width(points: Array, down: Array) -> float:
    """The spread of points, and of one more vector, across their main direction."""
    vectors = np.vstack([points - points.mean(axis=0), down])
    return float(np.linalg.svd(vectors, compute_uv=False)[1]) / len(points) ** 0.5


def gravity_complaint(robot: Robot) -> str:
    """At small bends, two swapped hoses fit well with the robot upside down. Gravity tells."""
    x, y, z = Rotation.from_quat(robot.base_orientation).apply(robot.gravity)
    tilt = np.degrees(np.arctan2(np.hypot(x, y), -z)) if any(robot.gravity) else 0.0
    if tilt <= _LARGEST_TILT_DEG:
        return ""
    return (
        f"In the fitted frame, robot.gravity points {tilt:.0f}° away from the tracker's down. "
        "Near 90°, the up axis is wrong (natnet.up_axis, or --up-axis for a log). Near 180°, "
        "robot.gravity has the wrong sign, or the chambers are numbered the other way round: "
        "swap two of robot.chamber_angles_deg."
    )
