"""What a column's header means: which signal, which component, which unit."""

from __future__ import annotations

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Sequence

from cosserat_model.errors import InputError
from cosserat_model.text_files import UNDECODED
from softrod.logs.blocks import LogChannel
from softrod.logs.log import MAX_CHAMBERS
from softrod.logs.names import SIGNAL_WORDS, is_further, is_quaternion
from softrod.logs.options import LogOptions
from softrod.logs.questions import printable
from softrod.logs.units import ABSOLUTE, UNITS, unit_named

_CHAMBER = r"_?0?(?P<part>\d\d?)"
_POSITION = r"pos(?:ition)?"
_AXIS = r"(?P<part>[xyz])"
# Signal, quantity, and the header without its unit. For one signal, an earlier pattern wins.
_PATTERNS = [
    ("time", "time", r"t(?P<part>)"),
    ("time", "time", r"time(?P<part>)"),
    ("time", "time", r"(?:time_?stamp|stamp)(?P<part>)"),
    ("frame", "number", r"frame(?:_?(?:no|number))?(?P<part>)"),
    ("tip", "length", rf"tip_?(?:{_POSITION}_?)?{_AXIS}(?:_?{_POSITION})?"),
    ("tip", "length", rf"(?:{_POSITION}_?)?{_AXIS}"),
    ("tip", "length", rf"{_AXIS}_?{_POSITION}"),
    ("orientation", "number", r"tip_?q_?(?P<part>[xyzw])"),
    ("orientation", "number", r"q_?(?P<part>[xyzw])"),
    ("pressures", "pressure", rf"p{_CHAMBER}"),
    ("pressures", "pressure", rf"(?:pressure|chamber){_CHAMBER}"),
    ("commands", "pressure", rf"command{_CHAMBER}"),
    ("force", "force", rf"force_?{_AXIS}"),
    ("torque", "torque", rf"torque_?{_AXIS}"),
    ("imu{}", "number", r"imu(?:_?(?P<end>[1-9]))?_?q_?(?P<part>[xyzw])"),
    ("marker{}", "length", rf"marker_?(?P<end>[1-9])_?{_AXIS}"),
]
_COMPILED = [re.compile(rf"{pattern}(?:_(?P<unit>.+))?") for _, _, pattern in _PATTERNS]
# A field's ending, its meaning, and its unit.
_ROS_FIELDS = [
    (r"(?:position|translation|point)[./]([xyz])", "tip_{}", "m"),
    (r"(?:orientation|rotation|quaternion)[./]([xyzw])", "tip_q{}", ""),
    (r"force[./]([xyz])", "force_{}", "n"),
    (r"torque[./]([xyz])", "torque_{}", "nm"),
]
NAMES = "t_s, p1_pa, p2_pa, p3_pa, tip_x_m, tip_y_m, tip_z_m"


@dataclasses.dataclass(frozen=True)
class Column:
    """One recognised column. `unit` is empty where the file states none."""

    signal: str
    quantity: str
    part: str
    unit: str
    rank: int
    """Of its pattern, or −1 if `--column` named it."""
    block: int = 0
    index: int = 0
    header: str = ""
    asked_as: str = ""
    """What `--column` called it."""
    overruled_unit: str = ""
    """The file's own, where `--column` gave another."""

    @property
    def has_known_unit(self) -> bool:
        """False for `tip_x_error` and for `p1_torr`."""
        return not self.unit or self.unit in UNITS[self.quantity]


@functools.lru_cache(maxsize=4096)
def plain_name(header: str) -> str:
    """'Tip X [mm]' as 'tip_x_mm'."""
    text = unicodedata.normalize("NFKC", header).casefold()
    # In a legacy code page, the only letter before 's' in a unit is µ.
    text = re.sub(r"(?<![a-z])\ufffds\b", "us", text)
    return "_".join(re.findall(r"[^\W_]+", text))


@functools.lru_cache(maxsize=4096)
def recognise(name: str) -> Column | None:
    """The meaning of a header, if it has one."""
    plain = plain_name(name[:200])
    found = [
        _column(rank, match)
        for rank, pattern in enumerate(_COMPILED)
        if (match := pattern.fullmatch(plain))
    ]
    # 'x_position' is not x in the unit 'position'.
    return min(found, key=lambda column: len(column.unit), default=None)


def _column(rank: int, match: re.Match[str]) -> Column:
    (signal, quantity, _), end = _PATTERNS[rank], match.groupdict().get("end")
    signal = signal.format(f"_{end}" if end else "")
    return Column(signal, quantity, match["part"], unit_named(match["unit"] or ""), rank)


def with_ros_fields(channels: Sequence[LogChannel]) -> list[LogChannel]:
    """Columns may be named by their path in a message, as `/tip/pose/position/x` is.

    They have ROS's units. Where several paths lead to a pose, each is a body.
    """
    named = [_ros_field(channel.name) or channel for channel in channels]
    is_single = len({channel.body for channel in named if channel.body}) == 1
    return [dataclasses.replace(channel, body="") for channel in named] if is_single else named


def _ros_field(name: str) -> LogChannel | None:
    for ending, meaning, unit in _ROS_FIELDS:
        if match := re.fullmatch(rf"(.*)[./]{ending}", name[-200:], re.IGNORECASE):
            body = re.sub(r"([./](pose|transform))+$", "", match[1]) if "tip" in meaning else ""
            return LogChannel(name, unit, meaning.format(match[2]), body)
    return None


def mapped_columns(options: LogOptions) -> list[tuple[Column, str]]:
    """What each `--column` means, and what the file calls it."""
    mapped = []
    for name, theirs in options.headers:
        column = recognise(name)
        if column is None or not column.has_known_unit:
            raise InputError(f"--column {name}={theirs}: expected a name such as {NAMES}")
        mapped.append((dataclasses.replace(column, rank=-1, asked_as=theirs), theirs))
    return mapped


def maps_tip(options: LogOptions) -> bool:
    """Whether `--column` says where the tip is."""
    return any(column.signal == "tip" for column, _ in mapped_columns(options))


def looks_like_signal(channel: LogChannel) -> bool:
    """By its name or its unit."""
    own = recognise(channel.name if channel.meaning is None else channel.meaning)
    if own and (own.has_known_unit or own.signal in ("time", "pressures")):
        return own.signal not in ("time", "frame")
    has_unit = any(_stated_unit(channel, quantity) for quantity in ("pressure", "length"))
    return has_unit or bool(SIGNAL_WORDS.search(channel.name[-200:]))


def known_parts(names: Sequence[str], options: LogOptions) -> set[tuple[str, str]]:
    """The signals and components that a row would give, if it were the header."""
    columns = list(map(recognise, set(names)))
    for column, theirs in mapped_columns(options):
        if not theirs.isdecimal() and _matching(theirs, names):
            columns.append(column)
    return {(column.signal, column.part) for column in columns if column and column.has_known_unit}


def recognise_all(
    blocks: Sequence[Sequence[LogChannel]], options: LogOptions, body: str
) -> list[Column]:
    """The channels that have a meaning, by `--column` or of their own."""
    places = [(b, i) for b, channels in enumerate(blocks) for i in range(len(channels))]
    channels = [channel for each in blocks for channel in each]
    found = {}
    for number, channel in enumerate(channels):
        own = recognise(channel.name if channel.meaning is None else channel.meaning)
        if own and (channel.body in ("", body) or own.signal in ("time", "frame")):
            stated = unit_named(plain_name(channel.unit)) if own.quantity != "number" else ""
            found[number] = dataclasses.replace(own, unit=own.unit or stated)
    has_time = any(column.signal == "time" for column in found.values())
    for column, theirs in mapped_columns(options):
        numbers = _matching(theirs, [channel.name for channel in channels])
        numbers = numbers or _matching(theirs, [channel.alias for channel in channels])
        # Beside a second log, a time by number is meant for the one that names none.
        is_for_other = column.signal == "time" and has_time and options.pressures is not None
        if not numbers and theirs.isdecimal() and len(blocks) == 1 and not is_for_other:
            numbers = [number for number in range(len(channels)) if str(number + 1) == theirs]
        for number in numbers:
            stated = _stated_unit(channels[number], column.quantity)
            said = stated or channels[number].unit.strip("[]()")
            agrees = said in (column.unit, column.unit.removesuffix(ABSOLUTE))
            is_overruled = not agrees and bool(column.unit or not stated)
            found[number] = dataclasses.replace(
                column, unit=column.unit or stated, overruled_unit=printable(said) * is_overruled
            )
    return [
        dataclasses.replace(
            column,
            block=places[number][0],
            index=places[number][1],
            header=printable(channels[number].name),
            unit="s" if channels[number].is_clock and column.signal == "time" else column.unit,
        )
        for number, column in sorted(found.items())
    ]


def _matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The names that are spelled so, else those that differ only in case and punctuation."""
    if exact := [index for index, name in enumerate(names) if name == wanted]:
        return exact
    plain = plain_name(wanted)
    if alike := [i for i, name in enumerate(names) if plain and plain_name(name) == plain]:
        return [i for i in alike if not wanted.isdecimal()]

    # A legacy code page leaves only the places of its letters beyond ASCII.
    def outline(name: str) -> str:
        return re.sub(r"[^ -~]+", "?", unicodedata.normalize("NFC", name)).casefold()

    return [i for i, n in enumerate(names) if UNDECODED in n and outline(n) == outline(wanted)]


def _stated_unit(channel: LogChannel, quantity: str) -> str:
    """The unit that the file gives a column of any name: 'Marker X [mm]', 'left_kpa'."""
    name = channel.name[-200:]
    ending = re.search(r"[\[(]([^\[\]()]*)[\])]\s*$|[_/ ]([^\W_]{2,})$|[_/]([ms])$", name)
    own = recognise(name)
    spellings = [
        own.unit if own else "",
        channel.unit,
        ending[ending.lastindex or 0] if ending else "",
    ]
    units = (unit_named(plain_name(spelling)) for spelling in spellings)
    unit = next((unit for unit in units if unit and unit in UNITS[quantity]), "")
    is_absolute = {"abs", "absolute"} & set(plain_name(name).split("_"))
    return unit + ABSOLUTE if is_absolute and unit + ABSOLUTE in UNITS[quantity] else unit


def time_column(clocks: Sequence[Column], options: LogOptions, notes: list[str]) -> Column | None:
    """A block's time. Else, under `--rate`, its frame counter if it has one."""
    times = [column for column in clocks if column.signal == "time"]
    usable = [column for column in times if column.has_known_unit]
    if options.rate is not None and options.time_unit is None:
        usable = [column for column in usable if column.unit or column.rank < 0]
    if not usable:
        if times and options.rate is None:
            notes.append(_unknown_unit(times[0]))
        frames = [column for column in clocks if column.signal == "frame" and not column.unit]
        return min(frames, key=lambda c: c.rank) if frames and options.rate is not None else None

    def doubt(column: Column) -> tuple[bool, bool, int]:
        """A bare T is more often a temperature."""
        return column.rank >= 0, not column.unit and column.header.endswith("T"), column.rank

    best = min(map(doubt, usable))
    (time,) = _by_part([column for column in usable if doubt(column) == best]).values()
    if len(usable) > 1 and time.rank >= 0 and not time.unit:
        notes.append(f"Time is column '{time.header}'. For another, give --column t_s=COLUMN.")
    return time


def _unknown_unit(column: Column) -> str:
    choices = ", ".join(UNITS[column.quantity])
    return f"Column '{column.header}' was not read: '{column.unit}' is none of the units {choices}."


def group_by_signal(columns: Sequence[Column], notes: list[str]) -> dict[str, list[Column]]:
    """Each signal's columns in their order. Half a signal, or a part given twice, is an error."""
    groups = {}
    for signal in dict.fromkeys(column.signal for column in columns):
        named = [column for column in columns if column.signal == signal]
        usable = [column for column in named if column.has_known_unit]
        if not usable:
            if len(named) >= 3:
                notes.append(_unknown_unit(named[0]))
            continue
        # Many files number their markers. Most commands need none, so these raise no question.
        is_unasked = is_further(signal) and all(column.rank >= 0 for column in usable)
        if is_unasked and not _is_whole(signal, usable):
            notes.append(f"{signal}: not read, since a column or its unit is missing.")
            continue
        best = min((column.rank for column in usable if column.rank >= 0), default=-1)
        by_name = [column for column in usable if column.rank == best >= 0]
        mapped = _by_part([column for column in usable if column.rank < 0])
        blocks = {column.block for column in mapped.values()}
        by_name = [c for c in by_name if c.part not in mapped and (c.block in blocks or not blocks)]
        chosen = _by_part(by_name) | mapped
        is_doubtful = len(mapped) < 2 and any(column.part not in chosen for column in named)
        groups[signal] = _complete(signal, chosen, is_doubtful, notes)
    return groups


def _parts_of(signal: str) -> list[str]:
    return list("xyzw" if is_quaternion(signal) else "xyz")


def _is_whole(signal: str, columns: Sequence[Column]) -> bool:
    has_units = all(column.unit or column.quantity == "number" for column in columns)
    return has_units and sorted(column.part for column in columns) == sorted(_parts_of(signal))


def _by_part(columns: Sequence[Column]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for column in columns:
        if column.part in parts:
            raise InputError(
                f"columns '{parts[column.part].header}' and '{column.header}' mean the same. "
                "Remove one, or choose with --column NAME=COLUMN."
            )
        parts[column.part] = column
    return parts


def _numbered(parts: dict[str, Column]) -> list[Column]:
    """The chambers in their order, or none if a number is missing."""
    first = 0 if "0" in parts else 1
    numbers = [str(first + offset) for offset in range(len(parts))]
    return [parts[number] for number in numbers] if set(numbers) == set(parts) else []


def _complete(
    signal: str, parts: dict[str, Column], is_doubtful: bool, notes: list[str]
) -> list[Column]:
    """`is_doubtful`: a further column may be the part that is missing."""
    headers = ", ".join(column.header for column in parts.values())
    if signal in ("pressures", "commands"):
        mapped = {part: column for part, column in parts.items() if column.rank < 0}
        # Three or more that were named are a choice among the file's. Fewer fill a hole in them.
        chambers = _numbered(mapped) if len(mapped) >= 3 else []
        chambers = chambers or _numbered(parts)
        if not 0 < len(chambers) <= MAX_CHAMBERS:
            raise InputError(
                f"expected {signal} of 1 to {MAX_CHAMBERS} chambers, numbered from 1 or from 0 "
                f"with none left out, got {headers}. Choose them with --column NAME=COLUMN."
            )
        if chambers[0].part == "0":
            notes.append(f"{signal}: chambers are counted from 0 in the file, and from 1 here.")
        return chambers
    wanted = _parts_of(signal)
    missing = [part for part in wanted if part not in parts]
    is_planar = signal == "tip" and len(missing) == 1 and not is_doubtful
    if missing and not is_planar:
        raise InputError(
            f"{signal} has {headers} but no column for {', '.join(missing)} in a known unit. "
            "Name it with --column NAME=COLUMN."
        )
    return [parts[part] for part in wanted if part in parts]
