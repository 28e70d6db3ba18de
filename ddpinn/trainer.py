"""The training loop: seeded, validated each epoch, and resumable."""

from __future__ import annotations

import math
import pickle
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cosserat_model.errors import InputError, SolverError
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from ddpinn.ansatz import COLLOCATION_TIMES
from ddpinn.collocation import Domain, collocation_points
from ddpinn.inference import NetworkPredictor
from ddpinn.modal_method import RegressionStage, ResidualStage
from ddpinn.modes import balanced_modes, fewest_modes
from ddpinn.network import Design, Network, weight_shapes
from ddpinn.network_file import FORMAT_VERSION
from ddpinn.paper_method import PaperMethod
from ddpinn.settings import TrainSettings
from ddpinn.stage import Stage, split_layers
from ddpinn.torch_predictor import torch_device
from ddpinn.validation import Validation

_GRADIENT_NORM = 1.0
_RESIDUAL_SHARE = 0.02
"""Of the fast method's epochs, those of its first stage."""
_RESIDUAL_POINTS = 60_000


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
        started, self._device = time.process_time(), torch_device(device)
        self._settings, self._seed = settings, seed
        self._domain = domain = Domain.around(robot, settings, rate)
        random = np.random.default_rng([seed, 5])
        self.epochs = settings.planned_epochs
        self._design: Design = "modal" if settings.method == "fast" else "paper"
        self.warning = ""
        """Why the budget is likely to be missed, where that is known at the start."""
        self._stage: Stage
        if self._design == "modal":
            points = collocation_points(domain, min(settings.samples, _RESIDUAL_POINTS), random)
            modes = balanced_modes(domain, points, random)
            limits = settings.budget_for(robot), settings.most_modes
            modes, self.warning = fewest_modes(domain, modes, *limits)
            self._stage = ResidualStage(domain, settings, modes, points, self._device)
            self._stage_epochs = range(math.ceil(_RESIDUAL_SHARE * self.epochs))
        else:
            self._stage = PaperMethod(domain, settings, random, self._device)
            self._stage_epochs = range(self.epochs)
        self.validation, self._constants = Validation(domain), self._stage.constants
        initial = _initial_layers(settings, robot, len(self._constants.get("encoder", ())), random)
        self._layers = {
            name: torch.tensor(array, dtype=torch.float32, device=self._device, requires_grad=True)
            for name, array in initial.items()
        }
        self._optimiser = self._stage.optimiser(list(self._layers.values()))
        self.losses: list[float] = []
        """The mean loss of each finished epoch."""
        self.tip_error = math.inf
        """The open-loop validation error after the last epoch, m."""
        self.seconds = time.process_time() - started
        """The CPU time spent so far."""

    @property
    def finished(self) -> bool:
        """Whether all epochs have run."""
        return len(self.losses) >= self.epochs

    def run_epoch(self) -> None:
        """Train for one epoch, then validate."""
        started, epoch, steps = time.process_time(), len(self.losses), self._settings.epoch_steps
        self._enter_stage_of(epoch)
        random = np.random.default_rng([self._seed, 6, epoch])
        first = (epoch - self._stage_epochs.start) * steps
        tried = [self._step(first + step, random) for step in range(steps)]
        losses = [loss for loss in tried if math.isfinite(loss)]
        if len(losses) < steps / 2:
            raise SolverError(f"training diverged in epoch {epoch + 1}: lower train.learning_rate")
        self.losses.append(float(np.mean(losses)))
        self.tip_error = self.validation.tip_error(NetworkPredictor(self.network()))
        self.seconds += time.process_time() - started

    def _enter_stage_of(self, epoch: int) -> None:
        if epoch not in self._stage_epochs:
            self._stage_epochs = range(self._stage_epochs.stop, self.epochs)
            random = np.random.default_rng([self._seed, 10])
            self._stage = RegressionStage(
                self._domain, self._settings, self._constants, random, self._device
            )
            del self._layers["within"]
            self._optimiser = self._stage.optimiser(list(self._layers.values()))

    def _step(self, step: int, random: np.random.Generator) -> float:
        """One optimiser step and its loss; NaN if the gradient was not finite, and not taken."""
        steps = len(self._stage_epochs) * self._settings.epoch_steps
        self._optimiser.param_groups[0]["lr"] = self._stage.learning_rate(step, steps, self.losses)
        for layer in self._layers.values():
            layer.grad = None
        loss = self._stage.differentiate(self._layers, random)
        gradients = [layer.grad for layer in self._layers.values() if layer.grad is not None]
        norm = math.hypot(*(float(gradient.norm()) for gradient in gradients))
        if not math.isfinite(norm):
            return math.nan
        if norm > _GRADIENT_NORM:
            for gradient in gradients:
                gradient *= _GRADIENT_NORM / norm
        self._optimiser.step()
        return loss

    def network(self) -> Network:
        """The network as it is now."""
        layers = {name: layer for name, layer in self._layers.items() if name != "within"}
        trained = {name: w.detach().cpu().numpy() for name, w in split_layers(layers).items()}
        return Network(
            method=self._design,
            weights={n: w.astype(np.float32) for n, w in (self._constants | trained).items()},
            robot=self._domain.robot,
            rate=self._domain.rate,
            max_pressure=self._domain.max_pressure,
            min_pressure=self._domain.min_pressure,
            compliance_range=self._domain.compliance_range,
            training={
                "settings": self._settings.to_mapping(),
                "seed": self._seed,
                "error_budget_m": self._settings.budget_for(self._domain.robot),
                "seconds": round(self.seconds),
                "losses": self.losses,
                "validation_tip_error_m": self.tip_error if self.tip_error < math.inf else None,
            },
        )

    def save_checkpoint(self, path: Path) -> None:
        """Store the state after the last epoch. The file is replaced whole."""
        checkpoint = {
            "task": self._task(),
            "constants": {name: torch.tensor(a.copy()) for name, a in self._constants.items()},
            "layers": self._layers,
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
        self._constants = {name: a.cpu().numpy() for name, a in checkpoint["constants"].items()}
        self.losses, self.tip_error, self.seconds = checkpoint["progress"]
        self._enter_stage_of(len(self.losses) - 1)
        with torch.no_grad():
            for name, layer in self._layers.items():
                layer.copy_(checkpoint["layers"][name])
        self._optimiser.load_state_dict(checkpoint["optimiser"])

    def _task(self) -> dict[str, Any]:
        settings = {f"train.{key}": value for key, value in self._settings.to_mapping().items()}
        domain = self._domain
        return {
            "release of softrod": FORMAT_VERSION,
            "robot": domain.robot.to_mapping(),
            "pressure range": [domain.min_pressure, domain.max_pressure],
            "rate": domain.rate,
            "seed": self._seed,
            **settings,
        }


def _initial_layers(
    settings: TrainSettings, robot: Robot, modes: int, random: np.random.Generator
) -> dict[str, Any]:
    """Small random hidden layers, and outputs near zero: the untrained rod stands still."""
    sizes = settings.width_for(modes), settings.layers, settings.terms
    shapes = weight_shapes("modal" if modes else "paper", robot, *sizes, modes)
    layers = {}
    for name in (key.removesuffix("_weight") for key in shapes if key.endswith("_weight")):
        rows, inputs = shapes[f"{name}_weight"]
        size = 0.01 if name == "output" else 0.6
        layers[name] = size * random.standard_normal((rows, 1 + inputs)) / math.sqrt(inputs)
    if modes:  # the ansatz before the tick's end, which only the first stage needs
        layers["within"] = np.kron(COLLOCATION_TIMES[:-1, None], layers["output"])
    else:
        # Equal terms would get equal gradients: spread their frequencies, phases and decays.
        quarter = len(layers["output"]) // 4
        ranges = np.repeat([2, 2 * np.pi, 3], quarter)
        layers["output"][quarter:, 0] = random.uniform(0, ranges)
    return layers
