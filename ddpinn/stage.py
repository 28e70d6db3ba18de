"""What the trainer asks of a way to train."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import torch

from cosserat_model.arrays import Array

Weights = Mapping[str, torch.Tensor]


class Stage(Protocol):
    """Sampling, loss and optimiser, for a stretch of epochs."""

    def normalisation(self) -> dict[str, Array]:
        """For a network that starts here: `input_centre`, `input_matrix` and `state_scale`."""

    def loss(self, weights: Weights, random: np.random.Generator) -> torch.Tensor:
        """The loss on a new batch of collocation points."""

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """A new optimiser."""

    def learning_rate(self, step: int, steps: int, epoch_losses: list[float]) -> float:
        """The rate at `step` of the stage's `steps`, given each finished epoch's mean loss."""
