"""The network's layers, written once for NumPy and torch, and a trained network's description."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from ddpinn import ansatz
from ddpinn.settings import Method


class Backend(NamedTuple):
    """An array library, and the two operations that NumPy and torch spell differently."""

    xp: Any
    linear: Callable[..., Any]
    silu: Callable[[Any], Any]


NUMPY = Backend(
    np,
    lambda inputs, weight, bias=0: inputs @ weight.T + bias,
    lambda values: values * (1 + np.tanh(values / 2)) / 2,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """A DD-PINN, and what it was trained for.

    Its input row is the state, the three pressures and the bending compliance, in SI units.
    `weights` holds `input_centre` and `input_matrix` (which normalise it), `hidden<i>_weight` and
    `_bias`, `output_weight` and `_bias`, `state_scale`, and for the fast method `skip_weight`.
    """

    method: Method
    weights: dict[str, Array]
    robot: Robot
    rate: float
    max_pressure: float
    compliance_range: tuple[float, float]
    training: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Settings, seed, time and validation figures, for people."""


def hidden_layers(weights: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Each hidden layer's weight and bias, input first."""
    count = sum(name.startswith("hidden") for name in weights) // 2
    return [(weights[f"hidden{i}_weight"], weights[f"hidden{i}_bias"]) for i in range(count)]


def _normalised(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    return backend.linear(inputs - weights["input_centre"], weights["input_matrix"])


def collocation_increments(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The fast method: a(t) / state_scale at the collocation times, (batch, 4, states).

    Gated (SwiGLU) layers suit the rod's products of states. Later layers add to the one before,
    and a linear path from input to output carries the linear dynamics.
    """
    hidden = normalised = _normalised(backend, weights, inputs)
    for index, (weight, bias) in enumerate(hidden_layers(weights)):
        both = backend.linear(hidden, weight, bias)
        gated = backend.silu(both[:, : len(bias) // 2]) * both[:, len(bias) // 2 :]
        hidden = hidden + gated if index else gated
    outputs = backend.linear(hidden, weights["output_weight"], weights["output_bias"])
    outputs = outputs + backend.linear(normalised, weights["skip_weight"])
    return outputs.reshape(len(inputs), len(ansatz.COLLOCATION_TIMES), -1)


def ansatz_coefficients(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The paper's method: all four coefficient sets of a / state_scale, (batch, 4, terms, states)."""
    hidden = _normalised(backend, weights, inputs)
    for weight, bias in hidden_layers(weights):
        hidden = backend.xp.tanh(backend.linear(hidden, weight, bias))
    outputs = backend.linear(hidden, weights["output_weight"], weights["output_bias"])
    return outputs.reshape(len(inputs), 4, -1, len(weights["state_scale"]))


def next_states(backend: Backend, method: Method, weights: Mapping[str, Any], inputs: Any) -> Any:
    """x₀ + a(1): the states one tick later, (batch, states)."""
    if method == "fast":
        increment = collocation_increments(backend, weights, inputs)[:, -1]
    else:
        coefficients = ansatz_coefficients(backend, weights, inputs)
        increment = ansatz.oscillations(backend.xp, coefficients, 1.0)[0]
    return inputs[:, : increment.shape[1]] + increment * weights["state_scale"]


def weight_shapes(
    method: Method, states: int, width: int, layers: int, terms: int
) -> dict[str, tuple[int, ...]]:
    """The shapes of the weights that training changes."""
    inputs, fast = states + 4, method == "fast"
    outputs, rows = 4 * states * (1 if fast else terms), width * (2 if fast else 1)
    shapes: dict[str, tuple[int, ...]] = {}
    for index in range(layers):
        shapes[f"hidden{index}_weight"] = (rows, width if index else inputs)
        shapes[f"hidden{index}_bias"] = (rows,)
    shapes.update(output_weight=(outputs, width), output_bias=(outputs,))
    return {**shapes, "skip_weight": (outputs, inputs)} if fast else shapes
