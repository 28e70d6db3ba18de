"""Any other text: a table under a row of names, or with none."""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

from cosserat_model.errors import InputError
from softrod.logs.blocks import LogChannel
from softrod.logs.cells import DELIMITERS, clock_seconds, has_doubtful_date, is_value, split_line
from softrod.logs.columns import NAMES, known_parts, maps_tip, plain_name, with_ros_fields
from softrod.logs.log import Log
from softrod.logs.row_shapes import with_one_body, with_whole_stamps
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Table, text_rows
from softrod.logs.units import is_unit

_OWN_COLUMNS = {"goal_x_m", "est_x_m"}
_SAMPLE_ROWS = 5
_MOST_PREAMBLE_ROWS = 3
_MOST_COLUMNS = 10_000
_SEARCHED_CELLS = 100_000


class _Header(NamedTuple):
    delimiter: str
    line: int
    """The names' line, or the one before the first row."""
    names: list[str]


def recognises(source: Source) -> bool:
    return True


def read(source: Source) -> Log:
    if not source.head:
        collections.deque(source.lines(), maxlen=0)  # says why, if it is not text
    named, known = _by_names(source)
    # One known word may be a title's, such as 'Time: noon'.
    shaped = _by_numbers(source.head) if known < 2 else None
    header = named if known and (not shaped or _fits(named, shaped)) else shaped or named
    if header is None:
        problem = "holds no table" if any(map(str.strip, source.head)) else "is empty"
        raise InputError(f"{source.path}: {problem}. Expected columns such as {NAMES}.")
    if len(header.names) > _MOST_COLUMNS:
        raise InputError(f"{source.path}: is over the limit of {_MOST_COLUMNS:,} columns")

    delimiter, line, names = header
    rows = list(itertools.islice(text_rows(source, delimiter, line, names), _SAMPLE_ROWS))
    units: list[str] = []
    if rows and _is_unit_row(rows[0][1]):
        line, units = rows.pop(0)
    columns = itertools.zip_longest(*(cells for _, cells in rows), fillvalue="")
    first = [next(filter(is_value, column), "") for column in columns]
    blanks = [""] * len(names)
    channels = list(map(_channel, names, units + blanks, first + blanks, range(len(names))))
    if any(map(has_doubtful_date, first)):
        source.notes.append("Dates were read month first. Only the log's start depends on that.")
    if not maps_tip(source.options) and ("tip", "x") not in known_parts(names, source.options):
        channels = with_ros_fields(channels)
    return log_from_blocks(
        source,
        [with_one_body(with_whole_stamps(Table.below(source, delimiter, line, channels)))],
        "CSV table",
        is_in_base_frame=bool(_OWN_COLUMNS & set(map(plain_name, names))),
    )


def _channel(name: str, unit: str, first: str, index: int) -> LogChannel:
    """A 'frame' of text is a frame of reference, and no counter."""
    meaning = "" if plain_name(name) == "frame" and not is_value(first) else None
    is_clock = clock_seconds(first) is not None
    return LogChannel(name or str(index + 1), unit.strip(), meaning, is_clock=is_clock)


def _fits(named: _Header | None, shaped: _Header) -> bool:
    return named is not None and len(named.names) >= len(shaped.names) > 1


def _is_unit_row(cells: list[str]) -> bool:
    """Loggers often put the units in a row of their own below the names."""
    return any(is_unit(plain_name(cell)) for cell in cells) and not any(map(is_value, cells))


def _names(line: str, delimiter: str) -> list[str]:
    return split_line(line.lstrip("#%").removeprefix(" "), delimiter)


def _by_names(source: Source) -> tuple[_Header | None, int]:
    """The line and the delimiter that give the most known columns, and how many those are."""
    best, best_score, searched = None, (0, 0), 0
    for number, line in enumerate(source.head, start=1):
        if not any(character.isalpha() and character not in "eE" for character in line[:2000]):
            continue
        # Spaces delimit only where nothing else does: 'Tip X (mm)' is one name.
        for delimiter in [mark for mark in DELIMITERS[:-1] if mark in line] or [" "]:
            names = _names(line, delimiter)
            known = known_parts(names[:_MOST_COLUMNS], source.options)
            score = (len(known), 0 if known or delimiter == " " else len(names))
            if best is None or score > best_score:
                best, best_score = _Header(delimiter, number, names), score
            searched += len(names)
            if searched > _SEARCHED_CELLS:
                return best, best_score[0]
    return best, best_score[0]


def _by_numbers(head: list[str]) -> _Header | None:
    """Where the rows of numbers begin, with the names above them, or else 1, 2, 3 for names."""

    def values(cells: list[str]) -> int:
        return sum(map(is_value, cells[:100]))

    def score(cells: list[str]) -> tuple[float, int]:
        return values(cells) / max(sum(map(bool, cells[:100])), 1), values(cells)

    last = [line[:5000] for line in head if line.strip()][-30:]
    samples = [(mark, split_line(line, mark)) for mark in DELIMITERS for line in last]
    samples = [sample for sample in samples if values(sample[1]) > 1]
    if not samples:
        return None
    widths = collections.Counter((mark, len(cells)) for mark, cells in samples)
    delimiter, usual = max(
        samples, key=lambda s: (score(s[1])[0], widths[s[0], len(s[1])], values(s[1]))
    )
    above: list[_Header] = []
    runs: list[list[_Header]] = []  # for each stretch of rows, its header once a row
    for number, line in enumerate(head, start=1):
        cells = split_line(line, delimiter)
        is_row = len(cells) >= len(usual) or values(cells) == len(cells) > 1
        if is_row and (
            2 * values(cells) > values(usual) or 0 < values(cells) == sum(map(bool, cells))
        ):
            named = [
                each for each in above[-2:] if sum(map(bool, each.names)) > max(len(usual) / 2, 1)
            ]
            if named:
                runs.append([named[0] if _is_unit_row(named[-1].names) else named[-1]])
            elif runs:
                runs[-1].append(runs[-1][0])
            else:
                numbers = [str(column + 1) for column in range(max(len(cells), len(usual)))]
                runs.append([_Header(delimiter, number - 1, numbers)])
            above = []
        elif any(names := _names(line, delimiter)):
            above.append(_Header(delimiter, number, names))
    # A date or a setting above the table is a short table of its own.
    return max(runs, key=lambda run: min(len(run), _MOST_PREAMBLE_ROWS + 1))[0] if runs else None
