"""Units of the quantities in a log, and absolute pressure."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.units import PASCALS_PER_UNIT
from softrod.logs.series import Series

STANDARD_ATMOSPHERE = 101325.0
ABSOLUTE = "_abs"

UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "day": 86400.0},
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254},
    "pressure": {
        u + end: factor for end in ("", ABSOLUTE) for u, factor in PASCALS_PER_UNIT.items()
    },
    "force": {"n": 1.0, "lbf": 4.4482216152605},
    "torque": {"nm": 1.0, "nmm": 1e-3},
    "number": {"": 1.0},
}
"""For each quantity, the factor from each unit to SI."""

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "usec μs micros microseconds",
    "min": "minutes",
    "day": "days",
    "ns": "nsec nanoseconds",
    "m": "meter meters metre metres",
    "cm": "centimeters centimetres",
    "mm": "millimeters millimetres",
    "in": "inch inches",
    "pa": "pascal pascals",
    "bar": "barg",
    "psi": "psig",
    "bar_abs": "bara",
    "psi_abs": "psia",
    "n": "newton newtons",
    "nm": "n_m",
    "nmm": "n_mm",
}
_UNIT_OF_SPELLING = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SHORTEST_REST = 0.25
_PLAUSIBLE_AMBIENT = (60e3, STANDARD_ATMOSPHERE + 5e3)


def unit_named(words: str) -> str:
    """The key in `UNITS` for a spelling in lower case, such as 'meters' or 'abs_kpa'."""
    parts = [part for part in words.split("_") if part not in ("gauge", "g", "rel")]
    rest = [part for part in parts if part not in ("abs", "absolute", "a")]
    unit = "_".join(rest)
    return _UNIT_OF_SPELLING.get(unit, unit) + (ABSOLUTE if len(rest) < len(parts) else "")


def is_unit(words: str) -> bool:
    """Whether a spelling in lower case is a unit of any quantity."""
    return bool(words) and any(unit_named(words) in units for units in UNITS.values())


def to_gauge(absolute: Series, ambient_kpa: float | None, notes: list[str]) -> Series:
    """Subtract the given ambient pressure, else each sensor's reading at rest, else 1 atm."""
    resting = _resting_readings(absolute)
    if ambient_kpa is not None:
        ambient, origin = [ambient_kpa * 1e3], "as given"
    elif resting is not None:
        ambient, origin = resting, "what each sensor reads in the rest that opens the log"
    else:
        ambient, origin = [STANDARD_ATMOSPHERE], "the standard atmosphere"
    figures = ", ".join(f"{value / 1e3:.3f}" for value in ambient)
    notes.append(
        f"Absolute pressure was made gauge by subtracting {figures} kPa, {origin}."
        + (" --ambient-kpa sets another value." if ambient_kpa is None else "")
    )
    return Series(absolute.time, absolute.values - ambient)


def _resting_readings(absolute: Series) -> list[float] | None:
    """Each sensor's zero, if the log opens with all chambers steady, vented and off 1 atm."""
    opening = absolute.values[absolute.time <= absolute.time[0] + _SHORTEST_REST]
    if len(opening) < 5 or len(opening) == len(absolute):
        return None
    level = np.median(opening, axis=0)
    noise = np.diff(opening, axis=0).std() / math.sqrt(2)
    band = 5 * noise + 1e-6
    moved = (np.abs(absolute.values - level) > band).any(axis=1)
    rest = absolute.values[: np.argmax(moved)] if moved.any() else absolute.values
    if len(rest) < len(opening):
        return None
    level = np.median(rest, axis=0)
    # Readings scatter about their neighbours far more than a smooth ramp bends.
    steady = rest.std() == 0 or (rest - level).std() <= 2 * np.diff(rest, 2, axis=0).std() + 1e-6
    lowest = (np.percentile(absolute.values, 2, axis=0) >= level - band - 200).all()
    plausible = ((level > _PLAUSIBLE_AMBIENT[0]) & (level < _PLAUSIBLE_AMBIENT[1])).all()
    differs = (np.abs(level - STANDARD_ATMOSPHERE) > band / math.sqrt(len(rest)) + 1).any()
    return list(level) if steady and lowest and plausible and differs else None
