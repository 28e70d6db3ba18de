"""How the network is built and trained."""

from __future__ import annotations

import dataclasses
from typing import Literal

from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting

Method = Literal["fast", "paper"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrainSettings(Settings):
    """Ranges are relative to the robot, so the same settings serve any robot."""

    method: Method = setting(
        "fast", "Ansatz, sampling, loss and optimiser together: ours, or the paper's"
    )
    width: int = setting(96, "Neurons per hidden layer", at_least=1, at_most=2048)
    layers: int = setting(2, "Hidden layers", at_least=1, at_most=8)
    terms: int = setting(23, "Oscillations per state (paper method only)", at_least=1, at_most=200)
    epochs: int | None = setting(
        None, "Unset: up to 250, and fewer for a robot that bends less", at_least=1
    )
    epoch_steps: int = setting(
        1000, "Steps from one checkpoint and validation to the next", at_least=1
    )
    batch: int = setting(512, "Collocation points per step", at_least=16, at_most=100_000)
    learning_rate: float = setting(1.5e-3, "At the start", above=0)
    samples: int = setting(
        1_500_000, "Simulated states to draw collocation points from", at_least=1000, at_most=2e7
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

    def epochs_for(self, robot: Robot) -> int:
        """The epochs to train. What there is to learn grows with the square of the largest bend."""
        bend = robot.max_pressure * sum(
            each.bending_compliance * each.chamber_area * each.chamber_radius * each.length
            for each in robot.sections
            if each.chambers
        )
        return self.epochs or round(200 * min(max((bend / 2) ** 2, 0.25), 1.25))
