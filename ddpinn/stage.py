"""What the trainer asks of a way to train."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import torch

from cosserat_model.arrays import Array

Layers = Mapping[str, torch.Tensor]
"""What is trained: each layer as one matrix [bias | weights], to halve the optimiser's calls."""


def split_layers(layers: Layers) -> dict[str, torch.Tensor]:
    """The layers under the names that `network` reads."""
    weights = {f"{name}_weight": layer[:, 1:] for name, layer in layers.items()}
    return weights | {f"{name}_bias": layer[:, 0] for name, layer in layers.items()}


class Stage(Protocol):
    """Sampling, loss and optimiser, for a stretch of epochs."""

    @property
    def constants(self) -> dict[str, Array]:
        """The network's weights that are not trained, such as its normalisation."""

    def differentiate(self, layers: Layers, random: np.random.Generator) -> float:
        """The loss on a new batch of points. Its gradient goes to the layers' `grad`."""

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """A new optimiser."""

    def learning_rate(self, step: int, steps: int, epoch_losses: list[float]) -> float:
        """The rate at `step` of the stage's `steps`, given each finished epoch's mean loss."""
