"""One chamber's pressure controller."""

from __future__ import annotations

from hardware_bridge.bench_settings import EthercatSettings

_LARGEST_INTEGRAL = 0.05  # of the stroke: enough for a leak or a drifting neutral
_OFFSET_BANDS = 3  # more than the offset that `softrod check` lets pass
_DERIVATIVE_FILTER = 0.005  # s


def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class Pid:
    """opening = gain · (e + ∫e dt / integral_time − derivative_time · dp/dt).

    A valve's opening sets the pressure's rate, so the gain alone gives a first-order lag, and
    the integral has only leaks to cancel. Against windup it stops while the valve is saturated,
    is bounded, and sees the error only up to `integral_band` (Pa).
    """

    def __init__(self, settings: EthercatSettings, integral_band: float) -> None:
        self._settings, self._integral_band = settings, integral_band
        self.reset()

    def reset(self) -> None:
        self.integral = self._rate = 0.0
        self._previous: float | None = None

    def opening(self, target: float, pressure: float, elapsed: float) -> float:
        """From −1 (vent) to 1 (fill), `elapsed` seconds after the last call."""
        settings, error = self._settings, target - pressure
        change = 0.0 if self._previous is None else pressure - self._previous
        self._rate += (change - self._rate * elapsed) / (_DERIVATIVE_FILTER + elapsed)
        self._previous = pressure
        opening = settings.gain * (error - settings.derivative_time * self._rate) + self.integral
        if opening < 0:
            opening *= settings.exhaust_boost
        # A chamber cannot go below the air's pressure, whatever a sensor's offset says.
        if abs(opening) < 1 and target > (0 if error > 0 else _OFFSET_BANDS * self._integral_band):
            growth = settings.gain * _clip(error, self._integral_band) / settings.integral_time
            self.integral = _clip(self.integral + growth * elapsed, _LARGEST_INTEGRAL)
        return _clip(opening, 1.0)
