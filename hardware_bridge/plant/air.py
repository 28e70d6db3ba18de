"""The simulated air: the valves' dead time, the pressure loop's lag, the hose, and ballooning.

Up to the chambers all is linear, with an input that changes once in a tick, when the dead time
ends. So a tick is one matrix, which is exact for any dead time. A fitted robot's map comes last.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Callable

import numpy as np

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot

_Solution = Callable[[Array, Array, Array, float], tuple[Array, Array, Array]]
"""From the sensor's and the chamber's pressure, a held input and a duration: the two pressures
afterwards, and the integral of the sensor's."""


class Air:
    """`pressures` are at the sensors, before the hoses. A step gives those that load the rod."""

    def __init__(self, robot: Robot, ballooning: float, tick: float, substeps: int) -> None:
        self._tick, self._swell = tick, ballooning / robot.max_pressure
        hose = max(robot.hose_time, 1e-15)
        lag = functools.partial(_follow_command, robot.lag_rate, robot.lag_gain, hose)
        whole, fraction = divmod(robot.command_delay / tick, 1)
        self._lag = _tick_matrix(lag, hose, fraction * tick, tick, substeps)
        ramp = functools.partial(_follow_slope, hose)
        self._ramp = _tick_matrix(ramp, hose, fraction * tick, tick, substeps)
        self.pressures: Array = np.zeros(robot.chambers)
        self._chambers = self._ramp_end = self.pressures
        self._map, self._substep = PressureMap(robot), tick / substeps
        self._memory = self._map.memory_at_rest(self.pressures)
        waiting: list[Array] = [self.pressures] * (int(whole) + 2)
        self._commands = collections.deque(waiting, len(waiting))
        self._slopes = collections.deque(waiting, len(waiting))

    def follow(self, commands: ArrayLike) -> Array:
        """The mean pressures (substeps, chambers) of a tick that starts with new commands."""
        self._commands.append(np.full(self.pressures.shape, commands, float))
        means = self._advance(self._lag, self._commands)
        self._ramp_end = self.pressures
        return means

    def ramp_to(self, pressures: ArrayLike) -> Array:
        """The same where a ramp stands in for the pressure loop. The dead time delays it too."""
        end = np.array(pressures, dtype=float)
        self._slopes.append((end - self._ramp_end) / self._tick)
        self._ramp_end = end
        return self._advance(self._ramp, self._slopes)

    def _advance(self, matrix: Array, inputs: collections.deque[Array]) -> Array:
        rows = matrix @ np.array([self.pressures, self._chambers, inputs[0], inputs[1]])
        self.pressures, self._chambers, means = rows[0], rows[1], rows[2:]
        # A larger area at the same pressure is a larger pressure on the same area.
        swollen = means * (1 + self._swell * means) if self._swell else means
        felt, self._memory = self._map.follow(self._memory, swollen, self._substep)
        return felt


def _tick_matrix(solve: _Solution, hose: float, switch: float, tick: float, substeps: int) -> Array:
    """Columns: the sensor's and the chamber's pressure, the input before and after `switch`.

    Rows: both pressures at the tick's end, then the chamber's mean over each substep.
    """
    sensor, chamber, before, after = np.eye(4)
    means, substep = [], tick / substeps
    for index in range(substeps):
        early = min(max(switch - index * substep, 0.0), substep)
        integral = hose * chamber  # hose q̇ = p − q, so ∫q = ∫p − hose Δq
        for held, duration in ((before, early), (after, substep - early)):
            sensor, chamber, part = solve(sensor, chamber, held, duration)
            integral = integral + part
        means.append((integral - hose * chamber) / substep)
    return np.array([sensor, chamber, *means])


def _mean_decay(exponent: float) -> float:
    """The mean of e⁻ˣ from 0 to `exponent`."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0


def _follow_command(
    rate: float, gain: float, hose: float, sensor: Array, chamber: Array, held: Array, time: float
) -> tuple[Array, Array, Array]:
    """ṗ = rate (gain × command − p) and hose q̇ = p − q, also where both lags are equal."""
    settled, loop, pipe = gain * held, rate * time, time / hose
    gap = sensor - settled
    passed_on = pipe * math.exp(-min(loop, pipe)) * _mean_decay(abs(loop - pipe))
    return (
        settled + gap * math.exp(-loop),
        settled + (chamber - settled) * math.exp(-pipe) + gap * passed_on,
        (settled + gap * _mean_decay(loop)) * time,
    )


def _follow_slope(
    hose: float, sensor: Array, chamber: Array, slope: Array, time: float
) -> tuple[Array, Array, Array]:
    """ṗ = slope and hose q̇ = p − q."""
    end, trail = sensor + slope * time, slope * hose
    behind = (chamber - sensor + trail) * math.exp(-time / hose)
    return end, end - trail + behind, (sensor + end) / 2 * time
