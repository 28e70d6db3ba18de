"""The valves from logs with commands and gauges, and the pressures that such a log had."""

from __future__ import annotations

import dataclasses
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
from cosserat_model.identification.recording import SLOWEST_MOTION, is_new, is_stirred, noise_level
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
_WINDOW = 1.5
"""Seconds over which a gauge's surprise is split into a mean and a scatter."""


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
        if not 0 < gauges.period <= SLOWEST_MOTION:
            return Series(time, pressures)
        modelled = self.modelled(commands, gauges, time)
        noise, width = self.robot.per_chamber("gauge_noise"), round(_WINDOW / gauges.period)
        pressures = modelled + _without_noise(pressures - modelled, noise, width)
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
    valves, offsets = problem.model(solution.point)
    longest = max(parts, key=lambda part: len(part.time))
    noise = _noise(longest, longest.modelled(valves, offsets)).tolist()
    robot = unknowns.rod(solution.point).replace(gauge_noise=noise)
    return ValveFit(robot, valves, estimates_of(solution))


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


def _mean_and_variance(values: Array, width: int) -> tuple[Array, Array]:
    """Around each row."""
    mean = ndimage.uniform_filter1d(values, width, axis=0)
    return mean, ndimage.uniform_filter1d((values - mean) ** 2, width, axis=0).clip(0)


def _without_noise(surprise: Array, noise: Array, width: int) -> Array:
    """A locally adaptive Wiener filter: only what stands well out of the noise is kept.

    Noise left in the pressures would shake the modelled rod, and the fit would damp it too much.
    """
    surprise = ndimage.median_filter(surprise, (width // 10 | 1, 1))  # Small spikes go.
    mean, variance = _mean_and_variance(surprise, width)

    def share(observed: Array, expected: Array) -> Array:
        return (1 - expected / np.maximum(observed, 1e-9)).clip(0)

    slow = share((mean**2).mean(axis=0), (noise / 3) ** 2) * mean
    return slow + share(variance, 3 * noise**2) * (surprise - mean)


def _noise(gauges: Gauges, modelled: Array) -> Array:
    """(chambers,): the usual scatter about the model.

    Where the pressures never rest that is mostly the model's error, so their roughness bounds it.
    """
    width = max(round(_WINDOW / np.median(np.diff(gauges.time))), FEWEST_ROWS)
    variance = np.median(_mean_and_variance(gauges.measured - modelled, width)[1], axis=0)
    return np.minimum(np.sqrt(variance), [6 * noise_level(each) for each in gauges.measured.T])
