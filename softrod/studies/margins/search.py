"""Make each flaw larger until the loop no longer holds its goal."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

from cosserat_model import excitation
from cosserat_model.states import reach
from hardware_bridge.plant.plant import true_robot
from nempc_node.goals import Goal
from softrod.loop.configuration import Configuration
from softrod.studies.margins.flaws import FLAWS, Flaw
from softrod.studies.trial import Score, run_trial, tracking_scenario
from softrod.studies.workers import map_on_cores

SECONDS = 8.0
SCORED_SHARE = 0.375
"""The last part of a run counts, when the loop has had time to learn."""
TOLERANCE = 0.02
"""Of the arm's reach."""
_HALVINGS = 2


@dataclasses.dataclass(frozen=True)
class Margin:
    """How much of one flaw the loop tolerates."""

    flaw: Flaw
    tolerated: float
    fails_at: float | None
    """None if the loop held at the largest size that is tried."""
    scores: dict[float, Score]
    """Every run, by the size of its flaw."""


@dataclasses.dataclass(frozen=True)
class Margins:
    """The result of `find_margins`. It has no margins if the loop fails with no flaw added."""

    nominal: Score
    tolerance_mm: float
    seconds: float
    frequency: float
    margins: list[Margin]

    @property
    def holds(self) -> bool:
        """Whether the loop holds on the configured plant."""
        return self.nominal.error_mm <= self.tolerance_mm


def find_margins(
    configuration: Configuration,
    *,
    flaws: Sequence[Flaw] = FLAWS,
    tolerance_mm: float | None = None,
    seconds: float = SECONDS,
    jobs: int | None = None,
    progress: bool = True,
) -> Margins:
    """Add each flaw to the configured plant, in simulation. The loop is told of none.

    `jobs` processes share the work, and by default there is one for each core.
    """
    tolerance_mm = tolerance_mm or 1e3 * TOLERANCE * reach(configuration.robot)
    # This run also compiles the kernels, and meets the user's mistakes, before any worker starts.
    nominal = _run(configuration, seconds, FLAWS[0], FLAWS[0].none)
    frequency = tracking_scenario(configuration.robot, seconds).frequency
    result = Margins(nominal, tolerance_mm, seconds, frequency, [])
    if result.holds:
        search = functools.partial(_margin, configuration, result)
        if not configuration.valves.gauges:
            flaws = [flaw for flaw in flaws if not flaw.keys[0].startswith("gauge")]
        margins = map_on_cores(search, flaws, "margins", jobs, progress)
        return dataclasses.replace(result, margins=margins)
    return result


def edge(
    flaw: Flaw, ladder: Sequence[float], holds: Callable[[float], bool]
) -> tuple[float, float | None]:
    """The last size that holds and the first that does not. No failure is ever stepped over."""
    good = flaw.none
    for bad in ladder:
        if not holds(bad):
            break
        good = bad
    else:
        return good, None
    for _ in range(_HALVINGS):
        if (size := flaw.between(good, bad)) not in (good, bad):
            good, bad = (size, bad) if holds(size) else (good, size)
    return good, bad


def _margin(configuration: Configuration, start: Margins, flaw: Flaw) -> Margin:
    scores = {flaw.none: start.nominal}

    def holds(size: float) -> bool:
        scores[size] = _run(configuration, start.seconds, flaw, size)
        return scores[size].error_mm <= start.tolerance_mm

    ladder = flaw.ladder(true_robot(configuration.robot, configuration.plant))
    return Margin(flaw, *edge(flaw, ladder, holds), dict(sorted(scores.items())))


def _run(configuration: Configuration, seconds: float, flaw: Flaw, size: float) -> Score:
    plant, actual = flaw.plant(configuration.robot, configuration.plant, size)
    goal, configuration = _goal(configuration, seconds), configuration.replace(plant=plant)
    return run_trial(configuration, actual, goal, seconds, (1 - SCORED_SHARE) * seconds)


@functools.lru_cache(maxsize=1)
def _goal(configuration: Configuration, seconds: float) -> Goal:
    """It keeps to the middle half of its usual pressures, so that a stiffer arm can reach it."""
    robot, rate = configuration.robot, configuration.rate
    scenario = tracking_scenario(robot, seconds + 1)
    times, pressures = scenario.pressures(robot, rate, configuration.seed)
    middle = robot.max_pressure / 2 * excitation.fade_in(times)
    return Goal(times, Goal.from_pressures(robot, times, (pressures + middle) / 2, rate).tips)
