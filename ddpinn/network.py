"""The network's layers, written once for NumPy and torch, and a trained network's description.

The batch is the last axis throughout, which is how the compiled kernels hold it too.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from ddpinn import ansatz
from ddpinn.features import input_count

_USABLE = 0.01
"""Of the length: the largest open-loop tip error, unless the budget allowed more."""

Design = Literal["modal", "fast", "paper"]
"""`modal` steps the rod's modes. `fast`, of files up to version 2, steps the whole state and also
reads its imbalance (see `features`). `paper` is that of Licher et al."""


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
    `_bias`, and `output_weight` and `_bias`. A modal network adds `softening`, `state_centre`,
    `encoder`, `decoder` and `step_scale`, and the others `state_scale`.
    """

    method: Design
    weights: dict[str, Array]
    robot: Robot
    rate: float
    max_pressure: float
    min_pressure: float = 0.0
    compliance_range: tuple[Any, Any]
    """The lowest and the highest: numbers for one section, else arrays (sections,)."""
    training: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Settings, seed, time and validation figures."""

    @property
    def width(self) -> int:
        """Neurons per hidden layer."""
        return len(self.weights["hidden0_bias"]) // (1 if self.method == "paper" else 2)

    @property
    def flaw(self) -> str:
        """Why its own training found it too poor to control with; empty if it did not."""
        budget, error = map(self.training.get, ("error_budget_m", "validation_tip_error_m"))
        if budget is None or (error or math.inf) <= max(budget, _USABLE * self.robot.length):
            return ""
        return f"its open-loop tip error is {1e3 * error:.3g} mm" if error else "it diverges"

    @property
    def modes(self) -> int:
        """How many it steps; 0 if it steps the whole state."""
        return len(self.weights["encoder"]) if self.method == "modal" else 0


def hidden_layers(weights: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Each hidden layer's weight and bias, input first."""
    count = sum(name.startswith("hidden") for name in weights) // 2
    return [(weights[f"hidden{i}_weight"], weights[f"hidden{i}_bias"]) for i in range(count)]


def normalise(weights: Mapping[str, Any], inputs: Any) -> Any:
    """The inputs as the first layer takes them."""
    return weights["input_matrix"] @ (inputs - weights["input_centre"][:, None])


def gated_layers(backend: Backend, weights: Mapping[str, Any], normalised: Any) -> Any:
    """What the output layer reads: the inputs, for the linear dynamics, and the last layer.

    Gated (SwiGLU) layers suit the rod's products of states. Later layers add to the one before.
    """
    hidden = normalised
    for index, (weight, bias) in enumerate(hidden_layers(weights)):
        gate, value = (weight @ hidden + bias[:, None]).reshape(2, len(bias) // 2, -1)
        gated = backend.silu(gate) * value
        hidden = hidden + gated if index else gated
    return backend.xp.vstack([normalised, hidden])


def affine(weights: Mapping[str, Any], layer: str, inputs: Any) -> Any:
    """The layer of that name, without an activation."""
    return weights[f"{layer}_weight"] @ inputs + weights[f"{layer}_bias"][:, None]


def strain_factors(softening: Any, compliance: Any) -> Any:
    """(states, batch): for a bending moment its compliance over the robot's own, else 1."""
    return softening @ compliance + (softening.sum(1) == 0)[:, None]


def encode(weights: Mapping[str, Any], states: Any, compliance: Any) -> Any:
    """The modes (modes, batch) of states (states, batch) with a compliance (sections, batch)."""
    strains = states * strain_factors(weights["softening"], compliance)
    return weights["encoder"] @ (strains - weights["state_centre"][:, None])


def decode(weights: Mapping[str, Any], modes: Any, compliance: Any) -> Any:
    """The states that these modes stand for."""
    strains = weights["decoder"] @ modes + weights["state_centre"][:, None]
    return strains / strain_factors(weights["softening"], compliance)


def ansatz_coefficients(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The paper's method: the coefficients of a / state_scale, (4, terms, states, batch)."""
    hidden = normalise(weights, inputs)
    for weight, bias in hidden_layers(weights):
        hidden = backend.xp.tanh(weight @ hidden + bias[:, None])
    outputs = affine(weights, "output", hidden)
    return outputs.reshape(4, -1, len(weights["state_scale"]), inputs.shape[1])


def next_states(backend: Backend, method: Design, weights: Mapping[str, Any], inputs: Any) -> Any:
    """x₀ + a(1): the states (states, batch) one tick after the inputs (features, batch)."""
    if method == "modal":
        size, sections = weights["softening"].shape
        modes = encode(weights, inputs[:size], inputs[-sections:])
        normalised = normalise(weights, backend.xp.vstack([modes, inputs[size:]]))
        step = affine(weights, "output", gated_layers(backend, weights, normalised))
        return decode(weights, modes + step * weights["step_scale"][:, None], inputs[-sections:])
    scale = weights["state_scale"][:, None]
    if method == "fast":
        layers = gated_layers(backend, weights, normalise(weights, inputs))
        step = affine(weights, "output", layers)[-len(scale) :]
    else:
        step = ansatz.displacement(backend.xp, ansatz_coefficients(backend, weights, inputs), 1.0)
    return inputs[: len(scale)] + step * scale


def feature_count(method: Design, robot: Robot, modes: int = 0) -> int:
    """What the first layer reads: pressures, compliances, and the state in the design's form."""
    states = {"modal": modes, "fast": 2 * robot.state_size, "paper": robot.state_size}[method]
    return input_count(robot) - robot.state_size + states


def constant_shapes(method: Design, robot: Robot, modes: int = 0) -> dict[str, tuple[int, ...]]:
    """The shapes of the weights that are set before training."""
    inputs, states = feature_count(method, robot, modes), robot.state_size
    shapes: dict[str, tuple[int, ...]] = {
        "input_centre": (inputs,),
        "input_matrix": (inputs, inputs),
    }
    if method != "modal":
        return shapes | {"state_scale": (states,)}
    return shapes | {
        "softening": (states, len(robot.sections)),
        "state_centre": (states,),
        "encoder": (modes, states),
        "decoder": (states, modes),
        "step_scale": (modes,),
    }


def weight_shapes(
    method: Design, robot: Robot, width: int, layers: int, terms: int, modes: int = 0
) -> dict[str, tuple[int, ...]]:
    """The shapes of the weights that training changes."""
    inputs, states = feature_count(method, robot, modes), robot.state_size
    if method == "paper":
        rows, output_shape = width, (4 * terms * states, width)
    else:
        rows, output_shape = 2 * width, (modes or 4 * states, inputs + width)
    shapes: dict[str, tuple[int, ...]] = {}
    for index in range(layers):
        shapes[f"hidden{index}_weight"] = (rows, width if index else inputs)
        shapes[f"hidden{index}_bias"] = (rows,)
    return {**shapes, "output_weight": output_shape, "output_bias": output_shape[:1]}


def standing_network(
    robot: Robot, rate: float, state: Array, modes: int, width: int, layers: int
) -> Network:
    """A modal network that stands still at `state`. It takes as long as a trained one."""
    shapes = weight_shapes("modal", robot, width, layers, 0, modes)
    shapes |= constant_shapes("modal", robot, modes)
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    nominal, picked = np.array(robot.bending_compliance), np.eye(modes, robot.state_size)
    return Network(
        method="modal",
        weights=weights | {"state_centre": state, "encoder": picked, "decoder": picked.T},
        robot=robot,
        rate=rate,
        max_pressure=robot.max_pressure,
        compliance_range=(nominal / 2, nominal * 2),
    )
