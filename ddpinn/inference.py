"""The DD-PINN as a predictor, without torch."""

from __future__ import annotations

import ctypes
import enum
import functools

import casadi as ca
import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.cores import usable_cores
from cosserat_model.errors import SolverError
from cosserat_model.motion import RodMotion
from cosserat_model.native.compiler import Kernel
from cosserat_model.native.emit import emit
from cosserat_model.predictor import RolloutPredictor
from cosserat_model.states import StateLayout
from ddpinn.features import imbalance
from ddpinn.folding import folded_matrices, in_panels, padded_width
from ddpinn.layers import build_layers
from ddpinn.network import NUMPY, Network, hidden_layers, next_states, strain_factors

_CORES_OF_THE_LOOP, MOST_THREADS = 3, 4
"""The filter, the valves and the tracker or plant each keep a core to themselves."""

NOT_FINITE = "the network's step is not finite: a state or pressure is far outside its training"


def input_columns(
    states: Array, pressures: ArrayLike, compliance: ArrayLike, sections: int = 1
) -> Array:
    """A predictor's arguments as the network's inputs (inputs, batch)."""
    parts = np.atleast_2d(states), np.atleast_2d(pressures), np.reshape(compliance, (-1, sections))
    batch = max(map(len, parts))
    return np.hstack([np.broadcast_to(p, (batch, p.shape[1])) for p in parts]).T.astype(np.float32)


def spare_threads() -> int:
    """How many threads a large batch may take on this computer."""
    return min(max(usable_cores() - _CORES_OF_THE_LOOP, 1), MOST_THREADS)


class _Result(enum.IntEnum):
    """As in inference.c."""

    STEPS, MOTION, MODAL_MOTION = range(3)


class _CompiledMotion:
    def __init__(self, network: Network, threads: int) -> None:
        robot, centre = network.robot, network.weights["input_centre"]
        parts = [in_panels(matrix) for matrix in folded_matrices(network)]
        self._sizes = robot.state_size, robot.chambers, len(robot.sections)
        sizes = {
            **dict(zip(("STATES", "CHAMBERS", "SECTIONS"), self._sizes, strict=True)),
            "VELOCITIES": len(StateLayout(robot).velocities),
            "MODES": network.modes,
            "FEATURES": len(centre),
            "WIDTH": padded_width(network),
            "LAYERS": len(hidden_layers(network.weights)),
        }
        rollout, functions = "modal_rollout.c", ""
        if network.method == "fast":
            inputs, rows = imbalance(robot)
            rollout, functions = "full_rollout.c", emit("imbalance", [inputs], [ca.densify(rows)])
            parts.insert(0, centre)
        self._library = build_layers(["inference.c", rollout], sizes, functions)
        self._weights = np.concatenate(parts).astype(np.float32)
        self._constants = ctypes.c_long(threads), ctypes.c_void_p(self._weights.ctypes.data)
        self._modes = network.modes
        self._kernel = functools.cache(self._new_kernel)

    def __call__(self, ticks: int, result: _Result, *inputs: ArrayLike) -> Array:
        """(batch, states or modes × ticks), from the arrays that inference.c describes."""
        extent = ctypes.c_long(ticks), ctypes.c_long(result)
        (rows,), failed = self._kernel(ticks, result)(inputs, *extent, *self._constants)
        if failed:
            raise SolverError(NOT_FINITE)
        return rows

    def _new_kernel(self, ticks: int, result: _Result) -> Kernel:
        states, chambers, sections = self._sizes
        widths = {
            "states": states,
            "pressures": ticks * chambers,
            "bending_compliance": sections,
            "velocity_factor": 1,
        }
        width = self._modes + 1 if result is _Result.MODAL_MOTION else states
        rows = ticks + (result is not _Result.STEPS)
        return Kernel(self._library.motion, np.float32, widths, [rows * width])


class NetworkPredictor(RolloutPredictor):
    """The `ddpinn` predictor: compiled, but for the paper's network, which steps in NumPy."""

    is_surrogate = True

    def __init__(self, network: Network, threads: int | None = None) -> None:
        """A large batch is shared among `threads`; by default those that the loop leaves free."""
        super().__init__(network.robot, 1 / network.rate, network.compliance_range)
        self._network, self._compiled = network, None
        if network.method != "paper":
            self._compiled = _CompiledMotion(network, threads or spare_threads())
        if network.modes:
            weights = network.weights
            self.modes = weights["decoder"], weights["encoder"]
            self._decoder = np.column_stack([weights["decoder"], weights["state_centre"]])

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        if self._compiled:
            return self._compiled(1, _Result.STEPS, states, pressures, bending_compliance, 1.0)
        sections = len(self._network.robot.sections)
        inputs = input_columns(states, pressures, bending_compliance, sections)
        with np.errstate(all="ignore"):
            stepped = next_states(NUMPY, "paper", self._network.weights, inputs).T
        if not np.isfinite(stepped).all():
            raise SolverError(NOT_FINITE)
        return stepped

    def roll_out(self, start: Array, pressures: Array, bending_compliance: ArrayLike) -> Array:
        """What `predictor.roll_out` gives, without returning to Python between ticks."""
        ticks = len(pressures)
        if not (self._compiled and ticks):
            return super().roll_out(start, pressures, bending_compliance)
        by_rod = np.moveaxis(pressures, 0, -2).reshape(-1, ticks * pressures.shape[-1])
        rows = self._compiled(ticks, _Result.STEPS, start, by_rod, bending_compliance, 1.0)
        stepped = rows.T.reshape(-1, ticks, len(rows)).transpose(1, 2, 0)
        return np.concatenate([start[None], stepped.reshape(ticks, *start.shape)], dtype=float)

    def motion(self, start: Array, pressures: Array, compliance: Array, factor: Array) -> Array:
        """Likewise, what `predictor.stepwise_motion` gives."""
        if not self._compiled:
            return super().motion(start, pressures, compliance, factor)
        return self._moved(_Result.MOTION, start, pressures, compliance, factor)

    def compact_motion(self, *inputs: Array) -> RodMotion:
        """See `RolloutPredictor.compact_motion`. Its start is what the modes keep of it."""
        if self.modes is None:
            return super().compact_motion(*inputs)
        factors = strain_factors(self._network.weights["softening"], inputs[2].astype(np.float32))
        return RodMotion(self._moved(_Result.MODAL_MOTION, *inputs), self._decoder / factors)

    def _moved(self, result: _Result, *inputs: Array) -> Array:
        assert self._compiled
        start, pressures, compliance, factor = inputs
        ticks, by_rod = len(pressures), pressures.reshape(-1, pressures.shape[2]).T
        rows = self._compiled(ticks, result, start.T, by_rod, compliance.T, factor)
        return rows.T.reshape(-1, ticks + 1, len(rows))


def multiply_adds(network: Network) -> int:
    """The multiply-adds of one compiled step, to the modes and back included."""
    matrices = folded_matrices(network)
    if network.modes:
        del matrices[-2]  # only a motion scales the velocities
    return sum(matrix[:, 1:].size for matrix in matrices)
