"""The two ways to train on the physics residual: ours, and the paper's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import torch
from scipy.linalg import block_diag
from scipy.stats import qmc

from cosserat_model.arrays import Array
from cosserat_model.robot import CHAMBERS
from ddpinn import ansatz, network
from ddpinn.collocation import Domain
from ddpinn.features import Features
from ddpinn.physics_loss import PhysicsResidual
from ddpinn.preconditioner import Linearisation, cluster_by_shape
from ddpinn.settings import TrainSettings
from ddpinn.soap import Soap
from ddpinn.torch_predictor import TORCH

Weights = Mapping[str, torch.Tensor]


class TrainingMethod(Protocol):
    """Sampling, loss and optimiser."""

    fixed: dict[str, Array]
    """The network's normalisation: `input_centre`, `input_matrix` and `state_scale`."""

    def loss(self, weights: Weights, random: np.random.Generator) -> torch.Tensor:
        """The loss on a new batch of collocation points."""

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """A new optimiser."""

    def learning_rate(self, step: int, epoch_losses: list[float]) -> float:
        """The rate for a step, given the mean loss of each finished epoch."""


class FastMethod:
    """Shared rates, states from simulated motion, the preconditioned residual, and SOAP."""

    _GROUPS = 8
    """A batch draws from this many clusters, so that each one's matrix serves many points."""
    _WHITENING_FLOOR = 0.2
    _WARM_UP_STEPS = 300

    def __init__(
        self, domain: Domain, settings: TrainSettings, inputs: Array, device: torch.device
    ) -> None:
        self._settings, self._device = settings, device
        self._residual = PhysicsResidual(domain.robot)
        labels = cluster_by_shape(domain, inputs, np.random.default_rng(0))
        self._inputs, self._sizes = inputs[np.argsort(labels, kind="stable")], np.bincount(labels)
        self._starts = np.cumsum(self._sizes) - self._sizes
        centres = [part.mean(0, dtype=float) for part in np.split(self._inputs, self._starts[1:])]
        self._maps = self._tensor(np.array([Linearisation(domain, c).error_map() for c in centres]))
        derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1]
        self._derivative = self._tensor(derivative * domain.rate)

        spread = np.ptp(domain.compliance_range)
        scale = np.hstack([domain.state_scale, [domain.robot.max_pressure] * CHAMBERS, spread])
        self._features = Features(domain.robot)
        some = self._features(inputs[::7].T).astype(float)
        centre = some.mean(axis=1)
        guess = Linearisation(domain, centre[: len(scale)]).step_per_imbalance()
        relative = block_diag(np.diag(1 / scale), guess)
        variances, axes = np.linalg.eigh(np.cov(relative @ some))
        self.fixed = {
            "input_centre": centre,
            "input_matrix": (axes / np.sqrt(variances + self._WHITENING_FLOOR**2)).T @ relative,
            "state_scale": domain.state_scale,
        }

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self._device)

    def loss(self, weights: Weights, random: np.random.Generator) -> torch.Tensor:
        """The mean norm of each point's preconditioned residual."""
        clusters = random.choice(len(self._sizes), self._GROUPS, p=self._sizes / self._sizes.sum())
        shape = (self._GROUPS, self._settings.batch // self._GROUPS)
        rows = self._starts[clusters, None] + random.integers(
            self._sizes[clusters, None], size=shape
        )
        features = self._tensor(self._features(self._inputs[rows.ravel()].T))
        inputs = features[: self._inputs.shape[1]]
        increments = network.collocation_increments(TORCH, weights, features)
        increments.register_hook(_clip_each_point)
        increments = increments * weights["state_scale"][:, None]
        rates = (self._derivative @ increments.flatten(1)).view_as(increments)
        residual = self._residual(inputs[:-4] + increments, rates, inputs[-4:])
        groups = residual.flatten(0, 1).split(shape[1], dim=1)
        errors = [self._maps[index] @ group for index, group in zip(clusters, groups, strict=True)]
        return torch.cat([error.square().sum(0) for error in errors]).sqrt().mean()

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """SOAP: Adam in the eigenbasis of each layer's gradient statistics."""
        return Soap(trained)

    def learning_rate(self, step: int, epoch_losses: list[float]) -> float:
        """A short warm-up, then a straight fall to zero."""
        total = self._settings.epochs * self._settings.epoch_steps
        warm = min(1, (step + 1) / min(self._WARM_UP_STEPS, total / 10))
        return self._settings.learning_rate * warm * (1 - step / total)


def _clip_each_point(gradient: torch.Tensor) -> torch.Tensor:
    """Keep a point that lies far from its cluster's centre from steering the whole batch."""
    norms = gradient.flatten(0, 1).square().sum(0).sqrt()
    return gradient * (3 * norms.median() / (norms + 1e-30)).clamp(max=1)


class PaperMethod:
    """The full ansatz, normal and Latin-hypercube sampling, the plain residual, and Adam."""

    _STATE_DEVIATION = 0.5
    _PATIENCE, _REDUCTION = 75, 0.5

    def __init__(
        self, domain: Domain, settings: TrainSettings, inputs: Array, device: torch.device
    ) -> None:
        self._settings, self._device, self._rate = settings, device, domain.rate
        self._residual = PhysicsResidual(domain.robot)
        low, high = np.quantile(inputs[::7].astype(float), [0.005, 0.995], axis=0)
        low[-4:] = 0, 0, 0, domain.compliance_range[0]
        high[-4:] = *[domain.max_pressure] * CHAMBERS, domain.compliance_range[1]
        self._centre, self._radius = (high + low) / 2, (high - low) / 2
        self.fixed = {
            "input_centre": self._centre,
            "input_matrix": np.diag(1 / self._radius),
            "state_scale": self._radius[:-4],
        }

    def loss(self, weights: Weights, random: np.random.Generator) -> torch.Tensor:
        """The mean square of the residual, at a random time within the tick."""
        batch = self._settings.batch
        cube = qmc.LatinHypercube(5, seed=random).random(batch)
        states = random.normal(0, self._STATE_DEVIATION, (batch, len(self._centre) - 4))
        rows = self._centre + self._radius * np.hstack([states, 2 * cube[:, :4] - 1])
        inputs, times = (
            torch.as_tensor(part, dtype=torch.float32, device=self._device)
            for part in (rows.T, cube[:, 4])
        )
        coefficients = network.ansatz_coefficients(TORCH, weights, inputs)
        scale = weights["state_scale"][None, :, None]
        moved = inputs[:-4] + scale * ansatz.displacement(torch, coefficients, times)
        rates = self._rate * scale * ansatz.displacement_rate(torch, coefficients, times)
        return self._residual(moved, rates, inputs[-4:]).square().mean()

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """Adam."""
        return torch.optim.Adam(trained)

    def learning_rate(self, step: int, epoch_losses: list[float]) -> float:
        """Halved whenever the loss has not improved for 75 epochs.

        It is a function of the losses, so a resumed run needs no scheduler state.
        """
        rate, best, waited = self._settings.learning_rate, np.inf, 0
        for loss in epoch_losses:
            best, waited = (loss, 0) if loss < best else (best, waited + 1)
            if waited > self._PATIENCE:
                rate, waited = rate * self._REDUCTION, 0
        return rate
