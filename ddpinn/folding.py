"""A network as the plain matrices that its compiled rollout, or any other runtime, multiplies by.

Each is [bias | weights]. The normalisation, the ansatz at the tick's end and all scales are folded
into them. A hidden layer's rows are each neuron's gate and value in turn.
"""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.states import StateLayout
from ddpinn.network import Network, hidden_layers

PANEL = 12
"""Rows that inference.c computes together."""


def padded_width(network: Network) -> int:
    """The neurons that fill whole panels, each with a gate and a value."""
    return network.width + -network.width % (PANEL // 2)


def _layers(network: Network, weights: dict[str, Array], scale: Array) -> list[Array]:
    """The hidden layers and the step over a tick, on centred inputs in SI units."""
    width, whitening = network.width, weights["input_matrix"]
    padding, layers = padded_width(network) - width, []
    for index, (weight, bias) in enumerate(hidden_layers(weights)):
        weight = np.pad(weight, [(0, 0), (0, padding)]) if index else weight @ whitening
        neurons = np.column_stack([bias, weight]).reshape(2, width, -1).swapaxes(0, 1)
        layers.append(np.pad(neurons.reshape(2 * width, -1), [(0, 2 * padding), (0, 0)]))
    direct, hidden = np.hsplit(weights["output_weight"], [-width])
    hidden = np.pad(hidden, [(0, 0), (0, padding)])
    output = np.column_stack([weights["output_bias"], direct @ whitening, hidden])
    return [*layers, scale[:, None] * output[-len(scale) :]]


def folded_matrices(network: Network) -> list[Array]:
    """In the order of modal_rollout.c, or for an earlier network of full_rollout.c."""
    weights = {name: array.astype(float) for name, array in network.weights.items()}
    if network.method == "fast":
        return _layers(network, weights, weights["state_scale"])
    layers, centre = _layers(network, weights, weights["step_scale"]), weights["input_centre"]
    for layer in (layers[0], layers[-1]):
        layer[:, 0] -= layer[:, 1 : 1 + len(centre)] @ centre
    layers[-1][:, 1 : 1 + network.modes] += np.eye(network.modes)
    softening, encoder, rest = weights["softening"], weights["encoder"], weights["state_centre"]
    decoder = np.column_stack([rest, weights["decoder"]])
    velocities = StateLayout(network.robot).velocities
    return [
        np.column_stack([softening.sum(1) == 0, softening]),
        np.column_stack([-encoder @ rest, encoder]),
        *layers,
        encoder[:, velocities] @ decoder[velocities],
        decoder,
    ]


def in_panels(matrix: Array) -> Array:
    """Flat, as inference.c reads it: for each panel of rows, one column after the other."""
    padded = np.pad(matrix, [(0, -len(matrix) % PANEL), (0, 0)])
    return padded.reshape(-1, PANEL, matrix.shape[1]).swapaxes(1, 2).ravel()
