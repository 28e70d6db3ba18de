"""A table's cell as a number or a time, however a spreadsheet or a logger spelled it."""

from __future__ import annotations

import csv
import datetime
import math
import re
import unicodedata
from collections.abc import Sequence

DELIMITERS = (",", ";", "\t", "|", " ")
_SHEET_ERRORS = {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
MISSING = _SHEET_ERRORS | {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
}
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(
    r"(?:(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:T|_|,? +))?"
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s?(?:([AP])M)? ?(Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[- ])?({'|'.join(_MONTHS)})[a-z]*(?: (\d\d?),?)?[- ](\d{{4}})", re.IGNORECASE
)
_DECIMALS = re.compile(r"[.,](\d*)")
ENOUGH_ROWS = 10


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, trimmed. No cells if it cannot be split."""
    line = line.strip() if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def likely_delimiter(line: str) -> str:
    """Of a header whose names may hold spaces."""
    return max(DELIMITERS[:-1], key=line.count)


def number(cell: str, decimal: str) -> float | None:
    """The value with a decimal 'point' or 'comma'. NaN if it is missing, and None for text."""
    text = cell.strip()
    if text.casefold() in MISSING:
        return math.nan
    if not text.isascii() or " " in text or "'" in text:
        text = unicodedata.normalize("NFKC", _SPACES.sub("", text)).replace("−", "-").lstrip("'")
    separator = "," if decimal == "point" else "."
    if separator in text:
        if not _GROUPED[decimal].fullmatch(text):
            return None
        text = text.replace(separator, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def decimal_marks(cell: str) -> list[str]:
    """The marks under which the cell is a number."""
    return [mark for mark in _GROUPED if number(cell, mark) is not None]


def is_value(cell: str) -> bool:
    """Whether the cell holds a number or a time, and so is no name."""
    if cell.strip().casefold() in MISSING:
        return False
    return bool(decimal_marks(cell)) or clock_seconds(cell) is not None


def clock_seconds(cell: str) -> float | None:
    """Seconds for a date and time, or a time of day. Without a zone, UTC.

    05/06/2024 is taken as 6 May. If that is wrong, all stamps of one day are off alike, and a log
    that passes midnight leaps by a month and is refused.
    """
    text = cell.strip()
    if named := _NAMED_MONTH.match(text):  # as MATLAB writes it: 06-May-2024
        month = _MONTHS.index(named[2].casefold()) + 1
        text = f"{named[4]}-{month}-{named[1] or named[3]}{text[named.end() :]}"
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    first, mark, middle, last, hours, minutes, seconds, half, zone = match.groups()
    year, month, day = (int(first), int(middle), int(last)) if first else (1970, 1, 1)
    if first and len(first) < 4:
        year, month, day = day + 2000 * (len(last) < 4), year, month
        if mark != "/" or month > 12:
            month, day = day, month
    try:
        midnight = datetime.datetime(year, month, day, tzinfo=datetime.timezone.utc).timestamp()
    except ValueError:
        return None
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    if zone and zone[0] in "+-":
        midnight -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return midnight + 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def has_doubtful_date(cell: str) -> bool:
    """Whether day and month could be the other way round."""
    match = re.match(r"\s*(\d\d?)/(\d\d?)/", cell)
    return match is not None and match[1] != match[2] and max(map(int, match.groups())) <= 12


def is_cut_off(cells: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether a last row with no line end was still being written. Many whole files end so too.

    It was if it has fewer cells than the rows before it, or if its last cell lacks digits.
    """
    rows = [row for row in earlier if row and len(row) == len(earlier[-1]) and is_value(row[-1])]
    if len(rows) < 2 or len(cells) > len(rows[-1]):
        return False
    if len(cells) < len(rows[-1]):
        return True
    cell, above = cells[-1].strip(), [row[-1].strip() for row in rows]
    digits = [len(found[1]) if (found := _DECIMALS.search(c)) else 0 for c in [*above, cell]]
    if re.search(r"[-+.,eE]$", cell) and not any(text.endswith(cell[-1]) for text in above):
        return cell.casefold() not in MISSING
    # Zeros at the end of a number show that the logger writes a fixed number of digits.
    is_padded = len(above) >= ENOUGH_ROWS or any(text.endswith("0") for text in above)
    is_padded |= any(
        re.search(rf"[.,]\d{{{max(digits[0] - 1, 1)}}}0$", c) for row in rows for c in row
    )
    if len(set(digits[:-1])) == 1 and digits[-1] < digits[0] and is_padded:
        return True
    if len(above) < ENOUGH_ROWS or len(cell) >= min(map(len, above)):
        return False
    *values, value = (number(text.replace(",", "."), "point") or 0.0 for text in [*above, cell])
    spread = max(values) - min(values)
    return above[-1].startswith(cell) or 0 < 5 * spread < abs(value - values[-1])
