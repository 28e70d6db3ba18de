"""What a run leaves to be stored and drawn, whether it ran in one process, on ROS or offline."""

from __future__ import annotations

import dataclasses

from cosserat_model.arrays import Array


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
