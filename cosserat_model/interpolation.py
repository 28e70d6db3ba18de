"""Linear interpolation of whole rows over time."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array, ArrayLike


def interpolate(times: Array, values: Array, at: ArrayLike) -> Array:
    """Rows of `values` at other times: straight between samples, held before and after them.

    Unlike `np.interp` on each column, its cost does not grow with the number of samples.
    """
    at = np.clip(at, times[0], times[-1])
    lower = np.searchsorted(times, at, side="right") - 1
    upper = np.minimum(lower + 1, len(times) - 1)
    share = (at - times[lower]) / np.where(upper > lower, times[upper] - times[lower], 1)
    return values[lower] + share[..., None] * (values[upper] - values[lower])
