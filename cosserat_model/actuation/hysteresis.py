"""A material's hysteresis, after Prandtl and Ishlinskii.

A share of each pressure p acts through play operators y, which move only to keep |p − y| within
their slips. Those are spread evenly up to a span, so a wide loop is share × span wide.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.native.compiler import build

ELEMENTS = 3
_SLIPS = (np.arange(ELEMENTS) + 0.5) / ELEMENTS


@functools.cache
def _kernel() -> Callable[..., None]:
    follow = build(Path(__file__).with_suffix(".c").read_text(), np.float64).follow
    follow.argtypes = [*[ctypes.c_void_p] * 4, *[ctypes.c_long] * 3, ctypes.c_double]
    follow.restype = None
    return follow


def through_hysteresis(
    plays: Array, pressures: Array, share: float, span: float
) -> tuple[Array, Array]:
    """The pressures (ticks, ...) that act, and the `plays` (ELEMENTS, ...) after the last tick."""
    rows, slips = np.ascontiguousarray(pressures, float), span * _SLIPS
    moved, result = np.empty((ELEMENTS, *rows.shape[1:])), np.empty(rows.shape)
    moved[:] = plays
    addresses = [array.ctypes.data for array in (rows, slips, moved, result)]
    _kernel()(*addresses, len(rows), moved[0].size, ELEMENTS, share)
    return result, moved
