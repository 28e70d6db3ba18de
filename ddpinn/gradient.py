"""The regression's gradient, compiled: with layers this small, torch takes twice as long."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from ddpinn.layers import build_layers


class RegressionGradient:
    """Of the mean norm of `scale` × outputs − steps, over a batch of `points`.

    A point is a row of normalised inputs and then the modes' steps.
    """

    def __init__(self, points: Array, scale: Array, width: int, layers: int, batch: int) -> None:
        self._points, self._scale = (np.ascontiguousarray(a, np.float32) for a in (points, scale))
        self._batch, modes = batch, len(scale)
        sizes = {"INPUTS": points.shape[1] - modes, "WIDTH": width, "LAYERS": layers}
        library = build_layers(["gradient.c"], {**sizes, "MODES": modes, "BATCH": batch})
        library.memory_size.restype = ctypes.c_long
        self._memory = np.zeros(library.memory_size(), np.uint8)
        self._function = library.loss_and_gradient
        self._function.restype = ctypes.c_double

    def __call__(
        self, layers: Sequence[Array], random: np.random.Generator
    ) -> tuple[float, list[Array]]:
        """The loss on a random batch, and its gradient by each layer's matrix [bias | weights]."""
        chosen = random.integers(len(self._points), size=self._batch)
        layers = [np.ascontiguousarray(layer, np.float32) for layer in layers]
        gradients = [np.zeros_like(layer) for layer in layers]
        tables = [np.array([a.ctypes.data for a in part], np.uintp) for part in (layers, gradients)]
        arrays = self._memory, self._points, chosen, self._scale, *tables
        return self._function(*(ctypes.c_void_p(a.ctypes.data) for a in arrays)), gradients
