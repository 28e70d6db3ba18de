"""The DD-PINN as a predictor, without torch."""

from __future__ import annotations

import ctypes
import functools
from pathlib import Path

import casadi as ca
import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.native.compiler import Kernel, build
from cosserat_model.native.emit import emit
from cosserat_model.predictor import stepwise_motion
from cosserat_model.states import StateLayout
from ddpinn.features import imbalance
from ddpinn.network import NUMPY, Network, hidden_layers, next_states

_PANEL = 12
"""Outputs that inference.c computes together."""

NOT_FINITE = "the network's step is not finite: a state or pressure is far outside its training"


def input_columns(
    states: Array, pressures: ArrayLike, compliance: ArrayLike, sections: int = 1
) -> Array:
    """A predictor's arguments as the network's inputs (inputs, batch)."""
    parts = np.atleast_2d(states), np.atleast_2d(pressures), np.reshape(compliance, (-1, sections))
    batch = max(map(len, parts))
    return np.hstack([np.broadcast_to(p, (batch, p.shape[1])) for p in parts]).T.astype(np.float32)


def _folded_layers(network: Network) -> list[Array]:
    """Each layer as a matrix [bias | weights] on centred SI inputs, padded to whole panels.

    The whitening folds into the first layer and the output layer. The ansatz at the tick's end
    and the state scale fold into the latter.
    """
    weights = {name: array.astype(float) for name, array in network.weights.items()}
    states, width = network.robot.state_size, network.width
    padding, layers = -width % _PANEL, []
    for index, (weight, bias) in enumerate(hidden_layers(weights)):
        weight = (
            np.pad(weight, [(0, 0), (0, padding)]) if index else weight @ weights["input_matrix"]
        )
        halves = np.column_stack([bias, weight]).reshape(2, width, -1)
        layers.append(np.vstack([np.pad(half, [(0, padding), (0, 0)]) for half in halves]))
    output = np.column_stack(
        [
            weights["output_bias"],
            weights["output_weight"][:, :-width] @ weights["input_matrix"],
            np.pad(weights["output_weight"][:, -width:], [(0, 0), (0, padding)]),
        ]
    )
    output = weights["state_scale"][:, None] * output[-states:]
    return [*layers, np.pad(output, [(0, -states % _PANEL), (0, 0)])]


class _CompiledMotion:
    def __init__(self, network: Network) -> None:
        layers, robot = _folded_layers(network), network.robot
        panels = [layer.reshape(-1, _PANEL, layer.shape[1]).swapaxes(1, 2) for layer in layers]
        self._constants = [
            np.ascontiguousarray(network.weights["input_centre"], np.float32),
            np.concatenate([panel.ravel() for panel in panels]).astype(np.float32),
        ]
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in self._constants]
        self._sizes = robot.state_size, robot.chambers, len(robot.sections)
        sizes = {
            **dict(zip(("STATES", "CHAMBERS", "SECTIONS"), self._sizes, strict=True)),
            "VELOCITIES": len(StateLayout(robot).velocities),
            "WIDTH": len(layers[0]) // 2,
            "LAYERS": len(layers) - 1,
        }
        source = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
        inputs, rows = imbalance(robot)
        source += emit("imbalance", [inputs], [ca.densify(rows)])
        self._library = build(source + Path(__file__).with_suffix(".c").read_text(), np.float32)
        self._kernel = functools.cache(self._new_kernel)

    def __call__(self, ticks: int, *inputs: ArrayLike) -> Array:
        """(states, ticks + 1, batch), from the rows that inference.c describes."""
        (rows,), failed = self._kernel(ticks)(inputs, ctypes.c_long(ticks), *self._pointers)
        if failed:
            raise SolverError(NOT_FINITE)
        return rows.T.reshape(-1, ticks + 1, len(rows))

    def _new_kernel(self, ticks: int) -> Kernel:
        states, chambers, sections = self._sizes
        widths = {
            "states": states,
            "pressures": ticks * chambers,
            "bending_compliance": sections,
            "velocity_factor": 1,
        }
        return Kernel(self._library.motion, np.float32, widths, [(ticks + 1) * states])


class NetworkPredictor:
    """The `ddpinn` predictor: compiled for the fast method, and in NumPy for the paper's."""

    is_surrogate = True
    """It imitates the robot's physics, which may so take over beyond its range."""

    def __init__(self, network: Network) -> None:
        self.tick = 1 / network.rate
        self.compliance_range = network.compliance_range
        self._network = network
        self._compiled = _CompiledMotion(network) if network.method == "fast" else None

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        if self._compiled:
            return self._compiled(1, states, pressures, bending_compliance, 1.0)[:, 1].T
        sections = len(self._network.robot.sections)
        inputs = input_columns(states, pressures, bending_compliance, sections)
        with np.errstate(all="ignore"):
            stepped = next_states(NUMPY, "paper", self._network.weights, inputs).T
        if not np.isfinite(stepped).all():
            raise SolverError(NOT_FINITE)
        return stepped

    def motion(self, start: Array, pressures: Array, compliance: Array, factor: Array) -> Array:
        """What `predictor.stepwise_motion` gives, without returning to Python between ticks."""
        if not self._compiled:
            velocities = StateLayout(self._network.robot).velocities
            return stepwise_motion(self, velocities, start, pressures, compliance, factor)
        by_rod = pressures.reshape(-1, pressures.shape[2]).T
        return self._compiled(len(pressures), start.T, by_rod, compliance.T, factor)


def multiply_adds(network: Network) -> int:
    """The multiply-adds that one compiled step of the fast method needs, without padding."""
    hidden = sum(weight.size for weight, _ in hidden_layers(network.weights))
    last = network.weights["output_weight"].shape[1]
    return int(hidden + network.robot.state_size * last)
