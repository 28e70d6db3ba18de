"""What the Beckhoff terminals are called, and what their bytes mean."""

from __future__ import annotations

import struct

VENDOR = 2
COUPLER, SENSORS, VALVES = "EK1100", "EL3164", "EL4004"
PRODUCTS = {COUPLER: 0x044C2C52, SENSORS: 0x0C5C3052, VALVES: 0x0FA43052}
CHANNELS = 4
"""Of one terminal. A bench counts on: its channel 5 is the second such terminal's first."""
MOST_CHANNELS = 24

INPUT = struct.Struct("<Hh")
INPUTS = struct.Struct("<" + "Hh" * CHANNELS)
"""The EL3164: a status word and a value for each channel."""
OUTPUTS = struct.Struct(f"<{CHANNELS}h")
"""The EL4004: a value for each channel."""

FULL_VOLTS, FULL_COUNTS = 10.0, 32767

UNDERRANGE, OVERRANGE, ERROR, SYNC_ERROR, INVALID, TOGGLE = (1 << n for n in (0, 1, 6, 13, 14, 15))
BAD_STATUS = {
    UNDERRANGE: "underrange",
    OVERRANGE: "overrange",
    ERROR: "error",
    SYNC_ERROR: "sync error",
    INVALID: "invalid data",
}

# The states of a slave, as the EtherCAT standard numbers them.
NO_STATE, INIT, PREOP, SAFEOP, OP = 0, 1, 2, 4, 8
STATE_MASK, STATE_ERROR = 0x0F, 0x10

# Subindices of a channel's settings.
WATCHDOG_MODE, WATCHDOG_VALUE, FILTER = 0x05, 0x13, 0x06
USER_SCALE, PRESENTATION = 0x01, 0x02
_SHARED_CONVERSIONS = {USER_SCALE: "Enable user scale", PRESENTATION: "Presentation"}
CONVERSIONS = {
    SENSORS: {**_SHARED_CONVERSIONS, 0x0A: "Enable user calibration"},
    VALVES: {**_SHARED_CONVERSIONS, 0x07: "Enable user calibration"},
}
"""Settings that a terminal keeps without power, and that change what a count means unless 0."""


def terminals_for(channel: int) -> int:
    """How many terminals of a kind it takes to reach a channel, counted from 1."""
    return -(-channel // CHANNELS)


def settings_index(channel: int) -> int:
    """The object 0x80n0 of channel n, counted from 0."""
    return 0x8000 + 0x10 * channel


def to_counts(volts: float) -> int:
    return round(min(max(volts / FULL_VOLTS, 0.0), 1.0) * FULL_COUNTS)


def to_volts(counts: int) -> float:
    return counts * FULL_VOLTS / FULL_COUNTS
