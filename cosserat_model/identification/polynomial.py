"""The yardstick for a fit: a ridge polynomial in lagged pressures, with no physics."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.actuation.history import lagging
from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import FOLDS, Experiment
from cosserat_model.identification.recording import Recording
from cosserat_model.interpolation import interpolate

LAGS = (0.0, 0.05, 0.15, 0.5, 2.0)
"""Time constants, s. The pressures enter linearly with each, and in products with one."""
_RIDGES = np.logspace(-7, -1, 7)
_MOST_PRODUCTS = 350


@dataclasses.dataclass(frozen=True)
class Polynomial:
    """The degree, lag and ridge with the least cross-validated error."""

    unseen_distances: Array
    """(rows,) on the experiment's rows, each from a fit that left its fold out, m."""
    held_out_distances: Array
    """On the recordings' held-out rows, m."""


def fit_polynomial(recordings: Sequence[Recording], experiment: Experiment) -> Polynomial:
    """Fit and score it on the rows and folds that the rod was fitted and scored on."""
    count, chambers = experiment.pressures.shape
    fitted, held = [], []
    for log, recording in enumerate(recordings):
        times = experiment.time[experiment.logs == log], recording.time[recording.held_out]
        own, others = np.split(_lagged(recording, np.concatenate(times)), [len(times[0])], axis=1)
        fitted.append(own)
        held.append(others)
    inputs = np.concatenate([*fitted, *held], axis=1)
    inputs = (inputs - experiment.pressures.mean(axis=0)) / np.ptp(experiment.pressures) * 2
    logs = np.r_[experiment.logs, np.repeat(np.arange(len(held)), [h.shape[1] for h in held])]
    # Each log has its own constant, as it may have its own base. A large one escapes the ridge.
    linear = np.column_stack([100.0 * (logs[:, None] == np.arange(len(held))), *inputs])
    tips, results = experiment.measured[:, :3], []
    centre = tips.mean(axis=0)
    degrees = [d for d in (2, 3) if math.comb(chambers + d, d) <= _MOST_PRODUCTS]
    for degree, lag in [(1, 0), *itertools.product(degrees, range(3))]:
        products = [
            inputs[lag][:, factors].prod(axis=1)
            for size in range(2, degree + 1)
            for factors in itertools.combinations_with_replacement(range(chambers), size)
        ]
        features = np.column_stack([linear, *products])
        results += _ridge_fits(features[:count], tips - centre, experiment.folds, features[count:])
    distances, predicted = min(results, key=lambda result: result[0].mean())
    truth = np.vstack([each.measured[each.held_out, :3] for each in recordings])
    return Polynomial(distances, np.linalg.norm(predicted + centre - truth, axis=1))


def _ridge_fits(
    features: Array, tips: Array, folds: Array, others: Array
) -> list[tuple[Array, Array]]:
    """For each ridge: the cross-validated distances, and the full fit's answer to `others`."""
    table, size, results = np.column_stack([features, tips]), features.shape[1], []
    parts = [table[folds == fold] for fold in range(FOLDS)]
    grams = np.array([part.T @ part for part in parts])
    grams = grams.sum(axis=0) - np.concatenate([grams, 0 * grams[:1]])
    for ridge in _RIDGES:
        matrices = grams[:, :size, :size] + ridge * len(tips) * np.eye(size)
        weights, errors = np.linalg.solve(matrices, grams[:, :size, size:]), np.empty_like(tips)
        for fold, part in enumerate(parts):
            errors[folds == fold] = part[:, :size] @ weights[fold] - part[:, size:]
        results.append((np.linalg.norm(errors, axis=1), others @ weights[-1]))
    return results


def _lagged(recording: Recording, times: Array) -> Array:
    """(lags, times, chambers). The lag goes by samples, so a gap in the log counts as no time."""
    time, pressures = recording.pressure_time, recording.pressures
    step = float(np.median(np.diff(time)))
    lags = LAGS if recording.is_motion else [0.0] * len(LAGS)
    return np.array(
        [interpolate(time, lagging(pressures, pressures[0], lag, step), times) for lag in lags]
    )
