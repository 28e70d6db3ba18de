"""Linear interpolation of whole rows over time."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array, ArrayLike


def interpolate(times: Array, values: Array, at: ArrayLike) -> Array:
    """Rows of `values` at other times: straight between samples, held before and after them.

    Unlike `np.interp` on each column, its cost does not grow with the number of samples.
    """
    at = np.maximum(at, times[0])
    lower = times.searchsorted(at, side="right") - 1
    upper = np.minimum(lower + 1, len(times) - 1)
    begin, first = times[lower], values[lower]
    share = (at - begin) / np.where(upper > lower, times[upper] - begin, 1)
    return first + np.minimum(share, 1)[..., None] * (values[upper] - first)
