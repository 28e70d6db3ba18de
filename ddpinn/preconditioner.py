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
from cosserat_model.states import StateLayout
from ddpinn import ansatz
from ddpinn.collocation import Domain
from ddpinn.features import split_inputs

_CLUSTERS = 64
_POINTS_PER_CLUSTER = 500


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


def inverse_jacobian(domain: Domain, centre: Array) -> Array:
    """From the residual at the collocation times to the states' errors there, near one input."""
    scale = domain.state_scale
    state, pressures, compliances = split_inputs(domain.robot, centre)
    model = StateSpace(domain.robot.replace(bending_compliance=compliances))
    by_state, by_rate, _ = model.jacobians(state, np.zeros_like(state), pressures)
    derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1] * domain.rate
    times = len(derivative)
    jacobian = np.kron(np.eye(times), by_state * scale) + np.kron(derivative, by_rate * scale)
    return np.tile(scale, times)[:, None] * np.linalg.inv(jacobian)
