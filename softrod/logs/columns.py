"""What a column's header means: which signal, which component, which unit."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections.abc import Sequence

from cosserat_model.errors import InputError
from softrod.logs.log import MAX_CHAMBERS
from softrod.logs.options import LogOptions
from softrod.logs.units import UNITS, unit_named

_CHAMBER = r"_?0?(?P<part>\d\d?)"
_AXIS = r"(?P<part>[xyz])"
# Signal, quantity, and the header without its unit. For one signal, an earlier pattern wins.
_PATTERNS = [
    ("time", "time", r"t(?P<part>)"),
    ("time", "time", r"time(?P<part>)"),
    ("time", "time", r"(?:time_?stamp|stamp)(?P<part>)"),
    ("tip", "length", rf"tip_?{_AXIS}"),
    ("tip", "length", rf"(?:pos_?|position_?)?{_AXIS}"),
    ("orientation", "number", r"tip_?q_?(?P<part>[xyzw])"),
    ("orientation", "number", r"q_?(?P<part>[xyzw])"),
    ("pressures", "pressure", rf"p{_CHAMBER}"),
    ("pressures", "pressure", rf"(?:pressure|chamber){_CHAMBER}"),
    ("commands", "pressure", rf"command{_CHAMBER}"),
    ("force", "force", rf"force_?{_AXIS}"),
    ("torque", "torque", rf"torque_?{_AXIS}"),
]
_COMPILED = [re.compile(rf"{pattern}(?:_(?P<unit>.+))?") for _, _, pattern in _PATTERNS]
_PARTS = {"time": [""], "orientation": list("xyzw")}
NAMES = "t_s, p1_pa, p2_pa, p3_pa, tip_x_m, tip_y_m, tip_z_m"


@dataclasses.dataclass(frozen=True)
class Column:
    """One recognised column. `unit` is empty where the file states none."""

    signal: str
    quantity: str
    part: str
    unit: str
    rank: int
    index: int = 0
    header: str = ""

    @property
    def has_known_unit(self) -> bool:
        """False for `tip_x_error` and for `p1_torr`."""
        return not self.unit or self.unit in UNITS[self.quantity]


def plain_name(header: str) -> str:
    """'Tip X [mm]' as 'tip_x_mm'."""
    text = unicodedata.normalize("NFKC", header).casefold()
    # In a legacy code page, the only letter before 's' in a unit is µ.
    text = re.sub(r"(?<![a-z])\ufffds\b", "us", text)
    return "_".join(re.findall(r"[^\W_]+", text))


def recognise(name: str) -> Column | None:
    """The meaning of a header, if it has one."""
    plain = plain_name(name[:200])
    for rank, pattern in enumerate(_COMPILED):
        if match := pattern.fullmatch(plain):
            signal, quantity, _ = _PATTERNS[rank]
            return Column(signal, quantity, match["part"], unit_named(match["unit"] or ""), rank)
    return None


def recognise_all(header: Sequence[str], options: LogOptions) -> list[Column]:
    """The columns that have a meaning, by `--column` or by their own name."""
    mapped = {}
    for name, theirs in options.headers:
        column = recognise(name)
        if column is None or not column.has_known_unit:
            raise InputError(f"--column {name}={theirs}: expected a name such as {NAMES}")
        exact = [index for index, cell in enumerate(header) if cell == theirs]
        alike = [i for i, cell in enumerate(header) if plain_name(cell) == plain_name(theirs)]
        for index in exact or alike:
            mapped[index] = dataclasses.replace(column, rank=-1)
    found = ((index, mapped.get(index) or recognise(cell)) for index, cell in enumerate(header))
    return [
        dataclasses.replace(column, index=index, header=header[index])
        for index, column in found
        if column is not None
    ]


def group_by_signal(columns: Sequence[Column], notes: list[str]) -> dict[str, list[Column]]:
    """Each signal's columns in their order. Half a signal, or a part given twice, is an error."""
    groups = {}
    for signal in dict.fromkeys(column.signal for column in columns):
        named = [column for column in columns if column.signal == signal]
        usable = [column for column in named if column.has_known_unit]
        if not usable:
            if signal == "time" or len(named) >= 3:
                choices = ", ".join(UNITS[named[0].quantity])
                notes.append(
                    f"Column '{named[0].header}' was not read: '{named[0].unit}' is none of the "
                    f"units {choices}."
                )
            continue
        best = min((column.rank for column in usable if column.rank >= 0), default=-1)
        by_name = [column for column in usable if column.rank == best >= 0]
        chosen = _by_part(by_name) | _by_part([column for column in usable if column.rank < 0])
        groups[signal] = _complete(signal, chosen, notes)
    return groups


def _by_part(columns: Sequence[Column]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for column in columns:
        if column.part in parts:
            raise InputError(
                f"columns '{parts[column.part].header}' and '{column.header}' mean the same. "
                "Remove one, or choose with --column NAME=HEADER."
            )
        parts[column.part] = column
    return parts


def _numbered(parts: dict[str, Column]) -> list[Column]:
    """The chambers in their order, or none if a number is missing."""
    first = 0 if "0" in parts else 1
    numbers = [str(first + offset) for offset in range(len(parts))]
    return [parts[number] for number in numbers] if set(numbers) == set(parts) else []


def _complete(signal: str, parts: dict[str, Column], notes: list[str]) -> list[Column]:
    headers = ", ".join(column.header for column in parts.values())
    if signal in ("pressures", "commands"):
        mapped = {part: column for part, column in parts.items() if column.rank < 0}
        # Three or more that were named are a choice among the file's. Fewer fill a hole in them.
        chambers = _numbered(mapped) if len(mapped) >= 3 else []
        chambers = chambers or _numbered(parts)
        if not 0 < len(chambers) <= MAX_CHAMBERS:
            raise InputError(
                f"expected {signal} of 1 to {MAX_CHAMBERS} chambers, numbered from 1 or from 0 "
                f"with none left out, got {headers}. Choose them with --column NAME=HEADER."
            )
        if chambers[0].part == "0":
            notes.append(f"{signal}: chambers are counted from 0 in the file, and from 1 here.")
        return chambers
    wanted = _PARTS.get(signal, list("xyz"))
    if missing := [part for part in wanted if part not in parts]:
        raise InputError(
            f"{signal} has {headers} but no column for {', '.join(missing)} in a known unit. "
            "Name it with --column NAME=HEADER."
        )
    return [parts[part] for part in wanted]
