"""What a run leaves to be stored and drawn, whether it ran in one process, on ROS or offline."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike

TRANSIENT_SECONDS = 2.0
"""Errors count from here on, as in the paper, which leaves out the approach to the goal."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunRecord:
    """One row per tick, in SI units and the base frame. What a run lacks is NaN."""

    time: Array
    """(ticks,), from the start of the goal."""
    pressures: Array
    """(ticks, 3) in the chambers."""
    commands: Array
    """(ticks, 3) sent by the controller."""
    tip: Array
    """(ticks, 3): the plant's true tip in simulation, else the measured one."""
    goal: Array
    """(ticks, 3)."""
    states: Array
    """(ticks, 12 × nodes), estimated."""
    bending_compliance: Array
    """(ticks,), estimated."""
    tick_seconds: Array
    """(ticks,): the computing time of filter and controller."""
    columns: dict[str, Array] = dataclasses.field(default_factory=dict)
    """Further (ticks,) columns for `run.csv`, named with their unit."""


def named(template: str, labels: Iterable[object], values: ArrayLike) -> dict[str, Array]:
    """The columns of `values` (rows, labels) by name: `named("tip_{}_m", "xyz", tips)`."""
    return dict(zip(map(template.format, labels), np.asarray(values).T, strict=True))


def learned_columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """What filter and controller had learned in each tick, as columns named with their units."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {
        name + ("_s" if name.endswith(("_time", "_delay")) else ""): np.array(
            [row.get(name, np.nan) for row in rows]
        )
        for name in names
    }
