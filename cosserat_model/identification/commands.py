"""A log's commands, and the pressures that a model of the valves makes of them."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.interpolation import interpolate
from cosserat_model.predictor import RATE
from cosserat_model.robot import LONGEST_DELAY


@dataclasses.dataclass(frozen=True)
class Commands:
    """`values` (n, chambers) in Pa, each held from its `time` until the next."""

    time: Array
    values: Array
    before: Array
    """(chambers,): the command under which the valves rested before the log."""

    def means(self, times: Array) -> Array:
        """The means between neighbouring `times`, from the integral, so no step is missed."""
        sent, before = self.time, self.before
        knots = np.r_[min(sent[0], times[0]) - 1, sent, max(sent[-1], times[-1]) + 1]
        areas = np.vstack([0 * before, before, self.values]) * np.diff(knots, prepend=0)[:, None]
        integral = interpolate(knots, np.cumsum(areas, axis=0), times)
        return np.diff(integral, axis=0) / np.diff(times)[:, None]


class ValveResponse:
    """The pressures at `times` for any valves, even with the negative dead time of late stamps."""

    def __init__(self, commands: Commands, times: Array) -> None:
        self._before, self._times, self._step = commands.before, times, 1 / (4 * RATE)
        begin = min(commands.time[0] - LONGEST_DELAY, times[0])
        self._grid = np.arange(begin, times[-1] + 2 * self._step, self._step)
        self._means = commands.means(self._grid + LONGEST_DELAY)
        self._is_before = self._grid[1:] + LONGEST_DELAY <= commands.time[0] + 1e-9

    def __call__(self, valves: ValveModel, before: Array | None = None) -> Array:
        """(times, chambers), perhaps after a rest under another command."""
        before = self._before if before is None else before
        self._means[self._is_before] = before
        late = valves.replace(command_delay=valves["command_delay"] + LONGEST_DELAY)
        edges = after_rest(late, before, self._means, self._step)[0]
        return interpolate(self._grid, edges, self._times)


def after_rest(valves: ValveModel, before: Array, means: Array, step: float) -> tuple[Array, Array]:
    """The pressures at the edges of the steps, and their means, after a rest under `before`."""
    floor = valves["pressure_floor"]
    valves = valves.replace(pressure_floor=np.where(floor > 0, floor, -np.inf))  # for a vacuum
    first = valves.settled(before)
    ends, within = valves.follow(first, np.vstack([before, means]), step, past=1)
    return np.vstack([first, ends]), within
