"""The unscented Kalman filter with additive noise, on functions that take all points at once."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError

BatchMap = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Comparison:
    """A measurement held against the filter's expectation."""

    innovation: Array
    covariance: Array
    gain: Array

    @property
    def distance(self) -> float:
        """The Mahalanobis length of the innovation, in standard deviations."""
        return float(
            np.sqrt(abs(self.innovation @ np.linalg.solve(self.covariance, self.innovation)))
        )


class UnscentedFilter:
    """A mean (n,) and covariance (n, n), carried by 2n + 1 scaled sigma points."""

    def __init__(
        self, mean: Array, covariance: Array, alpha: float, beta: float, kappa: float
    ) -> None:
        self.mean, self.covariance = mean, covariance
        self.repairs = 0
        """How often the covariance had lost its definiteness."""
        size = len(mean)
        self._spread = alpha**2 * (size + kappa)
        self._mean_weights = np.full(2 * size + 1, 0.5 / self._spread)
        self._mean_weights[0] = 1 - size / self._spread
        self._covariance_weights = self._mean_weights[:, None].copy()
        self._covariance_weights[0] += 1 - alpha**2 + beta

    def sigma_points(self) -> Array:
        """(2n + 1, n), the mean first."""
        offsets = np.sqrt(self._spread) * self._root()
        return (self.mean[:, None] + np.hstack([np.zeros((len(offsets), 1)), offsets, -offsets])).T

    def transform(self, function: BatchMap) -> tuple[Array, Array]:
        """The mean and covariance of a function of the state."""
        mean, deviations = self._centred(function(self.sigma_points()))
        return mean, deviations.T @ (self._covariance_weights * deviations)

    def predict(self, transition: BatchMap, noise_variances: Array) -> None:
        """Move one step."""
        self.mean, self.covariance = self.transform(transition)
        self.covariance.flat[:: len(self.mean) + 1] += noise_variances

    def compare(self, measurement: Array, model: BatchMap, noise_variances: Array) -> Comparison:
        """Hold a measurement against freshly drawn points, which include the process noise."""
        points = self.sigma_points()
        expected, deviations = self._centred(model(points))
        weighted = self._covariance_weights * deviations
        covariance = deviations.T @ weighted + np.diag(noise_variances)
        gain = np.linalg.solve(covariance, weighted.T @ (points - self.mean)).T
        return Comparison(measurement - expected, covariance, gain)

    def correct(self, comparison: Comparison) -> None:
        """Take a measurement in."""
        self.mean = self.mean + comparison.gain @ comparison.innovation
        self.covariance = (
            self.covariance - comparison.gain @ comparison.covariance @ comparison.gain.T
        )

    def _centred(self, values: Array) -> tuple[Array, Array]:
        mean = self._mean_weights @ values
        return mean, values - mean

    def _root(self) -> Array:
        """A square root of the covariance, after lifting any eigenvalue that is not positive."""
        if not np.isfinite(self.covariance).all():
            raise SolverError("the filter's covariance is not finite")
        try:
            return np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            self.repairs += 1
            values, vectors = np.linalg.eigh((self.covariance + self.covariance.T) / 2)
            root = vectors * np.sqrt(np.maximum(values, 1e-12 * np.abs(values).max()))
            self.covariance = root @ root.T
            return root
