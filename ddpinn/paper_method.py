"""Training as in Licher et al."""

from __future__ import annotations

import numpy as np
import torch
from scipy.stats import qmc

from cosserat_model.arrays import Array
from ddpinn import ansatz, network
from ddpinn.collocation import Domain, simulate_inputs
from ddpinn.features import split_inputs
from ddpinn.physics_loss import PhysicsResidual
from ddpinn.settings import TrainSettings
from ddpinn.stage import Layers, split_layers
from ddpinn.torch_predictor import TORCH


class PaperMethod:
    """The full ansatz, normal and Latin-hypercube sampling, the plain residual, and Adam."""

    _STATE_DEVIATION = 0.5
    _PATIENCE, _REDUCTION = 75, 0.5

    def __init__(
        self,
        domain: Domain,
        settings: TrainSettings,
        random: np.random.Generator,
        device: torch.device,
    ) -> None:
        self._settings, self._device, self._rate = settings, device, domain.rate
        self._robot, self._residual = domain.robot, PhysicsResidual(domain.robot)
        inputs = simulate_inputs(domain, settings.samples, random)
        low, high = np.quantile(inputs[::7].astype(float), [0.005, 0.995], axis=0)
        limits = (domain.min_pressure, domain.max_pressure), domain.compliance_range
        for edge, pressure, compliance in zip((low, high), *limits, strict=True):
            _, pressures, compliances = split_inputs(domain.robot, edge)
            pressures[:], compliances[:] = pressure, compliance
        self._centre, self._radius = (high + low) / 2, (high - low) / 2
        self.constants: dict[str, Array] = {
            "input_centre": self._centre,
            "input_matrix": np.diag(1 / self._radius),
            "state_scale": self._radius[: self._robot.state_size],
        }
        """The range of each input in simulated motion becomes −1 to 1."""
        self._fixed = {name: self._tensor(array) for name, array in self.constants.items()}

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self._device)

    def differentiate(self, layers: Layers, random: np.random.Generator) -> float:
        """The mean square of the residual, at a random time within the tick."""
        weights = self._fixed | split_layers(layers)
        batch, size = self._settings.batch, self._robot.state_size
        cube = qmc.LatinHypercube(len(self._centre) - size + 1, seed=random).random(batch)
        states = random.normal(0, self._STATE_DEVIATION, (batch, size))
        rows = self._centre + self._radius * np.hstack([states, 2 * cube[:, :-1] - 1])
        inputs, times = self._tensor(rows.T), self._tensor(cube[:, -1])
        coefficients = network.ansatz_coefficients(TORCH, weights, inputs)
        scale = weights["state_scale"][None, :, None]
        start, *drive = split_inputs(self._robot, inputs)
        moved = start + scale * ansatz.displacement(torch, coefficients, times)
        rates = self._rate * scale * ansatz.displacement_rate(torch, coefficients, times)
        loss = self._residual(moved, rates, *drive).square().mean()
        loss.backward()
        return loss.item()

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """Adam."""
        return torch.optim.Adam(trained)

    def learning_rate(self, step: int, steps: int, epoch_losses: list[float]) -> float:
        """Halved whenever the loss has not improved for 75 epochs.

        It is a function of the losses, so a resumed run needs no scheduler state.
        """
        rate, best, waited = self._settings.learning_rate, np.inf, 0
        for loss in epoch_losses:
            best, waited = (loss, 0) if loss < best else (best, waited + 1)
            if waited > self._PATIENCE:
                rate, waited = rate * self._REDUCTION, 0
        return rate
