"""What can be seen or measured of a rod: tip pose, backbone and base reaction."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np

from cosserat_model import equations, parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.native.emit import BatchFunction
from cosserat_model.robot import Robot


@functools.cache
def _compiled(nodes: int, dtype: type, whole_backbone: bool) -> BatchFunction:
    state, bending = ca.SX.sym("state", 12 * nodes), ca.SX.sym("bending")
    rod = ca.SX.sym("rod", parameters.SIZE)
    points, orientation = equations.backbone(state, bending, parameters.unpack(rod))
    outputs = [ca.vertcat(*points)] if whole_backbone else [points[-1], orientation]
    inputs = {"states": state, "bending_compliance": bending, "parameters": rod}
    return BatchFunction(inputs, outputs, dtype)


class RodOutputs:
    """Outputs in the base frame, of one state (12 × nodes,) or a batch (batch, 12 × nodes).

    The bending compliance is a number or (batch,), and the robot's own if left out. `rod` gives
    each row its own `parameters.pack(...)`, for fits.
    """

    def __init__(self, robot: Robot, dtype: type = np.float64, rod: Array | None = None) -> None:
        self._robot, self._dtype = robot, dtype
        self._rod: Array = np.asarray(parameters.pack(robot) if rod is None else rod, dtype)

    def tip(self, states: Array, bending_compliance: ArrayLike | None = None) -> Array:
        """The marker's position (..., 3), m."""
        return self._evaluate(states, bending_compliance, whole_backbone=False)[0]

    def pose(
        self, states: Array, bending_compliance: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """The marker's position (..., 3) and the tip's quaternion (..., 4) as x, y, z, w."""
        position, orientation = self._evaluate(states, bending_compliance, whole_backbone=False)
        return position, orientation

    def backbone(self, states: Array, bending_compliance: ArrayLike | None = None) -> Array:
        """Points (..., 3 × nodes, 3): the origin, the centre line base to end, then the marker."""
        (points,) = self._evaluate(states, bending_compliance, whole_backbone=True)
        return points.reshape(*points.shape[:-1], points.shape[-1] // 3, 3)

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
        self, states: Array, compliance: ArrayLike | None, whole_backbone: bool
    ) -> list[Array]:
        function = _compiled(self._robot.nodes, self._dtype, whole_backbone)
        compliance = self._robot.bending_compliance if compliance is None else compliance
        outputs = function(states, compliance, self._rod)
        return outputs if np.ndim(states) > 1 else [output[0] for output in outputs]
