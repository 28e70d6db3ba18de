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
    """A mean (n,) and covariance (n, n), carried by 2n + 1 scaled sigma points.

    With a `basis` (n, r), the uncertainty lies along its columns only. The covariance and the
    process noise are then in those r coordinates, and there are 2r + 1 points.
    """

    def __init__(
        self,
        mean: Array,
        covariance: Array,
        alpha: float,
        beta: float,
        kappa: float,
        basis: Array | None = None,
    ) -> None:
        self.mean, self.covariance = mean, covariance
        self.repairs = 0
        """How often the covariance had lost its definiteness."""
        self._basis, self._projection = basis, None if basis is None else np.linalg.pinv(basis)
        size = len(covariance)
        self._spread = alpha**2 * (size + kappa)
        self._mean_weights = np.full(2 * size + 1, 0.5 / self._spread)
        self._mean_weights[0] = 1 - size / self._spread
        self._covariance_weights = self._mean_weights[:, None].copy()
        self._covariance_weights[0] += 1 - alpha**2 + beta

    def transform(self, function: BatchMap) -> tuple[Array, Array]:
        """The mean and covariance of a function of the state."""
        mean, deviations = self._centred(function(self._points(self._offsets())))
        return mean, deviations.T @ (self._covariance_weights * deviations)

    def predict(self, transition: BatchMap, noise_variances: Array) -> None:
        """Move one step."""
        self.mean, deviations = self._centred(transition(self._points(self._offsets())))
        if self._projection is not None:
            deviations = deviations @ self._projection.T
        self.covariance = deviations.T @ (self._covariance_weights * deviations)
        self.covariance.flat[:: len(self.covariance) + 1] += noise_variances

    def compare(self, measurement: Array, model: BatchMap, noise_variances: Array) -> Comparison:
        """Hold a measurement against freshly drawn points, which include the process noise."""
        offsets = self._offsets()
        expected, deviations = self._centred(model(self._points(offsets)))
        weighted = self._covariance_weights * deviations
        covariance = deviations.T @ weighted + np.diag(noise_variances)
        gain = np.linalg.solve(covariance, (offsets @ weighted).T).T
        return Comparison(measurement - expected, covariance, gain)

    def correct(self, comparison: Comparison, held: Array | None = None) -> None:
        """Take a measurement in. The `held` coordinates stay as they are (Schmidt's update)."""
        gain = comparison.gain.copy()
        if held is not None:
            gain[held] = 0
        unused = comparison.gain - gain
        self.mean = self._points((gain @ comparison.innovation)[:, None])[0]
        learned = comparison.gain @ comparison.covariance @ comparison.gain.T
        self.covariance = self.covariance - learned + unused @ comparison.covariance @ unused.T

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
        self.mean = self._points(offset[:, None])[0]

    def _offsets(self) -> Array:
        """The sigma points' offsets from the mean, as columns. The first is zero."""
        root = np.sqrt(self._spread) * self._root()
        return np.hstack([np.zeros((len(root), 1)), root, -root])

    def _points(self, offsets: Array) -> Array:
        return (self.mean[:, None] + (offsets if self._basis is None else self._basis @ offsets)).T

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
