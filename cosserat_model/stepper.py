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
_ONE = ctypes.c_long(1)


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
        self._size, self._dtype = 12 * nodes, dtype
        self._one_tick = self._kernel(1)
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
        return _run(self._one_tick, inputs, duration, _ONE, self._dynamic, strict)

    def roll_out(
        self,
        start: Array,
        pressures: Array,
        bending_compliance: ArrayLike,
        rod: ArrayLike,
        duration: float,
    ) -> Array:
        """As `predictor.roll_out`, in one call: for few rods, a call costs as much as a step."""
        ticks = len(pressures)
        if not ticks:
            return start[None].astype(float)
        by_rod = np.moveaxis(pressures, 0, -2).reshape(-1, ticks * CHAMBERS)
        inputs = (start, by_rod, bending_compliance, rod)
        count = ctypes.c_long(ticks)
        rows = _run(self._kernel(ticks), inputs, duration, count, self._dynamic, strict=True)
        stepped = rows.T.reshape(ticks, self._size, -1).swapaxes(1, 2)
        return np.concatenate([start[None], stepped.reshape(ticks, *start.shape)], dtype=float)

    def static_iteration(
        self, states: ArrayLike, pressures: ArrayLike, bending_compliance: ArrayLike, rod: ArrayLike
    ) -> Array:
        """One Newton iteration towards equilibrium, with gravity's local direction held fixed."""
        inputs = (states, pressures, bending_compliance, rod)
        return _run(self._one_tick, inputs, 0.0, _ONE, self._static, strict=False)

    def _kernel(self, ticks: int) -> Kernel:
        widths = {
            "states": self._size,
            "pressures": ticks * CHAMBERS,
            "bending_compliance": 1,
            "parameters": parameters.SIZE,
        }
        return Kernel(_library(self._dtype).step, self._dtype, widths, [ticks * self._size])


def _run(
    kernel: Kernel,
    inputs: tuple[ArrayLike, ...],
    duration: float,
    ticks: ctypes.c_long,
    method: tuple[object, ...],
    strict: bool,
) -> Array:
    (stepped,), failed = kernel(inputs, ctypes.c_double(duration), ticks, *method)
    if failed < 0:
        raise MemoryError("no memory for the rod step")
    if failed and strict:
        raise SolverError(
            f"the implicit step failed for {failed} of {len(stepped)} rods: an input "
            f"is not finite, or the rod moves too far in {duration * 1e3:.3g} ms"
        )
    return stepped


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

    def roll_out(self, start: Array, pressures: Array, bending_compliance: ArrayLike) -> Array:
        """What `predictor.roll_out` gives, without returning to Python between ticks."""
        return self._stepper.roll_out(start, pressures, bending_compliance, self._rod, self.tick)
