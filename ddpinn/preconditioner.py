"""Matrices that turn the collocation residual into an estimate of the error that matters.

The raw residual is a poor loss: the rod is stiff, so rows that barely move the state dominate it.
The inverse Jacobian of the collocation equations turns it into the state's error. That Jacobian
changes as the rod bends, so points are clustered by their shape, with one inverse for each cluster.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from cosserat_model.arrays import Array
from cosserat_model.state_space import StateSpace
from cosserat_model.states import StateLayout, reach
from ddpinn import ansatz
from ddpinn.collocation import Domain
from ddpinn.features import split_inputs

_CLUSTERS = 128
_POINTS_PER_CLUSTER = 500
_TIP_TICKS = 30


def cluster_by_shape(domain: Domain, inputs: Array, random: np.random.Generator) -> Array:
    """A cluster number for each input row, from 0 up, by curvature, stretch and compliance."""
    robot, columns = domain.robot, []
    compliances = split_inputs(robot, inputs.T)[2]
    parts = zip(robot.sections, StateLayout(robot).wrenches, compliances, strict=True)
    for section, indices, compliance in parts:
        force, *moments = inputs[:, indices[:, 2:5]].mean(axis=1).T
        columns += [moment * compliance * section.length for moment in moments]
        columns += [force * section.axial_compliance * 3, compliance / section.bending_compliance]
    shapes = np.column_stack(columns).astype(float)
    count = min(_CLUSTERS, len(inputs) // _POINTS_PER_CLUSTER)
    some = shapes[random.choice(len(shapes), count * _POINTS_PER_CLUSTER, replace=False)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is harmless: it drops out below
        centres = kmeans2(some, some[:count], minit="matrix")[0]
    return np.unique(vq(shapes, centres)[0], return_inverse=True)[1]


class Linearisation:
    """The collocation equations near one input, for states relative to their typical size."""

    def __init__(self, domain: Domain, centre: Array) -> None:
        self._states, scale = domain.robot.state_size, domain.state_scale
        state, pressures, compliances = split_inputs(domain.robot, centre)
        model = StateSpace(domain.robot.replace(bending_compliance=compliances))
        by_state, by_rate, _ = model.jacobians(state, np.zeros_like(state), pressures)
        self._by_state = by_state * scale
        derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1] * domain.rate
        jacobian = np.kron(np.eye(4), self._by_state) + np.kron(derivative, by_rate * scale)
        self.inverse = np.linalg.inv(jacobian)
        """From the residual at the four collocation times to the states' errors there."""
        self._tip = model.linearise(state, pressures).output_matrix * scale / reach(domain.robot)

    def step_per_imbalance(self) -> Array:
        """The matrix from c(x, 0, p) to the linear guess of the tick's step."""
        return -sum(np.hsplit(self.inverse[-self._states :], 4), np.zeros(1))

    def error_weights(self, tip_weight: float) -> Array:
        """The matrix that weighs an error at the tick's end.

        An error counts by itself, and again by how far it would move the tip over the next ticks.
        That spends the network's capacity on the slow modes, where errors add up.
        """
        effect, metric = self._tip, np.eye(self._states)
        transition = np.eye(self._states) + self.step_per_imbalance() @ self._by_state
        for _ in range(_TIP_TICKS):
            metric += tip_weight**2 * effect.T @ effect
            effect = effect @ transition
        return np.linalg.cholesky(metric).T
