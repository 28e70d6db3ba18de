"""A network's inputs, and the imbalance that networks of formats 1 and 2 also read.

The step over a tick is close to −J(shape)⁻¹ c(x, 0, p), with c the rod's implicit equation.
Given c, the gated layers only have to learn a product, and not c itself as well.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from cosserat_model import equations, parameters
from cosserat_model.arrays import Array
from cosserat_model.native.emit import BatchFunction
from cosserat_model.parameters import Sizes
from cosserat_model.robot import Robot


def input_count(robot: Robot) -> int:
    """A network's inputs are the state, the pressures, and each section's bending compliance."""
    return robot.state_size + robot.chambers + len(robot.sections)


def split_inputs(robot: Robot, inputs: Any) -> tuple[Any, Any, Any]:
    """Those three parts, along the first axis."""
    states, drive = robot.state_size, robot.state_size + robot.chambers
    return inputs[:states], inputs[states:drive], inputs[drive : input_count(robot)]


def imbalance(robot: Robot) -> tuple[ca.SX, ca.SX]:
    """A symbol for the inputs, and c(x, 0, p)."""
    inputs = ca.SX.sym("inputs", input_count(robot))
    state, pressures, bending = split_inputs(robot, inputs)
    rod = parameters.unpack(ca.SX(parameters.pack(robot)), Sizes.of(robot))
    return inputs, equations.residual(state, ca.SX.zeros(robot.state_size), pressures, bending, rod)


class Features:
    """Maps inputs (inputs, batch) to themselves with the imbalance below."""

    def __init__(self, robot: Robot) -> None:
        inputs, rows = imbalance(robot)
        self._function = BatchFunction({"inputs": inputs}, [ca.vertcat(inputs, rows)], np.float32)

    def __call__(self, inputs: Array) -> Array:
        return self._function(inputs.T)[0].T
