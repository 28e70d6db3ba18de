"""Our training: shared rates, states from simulated motion, a preconditioned residual, SOAP."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from scipy.linalg import block_diag

from cosserat_model.arrays import Array
from ddpinn import ansatz, network
from ddpinn.collocation import BROAD, LIVELY, Domain, collocation_points
from ddpinn.features import Features, split_inputs
from ddpinn.physics_loss import PhysicsResidual
from ddpinn.preconditioner import Linearisation, cluster_by_shape
from ddpinn.settings import TrainSettings
from ddpinn.soap import Soap
from ddpinn.stage import Weights
from ddpinn.torch_predictor import TORCH

Residual = Callable[[torch.Tensor], torch.Tensor]

_GROUPS = 8
"""A batch draws from this many clusters, so that each one's matrix serves many points."""
_WHITENING_FLOOR = 0.2
_WARM_UP_STEPS = 300


class Descent:
    """The first stage, which differentiates through the residual and so converges from afar."""

    _MIX, _RATE_SHARE, _TIP_WEIGHT = BROAD, 1.0, 4.0
    _WITHIN_TICK_WEIGHT = 0.3
    """Only the tick's end is ever used; the earlier collocation times merely lead there."""

    def __init__(
        self,
        domain: Domain,
        settings: TrainSettings,
        random: np.random.Generator,
        device: torch.device,
    ) -> None:
        self._domain, self._settings, self._device = domain, settings, device
        self._physics, self._features = PhysicsResidual(domain.robot), Features(domain.robot)
        self._inputs = collocation_points(domain, settings.samples, random, self._MIX)
        labels = cluster_by_shape(domain, self._inputs, np.random.default_rng(0))
        self._by_cluster, self._sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        self._starts = np.cumsum(self._sizes) - self._sizes
        members = np.split(self._by_cluster, self._starts[1:])
        self._prepare(
            [Linearisation(domain, self._inputs[m].mean(0, dtype=float)) for m in members]
        )
        derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1]
        self._derivative = self._tensor(derivative * domain.rate)

    def normalisation(self) -> dict[str, Array]:
        """Whitens the features, with the imbalance measured by the step that it would cause."""
        domain, (low, high) = self._domain, self._domain.compliance_range
        pressures = np.full(domain.robot.chambers, domain.robot.max_pressure)
        scale = np.hstack([domain.state_scale, pressures, high - low])
        some = self._features(self._inputs[::7].T).astype(float)
        centre = some.mean(axis=1)
        guess = Linearisation(domain, centre[: len(scale)]).step_per_imbalance()
        relative = block_diag(np.diag(1 / scale), guess)
        variances, axes = np.linalg.eigh(np.cov(relative @ some))
        return {
            "input_centre": centre,
            "input_matrix": (axes / np.sqrt(variances + _WHITENING_FLOOR**2)).T @ relative,
            "state_scale": domain.state_scale,
        }

    def loss(self, weights: Weights, random: np.random.Generator) -> torch.Tensor:
        """The mean norm of each point's weighted error, as told by its residual."""
        clusters = random.choice(len(self._sizes), _GROUPS, p=self._sizes / self._sizes.sum())
        shape = (_GROUPS, self._settings.batch // _GROUPS)
        rows = self._starts[clusters, None] + random.integers(
            self._sizes[clusters, None], size=shape
        )
        features = self._tensor(self._features(self._inputs[self._by_cluster[rows.ravel()]].T))
        states, *drive = split_inputs(self._domain.robot, features)

        def residual(relative_increments: torch.Tensor) -> torch.Tensor:
            increments = relative_increments * weights["state_scale"][:, None]
            rates = (self._derivative @ increments.flatten(1)).view_as(increments)
            return self._physics(states + increments, rates, *drive).flatten(0, 1)

        increments = network.collocation_increments(TORCH, weights, features)
        increments.register_hook(_clip_each_point)
        return self._squared_errors(increments, residual, clusters).sqrt().mean()

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """SOAP."""
        return Soap(trained)

    def learning_rate(self, step: int, steps: int, epoch_losses: list[float]) -> float:
        """A short warm-up, then a straight fall to zero."""
        warm = min(1, (step + 1) / min(_WARM_UP_STEPS, steps / 10))
        return self._RATE_SHARE * self._settings.learning_rate * warm * (1 - step / steps)

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self._device)

    def _prepare(self, bank: list[Linearisation]) -> None:
        within = self._WITHIN_TICK_WEIGHT * np.eye(3 * self._domain.robot.state_size)
        maps = [
            block_diag(within, near.error_weights(self._TIP_WEIGHT)) @ near.inverse for near in bank
        ]
        self._maps = self._tensor(np.array(maps))

    def _squared_errors(
        self, increments: torch.Tensor, residual: Residual, clusters: Array
    ) -> torch.Tensor:
        errors = _by_cluster(self._maps, clusters, residual(increments))
        return torch.cat([error.square().sum(0) for error in errors])


class Polish(Descent):
    """The second stage, a regression on the step that Newton's method solves from the output.

    One product with a cluster's inverse mistakes some of the fast modes' large, harmless error
    for error in the slow ones. Iterating tells them apart, but needs a start near the solution.
    """

    _MIX, _RATE_SHARE, _TIP_WEIGHT, _WITHIN_TICK_WEIGHT = LIVELY, 0.3, 25.0, 0.05
    _ITERATIONS = 3

    def _prepare(self, bank: list[Linearisation]) -> None:
        self._inverses = self._tensor(np.array([near.inverse for near in bank]))
        self._weights = self._tensor(
            np.array([near.error_weights(self._TIP_WEIGHT) for near in bank])
        )

    def _squared_errors(
        self, increments: torch.Tensor, residual: Residual, clusters: Array
    ) -> torch.Tensor:
        solved = increments.detach()
        for _ in range(self._ITERATIONS):
            corrections = torch.hstack(_by_cluster(self._inverses, clusters, residual(solved)))
            solved = solved - corrections.view_as(solved).clamp(-1, 1)
        errors = increments - solved
        at_end = torch.hstack(_by_cluster(self._weights, clusters, errors[-1]))
        within = errors[:-1].flatten(0, 1).square().sum(0)
        return at_end.square().sum(0) + self._WITHIN_TICK_WEIGHT**2 * within


def _by_cluster(bank: torch.Tensor, clusters: Array, columns: torch.Tensor) -> list[torch.Tensor]:
    """Each group of columns, times its cluster's matrix."""
    groups = columns.chunk(len(clusters), dim=1)
    return [bank[index] @ group for index, group in zip(clusters, groups, strict=True)]


def _clip_each_point(gradient: torch.Tensor) -> torch.Tensor:
    """Keep a point that lies far from its cluster's centre from steering the whole batch."""
    norms = gradient.flatten(0, 1).square().sum(0).sqrt()
    return gradient * (3 * norms.median() / (norms + 1e-30)).clamp(max=1)
