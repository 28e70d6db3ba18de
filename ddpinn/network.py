"""The network's layers, written once for NumPy and torch, and a trained network's description.

The batch is the last axis throughout, which is how the compiled kernels hold it too.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from ddpinn import ansatz
from ddpinn.features import input_count
from ddpinn.settings import Method


class Backend(NamedTuple):
    """An array library, and the one operation that NumPy and torch spell differently."""

    xp: Any
    silu: Callable[[Any], Any]


NUMPY = Backend(np, lambda values: values * (1 + np.tanh(values / 2)) / 2)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """A DD-PINN, and what it was trained for.

    Its input is the state, the pressures and the bending compliances, in SI units.
    `weights` holds `input_centre` and `input_matrix` (which normalise it), `hidden<i>_weight` and
    `_bias`, `output_weight` and `_bias`, and `state_scale`.
    """

    method: Method
    weights: dict[str, Array]
    robot: Robot
    rate: float
    max_pressure: float
    min_pressure: float = 0.0
    compliance_range: tuple[Any, Any]
    """The lowest and the highest: numbers for one section, else arrays (sections,)."""
    training: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Settings, seed, time and validation figures, for people."""

    @property
    def width(self) -> int:
        """Neurons per hidden layer."""
        return len(self.weights["hidden0_bias"]) // (2 if self.method == "fast" else 1)


def hidden_layers(weights: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Each hidden layer's weight and bias, input first."""
    count = sum(name.startswith("hidden") for name in weights) // 2
    return [(weights[f"hidden{i}_weight"], weights[f"hidden{i}_bias"]) for i in range(count)]


def _normalised(weights: Mapping[str, Any], inputs: Any) -> Any:
    return weights["input_matrix"] @ (inputs - weights["input_centre"][:, None])


def collocation_increments(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The fast method: a(t) / state_scale at the collocation times, (4, states, batch).

    Gated (SwiGLU) layers suit the rod's products of states. Later layers add to the one before,
    and the output layer reads the inputs too, which carries the linear dynamics.
    """
    hidden = normalised = _normalised(weights, inputs)
    for index, (weight, bias) in enumerate(hidden_layers(weights)):
        gate, value = (weight @ hidden + bias[:, None]).reshape(2, len(bias) // 2, -1)
        gated = backend.silu(gate) * value
        hidden = hidden + gated if index else gated
    outputs = weights["output_weight"] @ backend.xp.vstack([normalised, hidden])
    outputs = outputs + weights["output_bias"][:, None]
    return outputs.reshape(len(ansatz.COLLOCATION_TIMES), len(weights["state_scale"]), -1)


def ansatz_coefficients(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The paper's method: the coefficients of a / state_scale, (4, terms, states, batch)."""
    hidden = _normalised(weights, inputs)
    for weight, bias in hidden_layers(weights):
        hidden = backend.xp.tanh(weight @ hidden + bias[:, None])
    outputs = weights["output_weight"] @ hidden + weights["output_bias"][:, None]
    return outputs.reshape(4, -1, len(weights["state_scale"]), inputs.shape[1])


def next_states(backend: Backend, method: Method, weights: Mapping[str, Any], inputs: Any) -> Any:
    """x₀ + a(1): the states (states, batch) one tick after the inputs (features, batch)."""
    if method == "fast":
        increment = collocation_increments(backend, weights, inputs)[-1]
    else:
        increment = ansatz.displacement(
            backend.xp, ansatz_coefficients(backend, weights, inputs), 1.0
        )
    return inputs[: len(increment)] + increment * weights["state_scale"][:, None]


def feature_count(method: Method, robot: Robot) -> int:
    """The inputs, and for the fast method their imbalance too (see `features`)."""
    return input_count(robot) + (robot.state_size if method == "fast" else 0)


def weight_shapes(
    method: Method, robot: Robot, width: int, layers: int, terms: int
) -> dict[str, tuple[int, ...]]:
    """The shapes of the weights that training changes."""
    inputs, states = feature_count(method, robot), robot.state_size
    if method == "fast":
        rows, output_shape = 2 * width, (4 * states, inputs + width)
    else:
        rows, output_shape = width, (4 * terms * states, width)
    shapes: dict[str, tuple[int, ...]] = {}
    for index in range(layers):
        shapes[f"hidden{index}_weight"] = (rows, width if index else inputs)
        shapes[f"hidden{index}_bias"] = (rows,)
    return {**shapes, "output_weight": output_shape, "output_bias": output_shape[:1]}
