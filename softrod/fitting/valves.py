"""The valves from logs with commands and gauges, and the pressures that such a log had."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.identification.choice import fit_what_pays
from cosserat_model.identification.commands import Commands, ValveResponse
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.gauges import GaugeProblem, Gauges
from cosserat_model.identification.recording import SLOWEST_MOTION, is_new, is_stirred
from cosserat_model.identification.uncertainty import estimates_of
from cosserat_model.identification.unknowns import Unknowns
from cosserat_model.robot import Robot
from softrod.fitting.recordings import FEWEST_ROWS, Window, within
from softrod.fitting.timing import valves_guess
from softrod.logs import Log, Series
from softrod.logs.screening import screen

_LONGEST = 120.0
"""Seconds of each log that the valves are fitted to."""
_UNRELATED = 0.1
"""A model that misses the gauges by this share of their range has nothing to do with them."""
_SMOOTHING_WIDTHS = (3, 9, 27, 81)
"""In readings."""


@dataclasses.dataclass(frozen=True)
class ValveFit:
    """`robot` has the fitted valves and gauges. `valves` may have a negative dead time."""

    robot: Robot
    valves: ValveModel
    estimates: list[FittedValue]

    def modelled(self, commands: Series, gauges: Series, times: Array) -> Array:
        """The pressures (times, chambers) under a log's commands, from its first reading on."""
        first = gauges.at(commands.time[0]) - self.robot.per_chamber("gauge_offset")
        held = Commands(commands.time, commands.values, first / self.valves["lag_gain"])
        return ValveResponse(held, times)(self.valves)

    def estimated(self, commands: Series, gauges: Series) -> Series:
        """The true pressures: the model's, plus as much of the gauges' surprise as is not noise."""
        time, pressures = gauges.time, gauges.values - self.robot.per_chamber("gauge_offset")
        if gauges.period > SLOWEST_MOTION:
            return Series(time, pressures)
        modelled = self.modelled(commands, gauges, time)
        for chamber, rows in enumerate(is_new(pressures).T):
            if rows.sum() >= FEWEST_ROWS:
                surprise = _smoothed((pressures - modelled)[rows, chamber])
                pressures[:, chamber] = modelled[:, chamber] + np.interp(time, time[rows], surprise)
        return Series(time, pressures)


def valves_from_log(robot: Robot, log: Log) -> Robot:
    """The robot with valves fitted to a log's commands and gauges. Without both it is unchanged."""
    fit = fit_valves(robot, [screen(log)], [()], [])
    return robot if fit is None else fit.robot


def fit_valves(
    start: Robot, logs: Sequence[Log], held_out: Sequence[Sequence[Window]], notes: list[str]
) -> ValveFit | None:
    """None if no log shows how its gauges follow its commands."""
    found = (_gauges(n, log, own) for n, (log, own) in enumerate(zip(logs, held_out, strict=True)))
    if not (parts := [part for part in found if part]):
        return None
    unknowns = Unknowns(start, is_gauged=True)
    problem = GaugeProblem(Experiment(parts), unknowns)
    guess = valves_guess(
        start, [(part.commands, Series(part.time, part.measured)) for part in parts]
    )
    solution = fit_what_pays(problem, unknowns.point(guess), unknowns.of(["lag"]))
    if np.median(problem.mean_distances(solution.errors) / problem.ranges) > _UNRELATED:
        notes.append(
            "The measured pressures do not follow the commands, so the valves are not fitted. "
            "Check the unit of each, and the order of their chambers."
        )
        return None
    noise = list(map(_noise, solution.errors[..., 0].T))
    robot = unknowns.rod(solution.point).replace(gauge_noise=noise)
    return ValveFit(robot, problem.model(solution.point)[0], estimates_of(solution))


def _gauges(number: int, log: Log, held_out: Sequence[Window]) -> Gauges | None:
    """The stretch of a log in which its commands change most often."""
    commands, gauges = log.commands, log.pressures
    if commands is None or gauges is None or not np.ptp(commands.values):
        return None
    time = gauges.time
    rows = is_stirred(time, commands.at(time)) & ~within(time, held_out)
    rows &= time >= commands.time[0]
    total, ends = np.r_[0, np.cumsum(rows)], np.searchsorted(time, time + _LONGEST)
    first = int(np.argmax(np.where(rows, total[ends] - total[:-1], 0)))
    own = slice(first, ends[first])
    if (rows[own] & is_new(gauges.values[own]).any(axis=1)).sum() < FEWEST_ROWS:
        return None
    sent = slice(np.searchsorted(commands.time, time[first], side="right") - 1, None)
    sent_at = np.maximum(commands.time[sent], time[first])
    held = Commands(sent_at, commands.values[sent], gauges.values[first])
    return Gauges.of(number, held, time[own], gauges.values[own], rows[own])


def _smoothed(surprise: Array) -> Array:
    """The running mean that best predicts each reading from its neighbours, or none if none does.

    If it is the shortest, the gauge is better than the model, and is taken as it is.
    """
    means = {n: ndimage.uniform_filter1d(surprise, n) for n in _SMOOTHING_WIDTHS}
    errors = {n: np.abs(surprise - mean).mean() * n / (n - 1) for n, mean in means.items()}
    best = min(errors, key=errors.__getitem__)
    if np.abs(surprise).mean() <= errors[best]:
        return 0 * surprise
    return surprise if best == _SMOOTHING_WIDTHS[0] else means[best]


def _noise(errors: Array) -> float:
    """From the changes between new readings, in which the model's slow errors cancel."""
    changes = np.abs(np.diff(errors[errors != 0]))
    return float(changes.mean() * math.sqrt(math.pi) / 2) if len(changes) else 0.0
