"""How the network is built and trained."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting

Method = Literal["fast", "paper"]

_USUAL_BUDGET, _USUAL_EPOCHS, _EPOCHS_RANGE = 0.004, 130, (30, 1000)
_WIDTHS, _NEURONS_PER_MODE = (48, 96), 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrainSettings(Settings):
    """Ranges are relative to the robot, so the same settings serve any robot."""

    method: Method = setting(
        "fast", "Ansatz, sampling, loss and optimiser together: ours, or the paper's"
    )
    error_budget: float = setting(
        _USUAL_BUDGET, "Allowed open-loop tip error, as a share of the length", above=0, at_most=1
    )
    width: int | None = setting(
        None,
        "Neurons per hidden layer; unset: two a mode, more for a smaller budget, from 48 to 96",
        at_least=1,
        at_most=2048,
    )
    layers: int = setting(3, "Hidden layers", at_least=1, at_most=8)
    terms: int = setting(23, "Oscillations per state (paper method only)", at_least=1, at_most=200)
    epochs: int | None = setting(
        None, "Unset: 130, and up to 1000 for a smaller error budget", at_least=1
    )
    epoch_steps: int = setting(
        1000, "Steps from one checkpoint and validation to the next", at_least=1
    )
    batch: int = setting(1024, "Collocation points per step", at_least=16, at_most=100_000)
    learning_rate: float = setting(3e-3, "At the start", above=0)
    samples: int = setting(
        1_000_000, "Simulated states to draw collocation points from", at_least=1000, at_most=2e7
    )
    pressure_margin: float = setting(
        1.3, "Trained pressure range, as a multiple of max_pressure", at_least=1, at_most=3
    )
    compliance_spread: float = setting(
        0.24,
        "Trained compliance range, as a share either side of the robot's",
        above=0,
        at_most=0.9,
    )

    def budget_for(self, robot: Robot) -> float:
        """The allowed tip error, m."""
        return self.error_budget * robot.length

    def width_for(self, modes: int) -> int:
        """The neurons per layer, in whole panels of the compiled step."""
        wanted = _NEURONS_PER_MODE * modes * max(_USUAL_BUDGET / self.error_budget, 1) ** 0.4
        return self.width or min(max(6 * math.ceil(wanted / 6), _WIDTHS[0]), _WIDTHS[1])

    @property
    def most_modes(self) -> int:
        """As many as the widest network can step."""
        return max(self.width or 0, _WIDTHS[1]) // _NEURONS_PER_MODE

    @property
    def planned_epochs(self) -> int:
        """In inverse proportion to the budget."""
        needed = round(_USUAL_EPOCHS * _USUAL_BUDGET / self.error_budget)
        return self.epochs or min(max(needed, _EPOCHS_RANGE[0]), _EPOCHS_RANGE[1])
