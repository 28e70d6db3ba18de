"""The network's fixed first layer: its inputs, and how far they are from standing still.

The step over a tick is close to −J(shape)⁻¹ c(x, 0, p), with c the rod's implicit equation.
Given c, the gated layers only have to learn a product, and not c itself as well.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from cosserat_model import equations, parameters
from cosserat_model.arrays import Array
from cosserat_model.native.emit import BatchFunction
from cosserat_model.robot import Robot


def imbalance(robot: Robot) -> tuple[ca.SX, ca.SX]:
    """A symbol for the input (state, pressures, bending compliance), and c(x, 0, p)."""
    inputs = ca.SX.sym("inputs", robot.state_size + 4)
    rod = parameters.unpack(ca.SX(parameters.pack(robot)))
    still = ca.SX.zeros(robot.state_size)
    return inputs, equations.residual(inputs[:-4], still, inputs[-4:-1], inputs[-1], rod)


class Features:
    """Maps inputs (states + 4, batch) to themselves with the imbalance below."""

    def __init__(self, robot: Robot) -> None:
        inputs, rows = imbalance(robot)
        self._function = BatchFunction({"inputs": inputs}, [ca.vertcat(inputs, rows)], np.float32)

    def __call__(self, inputs: Array) -> Array:
        return self._function(inputs.T)[0].T
