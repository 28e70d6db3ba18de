"""The controllers' settings."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Literal

from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting
from cosserat_model.swing import swing_period

NEEDS_FORCE = "nempc.force_limit: needs the estimate of the force, so set ukf.tip_force=true"
LONGEST_HORIZON = 500
_PERIODS = 0.9
_HORIZONS = (20, 140)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NempcSettings(Settings):
    """Weights multiply squared errors that are relative to the robot's typical sizes."""

    RETIRED: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("parent_share", "stranger_share", "mutation_chance", "mutation_noise", "mutation_decades"),
        "the evolution breeds in one fixed way, or as in the paper with nempc.refine=false",
    )

    population: int = setting(32, "Plans in a generation", at_least=4, at_most=100_000)
    horizon: int | None = setting(
        None,
        "Ticks that a plan looks ahead; unset: one oscillation period",
        at_least=2,
        at_most=LONGEST_HORIZON,
    )
    segments: int | None = setting(
        None, "Straight pieces of a change to a plan; unset: up to 4", at_least=1
    )
    evolve: Literal["needed", "always", "never"] = setting(
        "needed", "When a tick breeds a generation; needed: while the best plan misses its goal"
    )
    refine: bool = setting(True, "Improve the best plan by Gauss-Newton; false: the paper's search")
    adapt_lag: bool = setting(True, "Plan with the valves as the gauges show them to be")
    tip_weight: float = setting(200.0, "Tip position, for tip goals", above=0)
    tip_velocity_weight: float = setting(0.6, "Tip velocity, for tip goals", at_least=0)
    direction_weight: float = setting(10.0, "Tip direction, for goals with one", at_least=0)
    shape_tip_share: float = setting(1.0, "How much those two count for shape goals", at_least=0)
    velocity_weight: float = setting(0.03, "Linear velocities, for shape goals", at_least=0)
    angular_velocity_weight: float = setting(0.01, "Angular velocities", at_least=0)
    shear_force_weight: float = setting(0.0, "Shear forces", at_least=0)
    axial_force_weight: float = setting(0.7, "Axial forces", at_least=0)
    moment_weight: float = setting(4.0, "Moments", at_least=0)
    change_weight: float = setting(0.1, "A command's change from the one before", at_least=0)
    smoothness_weight: float | None = setting(
        None, "The change of that change: chatter; unset: horizon² / 6, at least 25", at_least=0
    )
    pressure_weight: float = setting(
        0.003, "The commands themselves, for an arm with over three chambers", at_least=0
    )
    obstacle_margin: float | None = setting(
        None,
        "The gap to keep from obstacles, m; unset: 1.6 % of the arm's length",
        unit="m",
        at_least=0,
        at_most=0.5,
    )
    force_limit: float | None = setting(
        None,
        "Yield to a force on the tip above this, N; needs `ukf.tip_force`",
        above=0,
        at_most=1000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon and self.segments and self.segments >= self.horizon:
            raise InputError(
                f"segments: expected fewer than the horizon ({self.horizon}), got {self.segments}"
            )
        if self.evolve == "never" and not self.refine:
            raise InputError("evolve: 'never' needs refine, or nothing would search")

    def horizon_for(self, robot: Robot, tick: float) -> int:
        """About one oscillation period, from when the last valve has answered.

        A shorter look leaves the loop almost no margin for delay.
        """
        swing = min(max(round(_PERIODS * swing_period(robot) / tick), _HORIZONS[0]), _HORIZONS[1])
        dead_times = robot.per_chamber("command_delay")
        waiting = round(((dead_times + robot.vent_delay).max() - dead_times.min()) / tick)
        return self.horizon or max(swing + waiting, (self.segments or 0) + 1)

    def segments_for(self, horizon: int) -> int:
        return self.segments or min(max(horizon // 5, 1), 4)

    def margin_for(self, robot: Robot) -> float:
        return 0.016 * robot.length if self.obstacle_margin is None else self.obstacle_margin

    def smoothness_for(self, horizon: int) -> float:
        """Gentler commands need a longer look, and are unstable without it."""
        usual = max(25, horizon**2 / 6)
        return usual if self.smoothness_weight is None else self.smoothness_weight


@dataclasses.dataclass(frozen=True, kw_only=True)
class KoopmanSettings(Settings):
    """The baseline after Haggerty et al., which is fitted to a recording of random steps."""

    log: str | None = setting(None, "That recording; unset: one is simulated from the robot file")
    minutes: float = setting(15.0, "The length of a simulated recording", at_least=0.5, at_most=240)
    delays: int = setting(6, "Past tips and commands in the lifted state", at_least=1, at_most=50)
    degree: int = setting(3, "Of the static map from tip to pressures", at_least=1, at_most=7)
    effort_weight: float = setting(
        1.0, "LQR weight of the feedback, against the tip error", above=0
    )
