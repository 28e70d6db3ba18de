"""The simulated plant under given commands, as its sensors see it."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.measurement import VALUES, kind_and_section
from cosserat_model.progress import progress_bar
from hardware_bridge.plant.plant import Plant
from softrod.logs import Log, Series
from softrod.logs.names import is_further


@dataclasses.dataclass(frozen=True)
class OpenLoopRun:
    """An open-loop run, one row per tick. Each command is held from its row's time to the next."""

    time: Array
    commands: Array
    pressures: Array
    """As measured; NaN without gauges."""
    tip: Array
    """As measured, in the row of its stamp; NaN where it was lost."""
    orientation: Array
    wrench: Array
    true_tip: Array
    true_pressures: Array
    further: dict[str, Array] = dataclasses.field(default_factory=dict)
    """The plant's IMUs and markers by name, as `tip`."""

    def as_log(self) -> Log:
        """What the sensors gave, as if it had been read from a file."""

        def arrived(values: Array) -> Series:
            seen = np.isfinite(values[:, 0])
            return Series(self.time[seen], values[seen])

        return Log(
            path=Path("simulation"),
            kind="simulation",
            tip=arrived(self.tip),
            orientation=arrived(self.orientation),
            pressures=arrived(self.pressures) if np.isfinite(self.pressures).any() else None,
            commands=Series(self.time, self.commands),
            further={name: arrived(values) for name, values in self.further.items()},
            is_in_base_frame=True,
        )


def record_open_loop(plant: Plant, commands: Array, progress: bool = False) -> OpenLoopRun:
    """Send a new plant one command per tick, and note what its sensors say."""
    times = np.empty(len(commands))
    tips, true_tips = np.full((2, len(commands), 3), np.nan)
    pressures, true_pressures = np.empty((2, len(commands), plant.robot.chambers))
    orientations, wrenches = np.full((len(commands), 4), np.nan), np.empty((len(commands), 6))
    further = {
        name: np.full((len(commands), VALUES[kind_and_section(name)[0]]), np.nan)
        for name in filter(is_further, plant.sensors)
    }
    for index in progress_bar(range(len(commands)), "recording", progress):
        readings = plant.sense()
        times[index], pressures[index], wrenches[index] = (
            plant.time,
            readings.pressures,
            readings.wrench,
        )
        true_tips[index], true_pressures[index] = plant.tip, plant.pressures
        if readings.pose:
            row = np.searchsorted(times[: index + 1], readings.pose.captured)
            tips[row], orientations[row] = readings.pose.position, readings.pose.orientation
        for each in readings.measurements:
            if each.sensor in further:
                row = np.searchsorted(times[: index + 1], each.captured)
                further[each.sensor][row] = each.values
        plant.step(commands[index])
    return OpenLoopRun(
        times, commands, pressures, tips, orientations, wrenches, true_tips, true_pressures, further
    )
