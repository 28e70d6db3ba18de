"""The training loop: seeded, validated each epoch, and resumable."""

from __future__ import annotations

import contextlib
import math
import pickle
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cosserat_model.errors import InputError, SolverError
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from ddpinn.collocation import Domain
from ddpinn.fast_method import Descent, Polish
from ddpinn.inference import NetworkPredictor
from ddpinn.network import Network, weight_shapes
from ddpinn.paper_method import PaperMethod
from ddpinn.settings import TrainSettings
from ddpinn.stage import Stage
from ddpinn.torch_predictor import torch_device
from ddpinn.validation import Validation

_GRADIENT_NORM = 1.0
_LONGEST_DESCENT = 150
"""The fast method polishes after this many epochs, or for its last quarter if that comes sooner."""


@contextlib.contextmanager
def _quick_matrix_products(device: torch.device) -> Iterator[None]:
    """Let torch choose oneDNN, twice as fast on AMD processors, unless that costs precision."""
    before = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("medium")
    probe = torch.linspace(1, 2, 128**2, device=device).reshape(128, 128)
    if not torch.equal(probe @ torch.eye(128, device=device), probe):
        torch.set_float32_matmul_precision(before)
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(before)


class Trainer:
    """Trains one epoch at a time. A resumed run gives the same weights as an unbroken one."""

    def __init__(
        self,
        robot: Robot,
        settings: TrainSettings,
        rate: float = RATE,
        seed: int = 0,
        device: str = "cpu",
    ) -> None:
        started, self._device = time.monotonic(), torch_device(device)
        self._settings, self._seed = settings, seed
        self._domain = domain = Domain.around(robot, settings, rate)
        random = np.random.default_rng([seed, 5])
        self.epochs = settings.epochs_for(robot)
        descent = min(self.epochs - self.epochs // 4, _LONGEST_DESCENT)
        self._stage_epochs = range(descent if settings.method == "fast" else self.epochs)
        first = Descent if settings.method == "fast" else PaperMethod
        self._stage: Stage = first(domain, settings, random, self._device)
        self._validation = Validation(domain)
        initial = _initial_weights(settings, robot, random)
        self._weights = {
            name: torch.tensor(
                array, dtype=torch.float32, device=self._device, requires_grad=name in initial
            )
            for name, array in {**self._stage.normalisation(), **initial}.items()
        }
        self._trained = [self._weights[name] for name in initial]
        self._optimiser = self._stage.optimiser(self._trained)
        self.losses: list[float] = []
        """The mean loss of each finished epoch."""
        self.tip_error = math.inf
        """The open-loop validation error after the last epoch, m."""
        self.seconds = time.monotonic() - started
        """The wall time spent so far."""

    @property
    def finished(self) -> bool:
        """Whether all epochs have run."""
        return len(self.losses) >= self.epochs

    def run_epoch(self) -> None:
        """Train for one epoch, then validate."""
        started, epoch, steps = time.monotonic(), len(self.losses), self._settings.epoch_steps
        self._enter_stage_of(epoch)
        random = np.random.default_rng([self._seed, 6, epoch])
        first = (epoch - self._stage_epochs.start) * steps
        with _quick_matrix_products(self._device):
            tried = [self._step(first + step, random) for step in range(steps)]
        losses = [loss for loss in tried if math.isfinite(loss)]
        if len(losses) < steps / 2:
            raise SolverError(f"training diverged in epoch {epoch + 1}: lower train.learning_rate")
        self.losses.append(float(np.mean(losses)))
        self.tip_error = self._validation.tip_error(NetworkPredictor(self.network()))
        self.seconds += time.monotonic() - started

    def _enter_stage_of(self, epoch: int) -> None:
        if epoch not in self._stage_epochs:
            self._stage_epochs = range(self._stage_epochs.stop, self.epochs)
            random = np.random.default_rng([self._seed, 10])
            self._stage = Polish(self._domain, self._settings, random, self._device)
            self._optimiser = self._stage.optimiser(self._trained)

    def _step(self, step: int, random: np.random.Generator) -> float:
        """One optimiser step and its loss; NaN if the gradient was not finite, and not taken."""
        steps = len(self._stage_epochs) * self._settings.epoch_steps
        self._optimiser.param_groups[0]["lr"] = self._stage.learning_rate(step, steps, self.losses)
        self._optimiser.zero_grad()
        loss = self._stage.loss(self._weights, random)
        loss.backward()
        if not torch.isfinite(torch.nn.utils.clip_grad_norm_(self._trained, _GRADIENT_NORM)):
            return math.nan
        self._optimiser.step()
        return loss.item()

    def network(self) -> Network:
        """The network as it is now."""
        return Network(
            method=self._settings.method,
            weights={name: w.detach().cpu().numpy().copy() for name, w in self._weights.items()},
            robot=self._domain.robot,
            rate=self._domain.rate,
            max_pressure=self._domain.max_pressure,
            min_pressure=self._domain.min_pressure,
            compliance_range=self._domain.compliance_range,
            training={
                "settings": self._settings.to_mapping(),
                "seed": self._seed,
                "seconds": round(self.seconds),
                "losses": self.losses,
                "validation_tip_error_m": self.tip_error if self.tip_error < math.inf else None,
            },
        )

    def save_checkpoint(self, path: Path) -> None:
        """Store the state after the last epoch. The file is replaced whole."""
        checkpoint = {
            "task": self._task(),
            "weights": self._weights,
            "optimiser": self._optimiser.state_dict(),
            "progress": [self.losses, self.tip_error, self.seconds],
        }
        partial = path.with_name(path.name + ".partial")
        torch.save(checkpoint, partial)
        partial.replace(path)

    def load_checkpoint(self, path: Path) -> None:
        """Continue from `save_checkpoint`, if it was the same task."""
        try:
            checkpoint = torch.load(path, map_location=self._device, weights_only=True)
            task = checkpoint["task"]
        except (RuntimeError, pickle.UnpicklingError, EOFError, LookupError, OSError):
            raise InputError(
                f"{path}: not a readable checkpoint. Remove it to start anew."
            ) from None
        changed = [key for key, value in self._task().items() if task.get(key) != value]
        if changed:
            raise InputError(
                f"{path} is from a run with another {', '.join(changed)}. Repeat that run's "
                "options to resume it, or choose another --out."
            )
        with torch.no_grad():
            for name, weight in self._weights.items():
                weight.copy_(checkpoint["weights"][name])
        self.losses, self.tip_error, self.seconds = checkpoint["progress"]
        self._enter_stage_of(len(self.losses) - 1)
        self._optimiser.load_state_dict(checkpoint["optimiser"])

    def _task(self) -> dict[str, Any]:
        settings = {f"train.{key}": value for key, value in self._settings.to_mapping().items()}
        domain = self._domain
        return {
            "robot": domain.robot.to_mapping(),
            "pressure range": [domain.min_pressure, domain.max_pressure],
            "rate": domain.rate,
            "seed": self._seed,
            **settings,
        }


def _initial_weights(
    settings: TrainSettings, robot: Robot, random: np.random.Generator
) -> dict[str, Any]:
    """Small random hidden layers, and outputs near zero: the untrained rod stands still."""
    shapes = weight_shapes(settings.method, robot, settings.width, settings.layers, settings.terms)
    weights = {}
    for name, shape in shapes.items():
        size = 0.6 if name.startswith("hidden") else 0.01
        weights[name] = size * random.standard_normal(shape) / math.sqrt(shape[-1])
    if settings.method == "paper":
        # Equal terms would get equal gradients: spread their frequencies, phases and decays.
        bias = weights["output_bias"].reshape(4, -1)
        bias[1:] = random.uniform(0, 1, bias[1:].shape) * [[2], [2 * np.pi], [3]]
    return weights
