"""The valve model, fitted to gauges by the same descent and choice as the rod."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosserat_model.actuation.valves import KEYS, ValveModel
from cosserat_model.arrays import Array
from cosserat_model.identification.commands import Commands, ValveResponse
from cosserat_model.identification.experiments import Part
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.recording import is_new
from cosserat_model.identification.selection import blocks_of


@dataclasses.dataclass(frozen=True, kw_only=True)
class Gauges(Part):
    """`measured` (rows, chambers) are the gauges' readings under `commands`."""

    commands: Commands
    first: Array
    """The readings at which the valves are taken to have rested before the first command."""

    @classmethod
    def of(cls, log: int, commands: Commands, time: Array, readings: Array, rows: Array) -> Gauges:
        """The `rows` of a log, less those that only repeat the last."""
        first, rows = readings[0], rows & is_new(readings).any(axis=1)
        time, seen, blocks = time[rows], readings[rows], blocks_of(readings[rows])
        own: dict[str, Any] = {"time": time, "pressures": seen, "measured": seen, "blocks": blocks}
        return cls(log=log, commands=commands, first=first, **own)

    @functools.cached_property
    def _response(self) -> ValveResponse:
        return ValveResponse(self.commands, self.time)

    def modelled(self, valves: ValveModel, offsets: Array) -> Array:
        """The readings that these valves and offsets would give."""
        return self._response(valves, (self.first - offsets) / valves["lag_gain"]) + offsets


class GaugeProblem(Problem):
    """Each chamber's gauge is a signal of one number."""

    @functools.cached_property
    def ranges(self) -> Array:
        """See `Problem.ranges`."""
        measured = self.experiment.measured
        return np.full(measured.shape[1], np.ptp(measured, axis=0).max())

    def model(self, point: Array) -> tuple[ValveModel, Array]:
        """The valves and the gauges' offsets at a point. The dead time may be negative."""
        start, changed = self.unknowns.start, self.unknowns.valves(point)
        valves = ValveModel.of(start).replace(**{k: v for k, v in changed.items() if k in KEYS})
        return valves, changed.get("gauge_offset", start.per_chamber("gauge_offset"))

    def errors(self, points: Array, predicted: Array | None = None) -> Array:
        """(points, rows, chambers, 1). A repeated reading has no error."""
        parts, measured = self.gauges, self.experiment.measured
        modelled = [np.vstack([part.modelled(*self.model(x)) for part in parts]) for x in points]
        return ((modelled - measured) * is_new(measured))[..., None]

    @property
    def gauges(self) -> Sequence[Gauges]:
        """The experiment's parts."""
        return [part for part in self.experiment.parts if isinstance(part, Gauges)]
