"""What the volts mean on one bench. 0 V may open a valve fully, so no voltage has a default."""

from __future__ import annotations

import dataclasses
import functools
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.yaml_files import read_yaml, take_format_version
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.ethercat import process_image as image

FORMAT_VERSION = 2
_LEAST_VENT_VOLTS = 0.5  # beyond the dead band
_VOLTS: dict[str, Any] = {"at_least": 0.0, "at_most": image.FULL_VOLTS}
_CHANNEL: dict[str, Any] = {"at_least": 1, "at_most": image.MOST_CHANNELS}
HOW_TO_CALIBRATE = (
    "Run `softrod calibrate valves --out valves.yaml` with your --robot, measure and fill in its "
    "blanks as it describes, then pass `--set ethercat.calibration=valves.yaml`."
)
_PROCEDURE = """\
# Valve and sensor calibration for softrod. Fill in every blank: 0 V may open a valve fully.
#
# Take the robot off. Connect a rigid tank with a reference gauge in its place, rated for the
# supply. Drive each valve's amplifier from a bench supply or from TwinCAT. For each chamber:
#  1. With the tank open to the air, read the sensor: ambient_volts.
#  2. Fill the tank and read gauge and sensor: pascals_per_volt = pressure / change in volts.
#  3. Find the two voltages at which the half-full tank just begins to fill and to empty.
#     Their middle is neutral_volts, and half their distance is deadband_volts.
#  4. Note which way fills (polarity), and a voltage that empties the tank fast (vent_volts).
# Channels count on from terminal to terminal: 5 is the first of the second EL4004 (or EL3164)
# from the coupler. Then run `softrod check --set ethercat.calibration=THIS_FILE` with your --robot.
"""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChamberCalibration(Settings):
    """One valve and one pressure sensor."""

    valve_channel: int = setting(REQUIRED, "The EL4004 output, counted from 1", **_CHANNEL)
    neutral_volts: float = setting(REQUIRED, "The valve is closed", **_VOLTS)
    deadband_volts: float = setting(REQUIRED, "No flow this far either side of neutral", **_VOLTS)
    polarity: int = setting(REQUIRED, "1 if more volts fill, -1 if they empty")
    vent_volts: float = setting(REQUIRED, "The valve is wide open to the air", **_VOLTS)
    sensor_channel: int = setting(REQUIRED, "The EL3164 input, counted from 1", **_CHANNEL)
    ambient_volts: float = setting(REQUIRED, "The sensor, open to the air", **_VOLTS)
    pascals_per_volt: float = setting(REQUIRED, "The sensor's slope, Pa/V", at_least=100)
    lowest_volts: float = setting(REQUIRED, "Below this the sensor is unplugged", above=0)
    highest_volts: float = setting(REQUIRED, "Just under where the sensor saturates", **_VOLTS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.polarity not in (1, -1):
            raise InputError(f"polarity: expected 1 or -1, got {self.polarity}")
        if self.stroke_volts < _LEAST_VENT_VOLTS:
            side = "below" if self.polarity == 1 else "above"
            raise InputError(
                f"vent_volts: {self.vent_volts:g} would not vent. With polarity {self.polarity} it "
                f"must lie {side} neutral_volts by deadband_volts + {_LEAST_VENT_VOLTS} or more"
            )
        if not self.lowest_volts < self.ambient_volts < self.highest_volts:
            raise InputError(
                f"ambient_volts: expected a value between lowest_volts and highest_volts, got "
                f"{self.ambient_volts:g}. Otherwise a dead sensor would look like a vented chamber"
            )

    @property
    def stroke_volts(self) -> float:
        """From the edge of the dead band to wide open."""
        return self.polarity * (self.neutral_volts - self.vent_volts) - self.deadband_volts

    def pressure(self, volts: float) -> float:
        """The gauge pressure at a sensor's voltage, Pa."""
        return (volts - self.ambient_volts) * self.pascals_per_volt

    def valve_volts(self, opening: float) -> float:
        """The voltage for an opening from −1 (vent) to 1 (fill), stepping over the dead band."""
        # A ramp instead of a step, or sensor noise would throw the spool from edge to edge.
        edge = min(max(opening / 0.002, -1.0), 1.0) * self.deadband_volts
        return self.neutral_volts + self.polarity * (edge + opening * self.stroke_volts)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Calibration(Settings):
    """A bench's valves and sensors."""

    supply_shut_off: bool = setting(
        False, "true: the air supply is shut whenever softrod starts or the terminals lose power"
    )
    chambers: tuple[ChamberCalibration, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("valve_channel", "sensor_channel"):
            channels = [getattr(chamber, key) for chamber in self.chambers]
            if len(set(channels)) < len(channels):
                raise InputError(f"{key}: each chamber needs its own, got {channels}")
        for number, chamber in enumerate(self.chambers, start=1):
            if chamber.polarity == -1 and not self.supply_shut_off:
                raise InputError(
                    f"chamber_{number}.polarity: with -1, 0 V fills the chamber, and the EL4004 "
                    "may give 0 V while it starts or has no power. Reverse the valve's wires or "
                    "hoses; or keep the air supply shut at those times, and state "
                    "`supply_shut_off: true`"
                )

    @functools.cached_property
    def channels(self) -> dict[str, list[int]]:
        """Each chamber's channel, counted from 1, by the kind of terminal."""
        return {
            image.SENSORS: [chamber.sensor_channel for chamber in self.chambers],
            image.VALVES: [chamber.valve_channel for chamber in self.chambers],
        }

    @functools.cached_property
    def terminals(self) -> dict[str, int]:
        """How many of each kind the bus must have."""
        counts = {name: image.terminals_for(max(used)) for name, used in self.channels.items()}
        return {image.COUPLER: 1, **counts}

    def readings(self, inputs: bytes | None) -> list[tuple[int, int]] | None:
        """Each chamber's status word and counts in the EL3164s' bytes; None if any lack."""
        if inputs is None or len(inputs) != self.terminals[image.SENSORS] * image.INPUTS.size:
            return None
        pairs = list(image.INPUT.iter_unpack(inputs))
        return [pairs[channel - 1] for channel in self.channels[image.SENSORS]]

    def outputs(self, volts: Sequence[float]) -> bytes:
        """The EL4004s' bytes, in their order on the bus, for each chamber's valve voltage."""
        counts = [0] * (image.CHANNELS * self.terminals[image.VALVES])
        for channel, level in zip(self.channels[image.VALVES], volts, strict=True):
            counts[channel - 1] = image.to_counts(level)
        return struct.pack(f"<{len(counts)}h", *counts)

    def vent_outputs(self) -> bytes:
        return self.outputs([chamber.vent_volts for chamber in self.chambers])


def load_calibration(
    settings: EthercatSettings, robot: Robot, valves: ValveSettings | None = None
) -> Calibration:
    """The calibration that `settings` name, if it serves this robot. No socket."""
    if settings.calibration is None:
        raise InputError(
            "ethercat.calibration: the valves are not calibrated, and 0 V may open one fully. "
            + HOW_TO_CALIBRATE
        )
    path = Path(settings.calibration).expanduser()
    if not path.is_file():
        raise InputError(f"ethercat.calibration: there is no file {path}. {HOW_TO_CALIBRATE}")
    values = read_yaml(path)
    take_format_version(values, FORMAT_VERSION, path)
    blanks = [
        f"{name}.{key}"
        for name, section in values.items()
        if isinstance(section, dict)
        for key in section
        if section[key] is None
    ]
    if blanks:
        more = f" and {len(blanks) - 1} more are" if len(blanks) > 1 else " is"
        raise InputError(f"{path}: {blanks[0]}{more} blank. Calibrate as the top of the file says.")
    try:
        calibration = _from_file_values(values, robot)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    limit = (valves or ValveSettings()).overpressure * robot.max_pressure
    for name, chamber in zip(robot.chamber_names, calibration.chambers, strict=True):
        if (reach := chamber.pressure(chamber.highest_volts)) <= limit:
            raise InputError(
                f"{path}: {name}'s sensor ends at {reach / 1e3:.1f} kPa, so it cannot see the "
                f"limit of {limit / 1e3:.1f} kPa. Check pascals_per_volt, or lower "
                "robot.max_pressure."
            )
    return calibration


def _from_file_values(values: dict[str, Any], robot: Robot) -> Calibration:
    """A file has one key for each chamber, so that a reader need not count."""
    given = {key: values.pop(key) for key in list(values) if key.startswith("chamber")}
    if len(given) != robot.chambers:
        raise InputError(
            f"the file has {len(given)} chambers, and the robot '{robot.name}' has "
            f"{robot.chambers}. Pass the --robot that it was made for"
        )
    chambers = []
    for name in robot.chamber_names:
        if not isinstance(given.get(name), dict):
            raise InputError(f"{name}: expected its keys and values. Chambers count from 1")
        try:
            chambers.append(ChamberCalibration.from_mapping(given[name]))
        except InputError as error:
            raise InputError(f"{name}.{error}") from None
    return Calibration.from_mapping({**values, "chambers": chambers})


def format_calibration(calibration: Calibration) -> str:
    """The text of a calibration file."""
    return _text(calibration.supply_shut_off, calibration.chambers)


def blank_calibration(robot: Robot) -> str:
    """The text of a form with blanks for each of the robot's chambers."""
    return _text(False, [None] * robot.chambers)


def _text(supply_shut_off: bool, chambers: Sequence[ChamberCalibration | None]) -> str:
    def line(field: dataclasses.Field[object], value: object, indent: str = "") -> str:
        return f"{indent}{field.name}: {value}".ljust(28) + f" # {field.metadata['description']}"

    lines = [
        f"format_version: {FORMAT_VERSION}",
        line(dataclasses.fields(Calibration)[0], str(supply_shut_off).lower()),
    ]
    for number, chamber in enumerate(chambers, start=1):
        lines.append(f"chamber_{number}:")
        for field in dataclasses.fields(ChamberCalibration):
            lines.append(line(field, getattr(chamber, field.name, ""), "  "))
    return _PROCEDURE + "\n".join(lines) + "\n"
