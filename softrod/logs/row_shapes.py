"""Tables whose rows need reshaping: a stamp in two cells, or several bodies that take turns."""

from __future__ import annotations

import dataclasses
import itertools
import re
import statistics
from collections.abc import Sequence

from softrod.logs.cells import MISSING, is_value
from softrod.logs.columns import maps_tip, plain_name, recognise
from softrod.logs.questions import OpenQuestion, choose_body
from softrod.logs.tables import Rows, Table

_SAMPLE_ROWS, _MOST_BODIES = 200, 1000
_SECONDS = re.compile(r"(^|_)(secs?|seconds|t_s|time_s)$")
_FRACTIONS = {r"(^|_)(nanosec|nsec)s?$": 10**9, r"(^|_)(microsec|usec)s?$": 10**6}
_BODY_COLUMN = re.compile(r"(^|_)(child_frame|rigid_?body|body)(_id|_name)?$")
_ID_COLUMN = re.compile(r"((marker|tag|tool|object|sensor)_?)?(id)?")
_MIN_NANOSECOND_STEP = 1e5


def with_whole_stamps(table: Table) -> Table:
    """Whole seconds take in their fraction from the next column, as ROS and C print a time."""
    sample = [cells for _, cells in itertools.islice(table.rows(), _SAMPLE_ROWS)]
    names = [plain_name(channel.name) for channel in table.channels]
    found = ((index, _parts_of_second(names, sample, index)) for index in range(len(names) - 1))
    column, parts = next((each for each in found if each[1]), (0, 0))
    if not parts:
        return table

    def rows() -> Rows:
        for line, cells in table.rows():
            pair = [cell.strip() for cell in cells[column : column + 2]]
            if len(pair) == 2 and all(cell.isdecimal() and len(cell) < 20 for cell in pair):
                cells[column] = f"{int(pair[0]) * 10**9 + int(pair[1]) * 10**9 // parts}e-9"
            yield line, cells

    channels = list(table.channels)
    if not names[column].isdecimal():
        channels[column] = dataclasses.replace(channels[column], meaning="stamp_s")
    whole, fraction = (channel.name for channel in channels[column : column + 2])
    table.source.notes.append(f"Column '{fraction}' was read as the fraction of column '{whole}'.")
    return dataclasses.replace(table, channels=channels, rows=rows)


def _parts_of_second(names: Sequence[str], sample: Sequence[list[str]], index: int) -> int:
    """How many the next column counts to a second, or 0. Without names, its values must tell."""
    if not names[index].isdecimal():
        is_seconds = _SECONDS.search(names[index])
        return sum(
            n
            for ending, n in _FRACTIONS.items()
            if is_seconds and re.search(ending, names[index + 1])
        )
    pairs = [cells[index : index + 2] for cells in sample if len(cells) > index + 1]
    if len(pairs) < 3 or not all(re.fullmatch(r"\d{1,10}", cell) for p in pairs for cell in p):
        return 0
    steps = [(int(c) - int(a), int(d) - int(b)) for (a, b), (c, d) in itertools.pairwise(pairs)]
    within = [fraction for whole, fraction in steps if whole == 0]
    across = [fraction for whole, fraction in steps if whole]
    largest = max(int(fraction) for _, fraction in pairs)
    if 2 * len(within) <= len(steps) or min(within) < 0 or min(steps)[0] < 0 or largest >= 10**9:
        return 0
    if not across:
        return 10**9 * (statistics.median(within) >= _MIN_NANOSECOND_STEP)
    fits = (n for n in (10**3, 10**6, 10**9) if largest < n and max(across) < -n / 4)
    return next(fits, 0)


def with_one_body(table: Table) -> Table:
    """Only the tip's rows, where a column says whose pose each row holds."""
    source, options = table.source, table.source.options
    meanings = (recognise(c.name if c.meaning is None else c.meaning) for c in table.channels)
    has_tip = maps_tip(options) or any(each and each.signal == "tip" for each in meanings)
    column = _body_column(table) if has_tip and not source.is_second else -1
    names: dict[str, None] = {}
    for _, cells in table.rows() if column >= 0 else ():
        if len(cells) > column and len(names) < _MOST_BODIES and cells[column].strip():
            names[cells[column].strip()] = None
    if not names:
        if has_tip and options.body and not any(channel.body for channel in table.channels):
            source.notes.append("No column names a body, so --body does not apply.")
        return table
    try:
        body = choose_body(list(names), options.body)
    except OpenQuestion as question:
        question.args = (f"{table.where}: column '{table.channels[column].name}' {question}",)
        raise

    def rows() -> Rows:
        """A row without a body's name may hold another signal."""
        return (r for r in table.rows() if "".join(r[1][column : column + 1]).strip() in (body, ""))

    return dataclasses.replace(table, rows=rows)


def _body_column(table: Table) -> int:
    """One that is named so, or one in which a few words take turns. Else −1."""
    sample = [cells for _, cells in itertools.islice(table.rows(), _SAMPLE_ROWS)]
    for index, channel in enumerate(table.channels):
        cells = [row[index].strip() for row in sample if len(row) > index]
        changes = sum(first != second for first, second in itertools.pairwise(cells))
        takes_turns = 2 * changes >= len(cells) >= 2 * len(set(cells)) > 2
        is_text = takes_turns and not any(
            is_value(c) or c.casefold() in MISSING for c in set(cells)
        )
        name = plain_name(channel.name)
        if is_text or _BODY_COLUMN.search(name) or (takes_turns and _ID_COLUMN.fullmatch(name)):
            return index
    return -1
