"""The DD-PINN as a predictor, without torch."""

from __future__ import annotations

import ctypes
from pathlib import Path

import casadi as ca
import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.native.compiler import Kernel, build
from cosserat_model.native.emit import emit
from cosserat_model.robot import CHAMBERS
from ddpinn.features import imbalance
from ddpinn.network import NUMPY, Network, hidden_layers, next_states

_PANEL = 12
"""Outputs that inference.c computes together. The number of states is always a multiple."""

NOT_FINITE = "the network's step is not finite: a state or pressure is far outside its training"


def input_columns(states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
    """A predictor's arguments as the network's inputs (states + 4, batch)."""
    parts = np.atleast_2d(states), np.atleast_2d(pressures), np.reshape(bending_compliance, (-1, 1))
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
    return [*layers, weights["state_scale"][:, None] * output[-states:]]


class _CompiledStep:
    def __init__(self, network: Network) -> None:
        layers, states = _folded_layers(network), network.robot.state_size
        panels = [layer.reshape(-1, _PANEL, layer.shape[1]).swapaxes(1, 2) for layer in layers]
        self._constants = [
            np.ascontiguousarray(network.weights["input_centre"], np.float32),
            np.concatenate([panel.ravel() for panel in panels]).astype(np.float32),
        ]
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in self._constants]
        sizes = {"STATES": states, "WIDTH": len(layers[0]) // 2, "LAYERS": len(layers) - 1}
        source = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
        inputs, rows = imbalance(network.robot)
        source += emit("imbalance", [inputs], [ca.densify(rows)])
        library = build(source + Path(__file__).with_suffix(".c").read_text(), np.float32)
        widths = {"states": states, "pressures": CHAMBERS, "bending_compliance": 1}
        self._kernel = Kernel(library.step, np.float32, widths, [states])

    def __call__(self, *inputs: ArrayLike) -> tuple[Array, int]:
        (states,), failed = self._kernel(inputs, *self._pointers)
        return states, failed


class NetworkPredictor:
    """The `ddpinn` predictor: compiled for the fast method, and in NumPy for the paper's."""

    def __init__(self, network: Network) -> None:
        self.tick = 1 / network.rate
        self.compliance_range = network.compliance_range
        self._network = network
        self._compiled = _CompiledStep(network) if network.method == "fast" else None

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        if self._compiled:
            stepped, failed = self._compiled(states, pressures, bending_compliance)
        else:
            inputs = input_columns(states, pressures, bending_compliance)
            with np.errstate(all="ignore"):
                stepped = next_states(NUMPY, "paper", self._network.weights, inputs).T
            failed = not np.isfinite(stepped).all()
        if failed:
            raise SolverError(NOT_FINITE)
        return stepped


def multiply_adds(network: Network) -> int:
    """The multiply-adds that one compiled step of the fast method needs, without padding."""
    hidden = sum(weight.size for weight, _ in hidden_layers(network.weights))
    last = network.weights["output_weight"].shape[1]
    return int(hidden + network.robot.state_size * last)
