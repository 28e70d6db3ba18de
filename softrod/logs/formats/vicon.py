"""The CSV export of Vicon's Nexus and Tracker.

It has one section or several, such as Devices and Trajectories. Each has five header rows: its
title, its rate, the bodies, 'Frame, Sub Frame' with the components, and the units.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import re

from cosserat_model.errors import InputError
from softrod.logs.blocks import LogChannel
from softrod.logs.cells import is_value, likely_delimiter, number
from softrod.logs.columns import plain_name
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table, seconds_cell, text_rows

_COMPONENTS = re.compile(r'[\s"]*frame[\s"]*[,;\t|][\s"]*sub ?frame\b', re.IGNORECASE)
_MOST_SECTIONS = 20


@dataclasses.dataclass
class _Section:
    title: str
    rate: float
    bodies: list[str]
    components: list[str]
    header_line: int
    units: list[str] = dataclasses.field(default_factory=list)
    last_line: float = math.inf
    subframes: float = 1
    """Samples in each of the cameras' frames."""


def recognises(source: Source) -> bool:
    """Without the line of the rate, it is a plain table."""
    lines = [line for line in source.head if line.strip(',;\t|" \n')]
    return any(
        _COMPONENTS.match(line) and re.fullmatch(r'[\s"]*\d[\d.]*(,\d+)?[\s,;|"]*', rate)
        for rate, line in zip(lines, lines[2:], strict=False)
    )


def read(source: Source) -> Log:
    delimiter = likely_delimiter(next(line for line in source.head if _COMPONENTS.match(line)))
    tables = [_table(source, delimiter, section) for section in _sections(source, delimiter)]
    return log_from_blocks(source, tables, "Vicon export")


def _sections(source: Source, delimiter: str) -> list[_Section]:
    sections: list[_Section] = []
    above: list[tuple[int, list[str]]] = [(0, [""])] * 3
    for line, cells in text_rows(source, delimiter):
        if cells[0].strip().isdigit() and len(cells) > 1 and cells[1].strip().isdecimal():
            if sections:
                sections[-1].subframes = max(sections[-1].subframes, float(cells[1]) + 1)
            above = [*above[1:], (line, cells)]
            continue
        cells = [cell.strip() for cell in cells]
        if _COMPONENTS.match(",".join(cells[:2])):
            (title_line, title), (rate_line, rates), (_, bodies) = above
            rate = number(rates[0].replace(",", "."), "point")
            if not rate or not 0 < rate < math.inf or len(sections) == _MOST_SECTIONS:
                raise InputError(
                    f"{source.place(rate_line)}: expected the rate of a Vicon section, got "
                    f"{rates[0][:40]!r}. Export the trial again."
                )
            if sections:
                sections[-1].last_line = title_line - 1
            sections.append(_Section(title[0].casefold(), rate, bodies, cells, line))
        elif sections and above[-1][0] == sections[-1].header_line and _are_units(cells):
            sections[-1].units, sections[-1].header_line = cells, line
        above = [*above[1:], (line, cells)]
    if not sections:
        raise source.damaged("Vicon export")
    return sections


def _are_units(cells: list[str]) -> bool:
    return not cells[0] and not any(map(is_value, cells))


def _table(source: Source, delimiter: str, section: _Section) -> Table:
    def rows() -> Rows:
        for line, cells in text_rows(source, delimiter, section.header_line):
            if line > section.last_line:
                return
            try:
                count = (float(cells[0]) - 1) * section.subframes + float(cells[1])
                cells[0] = seconds_cell(count / section.rate)
            except (ValueError, IndexError):
                cells[0] = "no frame" if is_value(cells[0]) else cells[0]
            yield line, cells

    channels = [LogChannel("Frame", "s", "time"), LogChannel("Sub Frame", meaning="")]
    columns = itertools.zip_longest(section.bodies, section.components, section.units, fillvalue="")
    has_quaternions, body = "rw" in map(str.casefold, section.components), ""
    for name, component, unit in list(columns)[2:]:
        body = re.sub(r"(?i)^global angle (\(\w+\) )?", "", name) or body
        part = plain_name(component)
        if section.title == "devices":
            channels.append(LogChannel(f"{body}:{component}", unit, component, alias=component))
            continue
        meaning, is_pose = "", section.title not in ("model outputs", "joints")
        if re.fullmatch("t?[xyz]", part) and is_pose:
            meaning = f"tip_{part[-1]}"
        elif re.fullmatch("r[xyzw]", part) and has_quaternions and is_pose:
            meaning, unit = f"tip_q{part[-1]}", ""
        elif part == "rx" and is_pose:
            source.notes.append("Rotations were not read: the file does not name their convention.")
        owner = body if is_pose else ""
        channels.append(LogChannel(f"{body}:{component}", unit, meaning, owner, alias=component))
    while channels[-1].name.endswith(":"):
        channels.pop()
    return Table(source, section.header_line, channels, rows, delimiter == ";")
