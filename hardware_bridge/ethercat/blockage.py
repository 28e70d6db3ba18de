"""Finds a blocked pressure sensor before the loop has filled its chamber blindly."""

from __future__ import annotations

import math

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.limits import PressureLimits

_SIGN_OF_LIFE = 0.005  # of max_pressure: a reading that moves this far follows its chamber
_SMOOTHING = 0.005  # s
_PROBE_ERROR = 0.05  # of max_pressure: a probe opens the valve as this error would
_PROBE_TIME = 0.1  # s


class BlockageProbe:
    """Lets a little air out when a reading stands still although its valve keeps filling.

    A leak and a kinked sensor hose both look like that, but only the hose hides the outflow too.
    Air that went in unseen counts as pressure, at the rate that a tuned gain implies. The probe
    starts when that sum is half-way from `max_pressure` to the overpressure limit. A nearly
    empty chamber has no air to let out, so its probe lets some in, and starts at half that sum.
    """

    def __init__(self, settings: EthercatSettings, limits: PressureLimits, lag_rate: float) -> None:
        self._band, self._weak_exhaust = _SIGN_OF_LIFE * limits.full, limits.weak_exhaust
        self._ceiling = (limits.full + limits.overpressure) / 2
        self._rate_per_opening, self._boost = lag_rate / settings.gain, settings.exhaust_boost
        self._stroke = settings.gain * _PROBE_ERROR * limits.full
        self.reset()

    def reset(self) -> None:
        self._smooth = self._anchor = math.nan
        self._unseen = self._holding = self._probed = 0.0

    @property
    def problem(self) -> str:
        if self._probed < _PROBE_TIME:
            return ""
        return (
            f"its reading stays at {self._anchor / 1e3:.1f} kPa whichever way the valve opens: "
            "a blocked sensor hose, or a jammed valve"
        )

    def opening(self, wanted: float, integral: float, pressure: float, elapsed: float) -> float:
        """The opening to use: the PID's `wanted` one, of which `integral` is a part, or a probe."""
        if math.isnan(self._smooth):
            self._smooth = self._anchor = pressure
        self._smooth += (pressure - self._smooth) * elapsed / (_SMOOTHING + elapsed)
        # Only a probe that was passed shows that more than this is needed to hold a pressure.
        self._holding = min(self._holding, integral)
        if abs(self._smooth - self._anchor) > self._band:
            self._holding = integral if self._probed else self._holding
            self._anchor, self._unseen, self._probed = self._smooth, 0.0, 0.0
        is_empty = self._anchor < self._weak_exhaust
        ceiling = self._ceiling / 2 if is_empty else self._ceiling
        if self._unseen > max(ceiling - self._anchor, 2 * self._band):
            self._probed += elapsed
            if is_empty:
                return min(max(integral, 0.0) + self._stroke, 1.0)
            return max(min(wanted, self._holding - self._boost * self._stroke), -1.0)
        excess = max(wanted, wanted / self._boost) - self._holding
        self._unseen = max(0.0, self._unseen + self._rate_per_opening * excess * elapsed)
        return wanted
