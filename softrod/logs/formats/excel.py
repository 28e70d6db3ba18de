"""An Excel workbook. The sheet is written out as text, and read like any text of that layout.

Formulas give the value that was saved with them. Nothing is computed, and no macro or link is run.
"""

from __future__ import annotations

import csv
import dataclasses
import datetime
import itertools
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from cosserat_model.progress import progress_bar
from softrod.logs.blocks import Extent, LogChannel
from softrod.logs.cells import is_value
from softrod.logs.columns import known_parts
from softrod.logs.formats import read_source
from softrod.logs.log import Log
from softrod.logs.questions import OpenQuestion, printable, some_of
from softrod.logs.source import Source
from softrod.logs.tables import Table

MAX_WORKBOOK_BYTES = 2**29
MAX_OTHER_BYTES = 2**26
"""Of the styles and the texts, which are held in memory whole."""
MAX_CELLS = 30_000_000
_KIND = "Excel workbook"
_LAST_ROW, _HEAD_ROWS, _MOST_SHEETS = 2**20, 30, 200


def recognises(source: Source) -> bool:
    return source.magic.startswith(b"PK\x03\x04")


def read(source: Source) -> Log:
    source.check_size(MAX_WORKBOOK_BYTES)
    with tempfile.TemporaryDirectory() as folder, source.path.open("rb") as stream:
        text = Path(folder) / "sheet"
        with source.by_library(_KIND):
            _check_parts(source, zipfile.ZipFile(stream).infolist())
            import openpyxl

            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheet = _chosen_sheet(source, book.worksheets[:_MOST_SHEETS])
            with text.open("w", encoding="utf-8", errors="replace", newline="") as table:
                rows = progress_bar(_rows(source, sheet), "reading rows")
                csv.writer(table, "excel-tab").writerows(rows)
        try:
            log = read_source(dataclasses.replace(source, text_file=text))
        except InputError as error:
            error.args = (str(error).replace(str(text), str(source.path)),)
            raise
    layout = "" if log.kind == "CSV table" else f", {log.kind}"
    return dataclasses.replace(log, kind=f"Excel sheet '{printable(sheet.title)}'{layout}")


def _check_parts(source: Source, parts: list[zipfile.ZipInfo]) -> None:
    """zipfile never unpacks more of a part than the size that is declared for it."""
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise InputError(
            f"{source.path}: is a zip archive but no .xlsx workbook. Unpack it, or save it as one."
        )
    source.check_size(MAX_WORKBOOK_BYTES, sum(part.file_size for part in parts))
    others = [p for p in parts if p.filename.endswith(".xml") and "sheets/" not in p.filename]
    source.check_size(MAX_OTHER_BYTES, max((part.file_size for part in others), default=0))


def _rows(source: Source, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare them wrongly
    cells = widest = 0
    for row in itertools.islice(sheet.iter_rows(values_only=True), _LAST_ROW):
        texts = list(map(_text, row))
        cells += max(len(texts), widest)
        if cells > MAX_CELLS:
            raise InputError(f"{source.path}: is over the limit of {MAX_CELLS:,} cells a sheet")
        while texts and not texts[-1]:
            texts.pop()
        widest = max(widest, len(texts))
        yield texts + [""] * (widest - len(texts)) if texts else []


def _text(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, datetime.timedelta):
        value = datetime.datetime(1970, 1, 1) + value
    return "" if value is None else str(value)


def _chosen_sheet(source: Source, sheets: list[Any]) -> Any:
    """The one that was named, or the only one with cells, or the only one with known columns."""
    wanted = source.options.sheet
    named = [sheet for sheet in sheets if sheet.title.casefold() == (wanted or "").casefold()]
    named = named or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if named and not source.is_second:
        return named[0]
    heads = {sheet: list(itertools.islice(_rows(source, sheet), _HEAD_ROWS)) for sheet in sheets}
    filled = [sheet for sheet in sheets if any(heads[sheet])] or sheets
    useful = {"pressures"} if source.is_second else {"pressures", "commands", "tip", "orientation"}
    known = [
        sheet
        for sheet in filled
        if any(useful & dict(known_parts(row, source.options)).keys() for row in heads[sheet])
    ]
    if wanted is None or source.is_second:
        if len(filled) == 1:
            return filled[0]
        if len(known) == 1:
            source.notes.append(f"Only sheet '{printable(known[0].title)}' has known columns.")
            return known[0]
    if named:
        return named[0]
    problem = f"has no sheet '{wanted}'" if wanted else f"holds {len(filled)} sheets"
    titles = some_of([sheet.title for sheet in filled], "'")
    raise OpenQuestion(
        f"{source.path}: {problem}. Choose with --sheet: {titles}.",
        ["--sheet NAME"],
        extents=[each for sheet in filled for each in _extents(source, sheet, heads[sheet])],
    )


def _extents(source: Source, sheet: Any, head: list[list[str]]) -> list[Extent]:
    """The sheet's columns of numbers, under the fullest row of names."""
    if not source.with_ranges or not any(head):
        return []
    names = max(head, key=lambda row: sum(bool(cell) and not is_value(cell) for cell in row))
    channels = [
        LogChannel(f"{sheet.title}: {name if name and not is_value(name) else number}")
        for number, name in enumerate(names + [""] * (max(map(len, head)) - len(names)), start=1)
    ]
    table = Table(source, 0, channels, lambda: enumerate(_rows(source, sheet)))
    return [extent for extent in table.extents() if extent.samples]
