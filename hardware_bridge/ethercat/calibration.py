"""What the volts mean on one bench. 0 V may open a valve fully, so no voltage has a default."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.robot import CHAMBER_NAMES
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.yaml_files import read_yaml, take_format_version
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.process_image import CHANNELS, FULL_VOLTS, OUTPUTS, to_counts

FORMAT_VERSION = 1
_LEAST_VENT_VOLTS = 0.5  # beyond the dead band
_VOLTS = {"at_least": 0.0, "at_most": FULL_VOLTS}
_CHANNEL = {"at_least": 1, "at_most": CHANNELS}
HOW_TO_CALIBRATE = (
    "Run `softrod calibrate valves --out valves.yaml`, measure and fill in its blanks as it "
    "describes, then pass `--set ethercat.calibration=valves.yaml`."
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
# Then run `softrod check --set ethercat.calibration=THIS_FILE`.
"""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChamberCalibration(Settings):
    """One valve and one pressure sensor."""

    valve_channel: int = setting(REQUIRED, "The EL4004's output, 1 to 4", **_CHANNEL)
    neutral_volts: float = setting(REQUIRED, "The valve is closed", **_VOLTS)
    deadband_volts: float = setting(REQUIRED, "No flow this far either side of neutral", **_VOLTS)
    polarity: int = setting(REQUIRED, "1 if more volts fill, -1 if they empty")
    vent_volts: float = setting(REQUIRED, "The valve is wide open to the air", **_VOLTS)
    sensor_channel: int = setting(REQUIRED, "The EL3164's input, 1 to 4", **_CHANNEL)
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
    """A bench's three valves and sensors."""

    supply_shut_off: bool = setting(
        False, "true: the air supply is shut whenever softrod starts or the terminals lose power"
    )
    chamber_1: ChamberCalibration
    chamber_2: ChamberCalibration
    chamber_3: ChamberCalibration

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("valve_channel", "sensor_channel"):
            channels = [getattr(chamber, key) for chamber in self.chambers]
            if len(set(channels)) < len(channels):
                raise InputError(f"{key}: each chamber needs its own, got {channels}")
        for name, chamber in zip(CHAMBER_NAMES, self.chambers, strict=True):
            if chamber.polarity == -1 and not self.supply_shut_off:
                raise InputError(
                    f"{name}.polarity: with -1, 0 V fills the chamber, and the EL4004 may give 0 V "
                    "while it starts or has no power. Reverse the valve's wires or hoses; or keep "
                    "the air supply shut at those times, and state `supply_shut_off: true`"
                )

    @property
    def chambers(self) -> tuple[ChamberCalibration, ...]:
        return self.chamber_1, self.chamber_2, self.chamber_3

    def outputs(self, volts: Sequence[float]) -> bytes:
        """The EL4004's process image for the three valves' voltages."""
        counts = [0] * CHANNELS
        for chamber, level in zip(self.chambers, volts, strict=True):
            counts[chamber.valve_channel - 1] = to_counts(level)
        return OUTPUTS.pack(*counts)

    def vent_outputs(self) -> bytes:
        return self.outputs([chamber.vent_volts for chamber in self.chambers])


def load_calibration(settings: EthercatSettings, max_pressure: float) -> Calibration:
    """The calibration that `settings` name, if its sensors can see an overpressure. No socket."""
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
        calibration = Calibration.from_mapping(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    limit = settings.overpressure * max_pressure
    for name, chamber in zip(CHAMBER_NAMES, calibration.chambers, strict=True):
        if (reach := chamber.pressure(chamber.highest_volts)) <= limit:
            raise InputError(
                f"{path}: {name}'s sensor ends at {reach / 1e3:.1f} kPa, so it cannot see the "
                f"limit of {limit / 1e3:.1f} kPa. Check pascals_per_volt, or lower "
                "robot.max_pressure."
            )
    return calibration


def format_calibration(calibration: Calibration | None = None) -> str:
    """The text of a calibration file; with no calibration, a form with blanks."""

    def line(field: dataclasses.Field[object], value: object, indent: str = "") -> str:
        return f"{indent}{field.name}: {value}".ljust(28) + f" # {field.metadata['description']}"

    shut_off = str(calibration is not None and calibration.supply_shut_off).lower()
    lines = [
        f"format_version: {FORMAT_VERSION}",
        line(dataclasses.fields(Calibration)[0], shut_off),
    ]
    for name in CHAMBER_NAMES:
        chamber = getattr(calibration, name, None)
        lines.append(f"{name}:")
        for field in dataclasses.fields(ChamberCalibration):
            lines.append(line(field, getattr(chamber, field.name, ""), "  "))
    return _PROCEDURE + "\n".join(lines) + "\n"
