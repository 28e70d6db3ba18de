"""What can be seen or measured of a rod: tip pose, section ends, backbone and base reaction."""

from __future__ import annotations

import numpy as np

from cosserat_model import parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.equations import SUBINTERVALS
from cosserat_model.native.tracing import TracedPart, tracer
from cosserat_model.parameters import Sizes
from cosserat_model.robot import Robot


def _in_rows(values: Array, width: int) -> Array:
    return values.reshape(*values.shape[:-1], values.shape[-1] // width, width)


class RodOutputs:
    """Outputs in the base frame, of one state (states,) or a batch (batch, states).

    The bending compliance is a number or (batch,) for one section, else (sections,) or
    (batch, sections). It is the robot's own if left out. `rod` gives each row its own
    `parameters.pack(...)`, for fits.
    """

    def __init__(self, robot: Robot, dtype: type = np.float64, rod: Array | None = None) -> None:
        self._robot, self._sizes, self._dtype = robot, Sizes.of(robot), dtype
        self._rod: Array = np.asarray(parameters.pack(robot) if rod is None else rod, dtype)
        self._shift: Array | None = None
        self.shape_states = slice(6 * len(robot.sections) * (robot.nodes - 1), -6)
        """The states that poses and the backbone depend on: the elastic wrenches."""

    def shifted(self, shift: Array) -> RodOutputs:
        """The outputs of a rod whose base was moved by `shift` (3,), m."""
        moved = object.__new__(RodOutputs)  # in each tick, where `copy.copy` would be slow
        vars(moved).update(vars(self), _shift=shift.astype(self._dtype))
        return moved

    def tip(self, states: Array, bending_compliance: ArrayLike | None = None) -> Array:
        """The marker's position (..., 3), m."""
        return self._evaluate(states, bending_compliance, TracedPart.TIP)[0]

    def pose(
        self, states: Array, bending_compliance: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The marker's position (..., 3) and the tip's quaternion (..., 4) as x, y, z, w."""
        position, orientation = self._evaluate(states, bending_compliance, TracedPart.TIP)
        return position, orientation

    def section_ends(
        self, states: Array, bending_compliance: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The positions (..., sections, 3) and quaternions (..., sections, 4) of the caps' ends."""
        positions, orientations = self._evaluate(states, bending_compliance, TracedPart.ENDS)
        return _in_rows(positions, 3), _in_rows(orientations, 4)

    def backbone(self, states: Array, bending_compliance: ArrayLike | None = None) -> Array:
        """Points (..., n, 3): the origin, the centre line from base to end, then the marker.

        After the base, each section adds three points an interval, and one for a cap with a length.
        """
        (points,) = self._evaluate(states, bending_compliance, TracedPart.BACKBONE)
        stride = SUBINTERVALS * (self._sizes.nodes - 1) + 1
        capless = [k for k, section in enumerate(self._robot.sections, 1) if not section.cap_length]
        return np.delete(_in_rows(points, 3), [1 + k * stride for k in capless], axis=-2)

    def base_wrench(self, states: Array) -> Array:
        """Force and moment (..., 6) that the rod exerts on its mount, about the frame's origin.

        It is the base reaction state, so it lags the true wrench by the damping time.
        """
        wrench = np.array(states[..., -6:], dtype=float)
        offset = self._rod[..., parameters.SLICES.base_offset.start]
        wrench[..., 3] -= offset * wrench[..., 1]
        wrench[..., 4] += offset * wrench[..., 0]
        return wrench

    def _evaluate(
        self, states: Array, compliance: ArrayLike | None, part: TracedPart
    ) -> list[Array]:
        function = tracer(self._sizes, self._dtype, part)
        compliance = self._robot.bending_compliance if compliance is None else compliance
        outputs = function(states, compliance, self._rod)
        if self._shift is not None:
            points = outputs[0].shape[1] // 3
            outputs[0] += np.tile(self._shift, points) if points > 1 else self._shift
        return outputs if np.ndim(states) > 1 else [output[0] for output in outputs]
