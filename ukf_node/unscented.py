"""The unscented Kalman filter with additive noise, on functions that take all points at once."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError

BatchMap = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Comparison:
    """A measurement held against the filter's expectation."""

    innovation: Array
    covariance: Array
    gain: Array
    distance: float
    """The Mahalanobis length of the innovation, in standard deviations."""


class UnscentedFilter:
    """A mean (n,) and covariance (n, n), carried by 2n + 1 scaled sigma points.

    With a `basis` (m, k), the uncertainty of the first m entries lies along its columns only. The
    covariance and the process noise then have k coordinates for those, and there are fewer points.
    The `projection` (k, m) gives a deviation's coordinates; by default it is the orthogonal one.
    """

    def __init__(
        self,
        mean: Array,
        covariance: Array,
        alpha: float,
        beta: float,
        kappa: float,
        basis: Array | None = None,
        projection: Array | None = None,
    ) -> None:
        self.mean, self.covariance = mean, covariance
        self.repairs = 0
        """How often the covariance had lost its definiteness."""
        if basis is not None and projection is None:
            projection = np.linalg.pinv(basis)
        self._basis, self._projection = basis, projection
        size = len(covariance)
        self._spread = alpha**2 * (size + kappa)
        self._mean_weights = np.full(2 * size + 1, 0.5 / self._spread)
        self._mean_weights[0] = 1 - size / self._spread
        self._covariance_weights = self._mean_weights[:, None].copy()
        self._covariance_weights[0] += 1 - alpha**2 + beta

    def transform(self, function: BatchMap) -> tuple[Array, Array]:
        """The mean and covariance of a function of the state."""
        mean, deviations = self._centred(function(self._points(self._root())))
        return mean, deviations.T @ (self._covariance_weights * deviations)

    def predict(self, transition: BatchMap, noise: Array) -> None:
        """Move one step. `noise` is variances, or a matrix."""
        self.mean, deviations = self._centred(transition(self._points(self._root())))
        if self._projection is not None:
            deviations = _leading(self._projection, deviations.T).T
        self.covariance = deviations.T @ (self._covariance_weights * deviations)
        self.covariance += _matrix(noise)

    def compare(self, measurement: Array, model: BatchMap, noise: Array) -> Comparison:
        """Hold a measurement against freshly drawn points, which include the process noise."""
        root = self._root()
        expected, deviations = self._centred(model(self._points(root)))
        covariance = deviations.T @ (self._covariance_weights * deviations)
        covariance += _matrix(noise)
        opposed = deviations[1 : len(root) + 1] - deviations[len(root) + 1 :]
        innovation, inverse = measurement - expected, np.linalg.inv(covariance)
        gain = root @ (opposed @ inverse) * (0.5 / math.sqrt(self._spread))
        distance = math.sqrt(abs(innovation @ inverse @ innovation))
        return Comparison(innovation, covariance, gain, distance)

    def correct(self, comparison: Comparison, held: Array | None = None) -> None:
        """Take a measurement in. The `held` coordinates stay as they are (Schmidt's update)."""
        gain = comparison.gain
        offset, learned = gain @ comparison.innovation, gain @ comparison.covariance @ gain.T
        if held is not None and len(held):
            offset[held] = learned[held[:, None], held] = 0
        self.mean, self.covariance = self.mean + self._spanned(offset), self.covariance - learned

    def constrain(self, places: Array, low: Array, high: Array) -> None:
        """Move the mean to the likeliest point at which these coordinates are within bounds.

        Clipping alone would ratchet up a sum of which the readings tell only the whole.
        """
        values = self.mean[places]
        if ((low <= values) & (values <= high)).all():
            return
        covariance = self.covariance[:, places]
        pinned, bounds = np.zeros(len(places), bool), values.copy()
        moved, offset = values, np.zeros(len(covariance))
        while (outside := ~pinned & ((moved < low) | (moved > high))).any():
            pinned, bounds[outside] = pinned | outside, np.clip(moved, low, high)[outside]
            pull = np.linalg.solve(covariance[places[pinned]][:, pinned], (bounds - values)[pinned])
            offset = covariance[:, pinned] @ pull
            moved = values + offset[places]
        self.mean = self.mean + self._spanned(offset)

    def _spanned(self, offsets: Array) -> Array:
        return offsets if self._basis is None else _leading(self._basis, offsets)

    def _points(self, root: Array) -> Array:
        """The sigma points as rows: the mean, and a pair around it for each column of `root`."""
        offsets = self._spanned(math.sqrt(self._spread) * root)
        points = np.concatenate([np.zeros((len(offsets), 1)), offsets, -offsets], axis=1)
        points += self.mean[:, None]
        return points.T

    def _centred(self, values: Array) -> tuple[Array, Array]:
        mean = self._mean_weights @ values
        return mean, values - mean

    def _root(self) -> Array:
        """A square root of the covariance, after lifting any eigenvalue that is not positive."""
        root, failed = dpotrf(self.covariance, lower=True)
        if not failed and math.isfinite(root[-1, -1]):
            return root
        if not np.isfinite(self.covariance).all():
            raise SolverError("the filter's covariance is not finite")
        self.repairs += 1
        values, vectors = np.linalg.eigh((self.covariance + self.covariance.T) / 2)
        root = vectors * np.sqrt(np.maximum(values, 1e-12 * np.abs(values).max()))
        self.covariance = root @ root.T
        return root


def _leading(matrix: Array, values: Array) -> Array:
    """The matrix applied to as many of the first rows as it takes. The others stay."""
    return np.concatenate([matrix @ values[: matrix.shape[1]], values[matrix.shape[1] :]])


def _matrix(noise: Array) -> Array:
    return np.diag(noise) if noise.ndim == 1 else noise
