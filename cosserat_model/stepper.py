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
from cosserat_model.parameters import Sizes
from cosserat_model.predictor import RATE, RolloutPredictor
from cosserat_model.robot import Robot

_LAST_CORRECTION = 0.3
"""A step has failed if Newton's last iteration still turned the tip by this many radians."""
_ONE_STEP = ctypes.c_long(1), ctypes.c_long(False)


@functools.cache
def _library(dtype: type) -> ctypes.CDLL:
    return build(newton_source() + (Path(__file__).parent / "native/step.c").read_text(), dtype)


class Stepper:
    """Steps arms with the sections, nodes and chambers of `robot`, each with its own parameters.

    Each substep is two-stage SDIRK with one Jacobian and `iterations` Newton iterations a stage.
    """

    def __init__(
        self, robot: Robot | int, dtype: type = np.float64, substeps: int = 1, iterations: int = 2
    ) -> None:
        self._sizes = Sizes(1, robot, 3, 12 * robot) if isinstance(robot, int) else Sizes.of(robot)
        self._dtype = dtype
        self._one_tick, self._rollouts = self._kernel(None), functools.cache(self._kernel)
        limit = ctypes.c_double(_LAST_CORRECTION)
        counts = [ctypes.c_long(count) for count in self._sizes[:3]]
        self._dynamic = *counts, ctypes.c_long(substeps), ctypes.c_long(iterations), limit
        self._static = *counts, ctypes.c_long(0), ctypes.c_long(1), limit

    def step(
        self,
        states: ArrayLike,
        pressures: ArrayLike,
        bending_compliance: ArrayLike,
        rod: ArrayLike,
        duration: float,
        strict: bool = True,
    ) -> Array:
        """The states (batch, states) after `duration` under constant pressures.

        `rod` is `parameters.pack(robot)`. Each argument is one row, or one row per rod. A failed
        step raises, unless `strict` is off: then its row is NaN, for searches that expect some.
        """
        inputs = (states, pressures, bending_compliance, rod)
        return _run(self._one_tick, inputs, duration, _ONE_STEP, self._dynamic, strict)

    def roll_out(
        self,
        start: Array,
        pressures: Array,
        bending_compliance: ArrayLike,
        rod: ArrayLike,
        duration: float,
        strict: bool = True,
    ) -> Array:
        """As `predictor.roll_out`, in one call: for few rods, a call costs as much as a step."""
        ticks = len(pressures)
        if not ticks:
            return start[None].astype(float)
        by_rod = np.moveaxis(pressures, 0, -2).reshape(-1, ticks * pressures.shape[-1])
        inputs = (start, by_rod, bending_compliance, rod, 1.0)
        states = self.by_state(inputs, ticks, duration, strict).transpose(1, 2, 0)
        states = np.ascontiguousarray(states, float).reshape(ticks + 1, *start.shape)
        states[0] = start
        return states

    def by_state(
        self, inputs: tuple[ArrayLike, ...], ticks: int, duration: float, strict: bool = True
    ) -> Array:
        """A rollout (states, ticks + 1, batch), from the rows that step.c describes."""
        extent = ctypes.c_long(ticks), ctypes.c_long(True)
        rows = _run(self._rollouts(ticks), inputs, duration, extent, self._dynamic, strict)
        return rows.T.reshape(-1, ticks + 1, len(rows))

    def creep(
        self,
        states: ArrayLike,
        pressures: ArrayLike,
        bending_compliance: ArrayLike,
        rod: ArrayLike,
        duration: float,
    ) -> Array:
        """A linearised implicit Euler step from rest, with gravity in the Jacobian. For statics."""
        inputs = (states, pressures, bending_compliance, rod)
        return _run(self._one_tick, inputs, duration, _ONE_STEP, self._static, strict=False)

    def _kernel(self, ticks: int | None) -> Kernel:
        """For a rollout of so many ticks, or else for a step."""
        sizes = self._sizes
        widths = {
            "states": sizes.states,
            "pressures": sizes.chambers * (1 if ticks is None else ticks),
            "bending_compliance": sizes.sections,
            "parameters": sizes.parameters,
            **({} if ticks is None else {"velocity_factor": 1}),
        }
        outputs = [(1 + (ticks or 0)) * sizes.states]
        return Kernel(_library(self._dtype).step, self._dtype, widths, outputs)


def _run(
    kernel: Kernel,
    inputs: tuple[ArrayLike, ...],
    duration: float,
    extent: tuple[object, ...],
    method: tuple[object, ...],
    strict: bool,
) -> Array:
    (stepped,), failed = kernel(inputs, ctypes.c_double(duration), *extent, *method)
    if failed < 0:
        raise MemoryError("no memory for the rod step")
    if failed and strict:
        raise SolverError(
            f"the implicit step failed for {failed} of {len(stepped)} rods: an input "
            f"is not finite, or the rod moves too far in {duration * 1e3:.3g} ms"
        )
    return stepped


class PhysicsPredictor(RolloutPredictor):
    """The predictor that needs no training: one implicit step per tick, in single precision."""

    def __init__(self, robot: Robot, rate: float = RATE, dtype: type = np.float32) -> None:
        nominal = np.array(robot.bending_compliance)
        super().__init__(robot, 1 / rate, (0.5 * nominal, 2 * nominal))
        self._stepper = Stepper(robot, dtype)
        self._rod: Array = parameters.pack(robot).astype(dtype)[None]

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        return self._stepper.step(states, pressures, bending_compliance, self._rod, self.tick)

    def roll_out(self, start: Array, pressures: Array, bending_compliance: ArrayLike) -> Array:
        """What `predictor.roll_out` gives, without returning to Python between ticks."""
        return self._stepper.roll_out(start, pressures, bending_compliance, self._rod, self.tick)

    def motion(
        self,
        start: Array,
        pressures: Array,
        compliance: Array,
        factor: Array,
        tip_force: Array | None = None,
    ) -> Array:
        """Likewise, what `predictor.stepwise_motion` gives. `tip_force` is (batch, 3), N."""
        by_rod, rods = pressures.reshape(-1, pressures.shape[2]).T, self._rod
        if tip_force is not None:
            rods = np.repeat(rods, len(tip_force), axis=0)
            rods[:, parameters.SLICES.tip_force] = tip_force
        inputs = (start.T, by_rod, compliance.T, rods, factor)
        return self._stepper.by_state(inputs, len(pressures), self.tick)
