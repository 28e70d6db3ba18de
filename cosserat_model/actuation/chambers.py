"""What the rod feels of the measured pressures, tick by tick: through the hoses, then the map."""

from __future__ import annotations

import numpy as np

from cosserat_model.actuation.hose import hose_matrix, through_hose
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.robot import Robot


class Chambers:
    """Starts after a long rest under the `measured` pressures."""

    def __init__(self, robot: Robot, tick: float, measured: Array) -> None:
        self._map, self._tick = PressureMap(robot), tick
        self._memory = self._map.memory_at_rest(measured)
        self.measured = self.pressures = measured
        """At the sensors, and in the chambers."""
        self.felt = self._map.at_rest(measured)
        """Over the last tick."""

    def follow(self, measured: Array, ticks: int, hose_time: float) -> Array:
        """Take the pressures measured `ticks` after the last. Returns what each tick felt."""
        means, first = np.empty((ticks, len(measured))), self.measured
        for index in range(ticks):
            after = first + (measured - first) * ((index + 1) / ticks)
            self.pressures, means[index] = through_hose(
                self.pressures, self.measured, after, hose_time, self._tick
            )
            self.measured = after
        felt, self._memory = self._map.follow(self._memory, means, self._tick)
        self.felt = felt[-1]
        return felt

    def rest(self, measured: Array, duration: float) -> None:
        """The pressures went straight to these, and have stayed there for a long `duration`."""
        self.measured = self.pressures = measured
        self._memory = self._map.follow(self._memory, measured[None], duration)[1]

    def foresee(self, ends: Array, means: Array, hose_time: float) -> Array:
        """What the rod would feel of the valves' coming pressures, (ticks, chambers, batch)."""
        # Rounded, so that the matrix is computed only when the value has changed noticeably.
        hose = hose_matrix(round(hose_time, 4), self._tick, len(ends))
        behind = (hose[:, 2:] @ ends.reshape(len(ends), -1)).reshape(ends.shape)
        behind += (hose[:, :2] @ [self.pressures, self.measured])[..., None]
        return self._map.follow(self._memory, means + behind, self._tick)[0]
