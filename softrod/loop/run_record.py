"""What a run leaves to be stored and drawn, whether it ran in one process, on ROS or offline."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from nempc_node.obstacles.obstacle import ROW_SIZE

TRANSIENT_SECONDS = 2.0
"""Errors count from here on, as in the paper, which leaves out the approach to the goal."""
FORCE, FORCE_STD, TRUE_FORCE = "est_force_{}_n", "est_force_std_{}_n", "true_force_{}_n"
LOAD, BASE_SHIFT, UNSEEN = "est_load_{}_n", "base_shift_{}_m", "unseen_s"
"""Further columns that the summary and the report know, with {} for x, y and z."""
ESTIMATED_PRESSURE, TRUE_PRESSURE = "est_p{}_pa", "true_p{}_pa"
DIRECTION_ERROR = "direction_error_deg"
_COLUMNS = {
    r"(force|force_std|load)_[xyz]": "est_{}_n",
    r"base_shift_[xyz]": "{}_m",
    r".*_mounting_[xyz]": "{}_deg",
    r".*_(time|delay)": "{}_s",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunRecord:
    """One row per tick, in SI units and the base frame. What a run lacks is NaN."""

    time: Array
    """(ticks,), from the start of the goal."""
    pressures: Array
    """(ticks, chambers), as the gauges read them."""
    commands: Array
    """(ticks, chambers) sent by the controller."""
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
    obstacles: Array = dataclasses.field(default_factory=lambda: np.empty((0, ROW_SIZE + 2)))
    """Their history, as obstacle_record.py describes it. Its rows are not ticks."""
    fault: str = ""
    """Why the valves first vented, if they did."""
    fault_time: float = math.nan

    def vectors(self, template: str) -> Array | None:
        """The further columns (ticks, 3) for x, y and z, if the run has them."""
        if template.format("x") not in self.columns:
            return None
        return np.column_stack([self.columns[template.format(axis)] for axis in "xyz"])

    @property
    def base_shift(self) -> Array:
        """(ticks, 3), to add to any point of the estimated rod."""
        shift = self.vectors(BASE_SHIFT)
        return np.zeros((len(self.time), 3)) if shift is None else np.nan_to_num(shift)


def named(template: str, labels: Iterable[object], values: ArrayLike) -> dict[str, Array]:
    """The columns of `values` (rows, labels) by name: `named("tip_{}_m", "xyz", tips)`."""
    return dict(zip(map(template.format, labels), np.asarray(values).T, strict=True))


def learned_columns(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """What filter and controller had learned in each tick, as columns named with their units."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {_column(name): np.array([row.get(name, np.nan) for row in rows]) for name in names}


def _column(name: str) -> str:
    templates = (template for pattern, template in _COLUMNS.items() if re.fullmatch(pattern, name))
    return next(templates, "{}").format(name)


def unseen_column(seconds: Array, timeout: float) -> dict[str, Array]:
    """How long no sensor had seen the shape, if that was ever for longer than `timeout`."""
    return {UNSEEN: seconds} if seconds.max(initial=0) > timeout else {}
