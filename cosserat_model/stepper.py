"""The compiled implicit step on batches of rods, and the `physics` predictor made of it."""

from __future__ import annotations

import ctypes
import functools
from pathlib import Path

import numpy as np

from cosserat_model import parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.native.compiler import Kernel, build
from cosserat_model.native.elimination import newton_source
from cosserat_model.predictor import RATE
from cosserat_model.robot import CHAMBERS, Robot

_LAST_CORRECTION = 0.3
"""A step has failed if Newton's last iteration still turned the tip by this many radians."""


@functools.cache
def _library(dtype: type) -> ctypes.CDLL:
    return build(newton_source() + (Path(__file__).parent / "native/step.c").read_text(), dtype)


class Stepper:
    """Steps rods of one node count, each with its own pressures and parameters.

    Each substep is two-stage SDIRK with one Jacobian and `iterations` Newton iterations a stage.
    """

    def __init__(
        self, nodes: int, dtype: type = np.float64, substeps: int = 1, iterations: int = 2
    ) -> None:
        widths = {
            "states": 12 * nodes,
            "pressures": CHAMBERS,
            "bending_compliance": 1,
            "parameters": parameters.SIZE,
        }
        self._kernel = Kernel(_library(dtype).step, dtype, widths, [12 * nodes])
        limit, count = ctypes.c_double(_LAST_CORRECTION), ctypes.c_long(nodes)
        self._dynamic = count, ctypes.c_long(substeps), ctypes.c_long(iterations), limit
        self._static = count, ctypes.c_long(0), ctypes.c_long(1), limit

    def step(
        self,
        states: ArrayLike,
        pressures: ArrayLike,
        bending_compliance: ArrayLike,
        rod: ArrayLike,
        duration: float,
        strict: bool = True,
    ) -> Array:
        """The states (batch, 12 × nodes) after `duration` under constant pressures.

        `rod` is `parameters.pack(robot)`. Each argument is one row, or one row per rod. A failed
        step raises, unless `strict` is off: then its row is NaN, for searches that expect some.
        """
        inputs = (states, pressures, bending_compliance, rod)
        stepped, failed = self._call(inputs, ctypes.c_double(duration), *self._dynamic)
        if failed and strict:
            raise SolverError(
                f"the implicit step failed for {failed} of {len(stepped)} rods: an input "
                f"is not finite, or the rod moves too far in {duration * 1e3:.3g} ms"
            )
        return stepped

    def static_iteration(
        self, states: ArrayLike, pressures: ArrayLike, bending_compliance: ArrayLike, rod: ArrayLike
    ) -> Array:
        """One Newton iteration towards equilibrium, with gravity's local direction held fixed."""
        return self._call(
            (states, pressures, bending_compliance, rod), ctypes.c_double(), *self._static
        )[0]

    def _call(self, inputs: tuple[ArrayLike, ...], *scalars: object) -> tuple[Array, int]:
        (stepped,), failed = self._kernel(inputs, *scalars)
        if failed < 0:
            raise MemoryError("no memory for the rod step")
        return stepped, failed


class PhysicsPredictor:
    """The predictor that needs no training: one implicit step per tick, in single precision."""

    def __init__(self, robot: Robot, rate: float = RATE) -> None:
        self.tick = 1 / rate
        self.compliance_range = (0.5 * robot.bending_compliance, 2 * robot.bending_compliance)
        self._stepper = Stepper(robot.nodes, np.float32)
        self._rod = parameters.pack(robot).astype(np.float32)[None]

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        return self._stepper.step(states, pressures, bending_compliance, self._rod, self.tick)
