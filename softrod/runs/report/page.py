"""Builds one HTML page that needs no other file and no network. All text is escaped.

page = Page("A fit")
page.headlines([("Mean error", 0.42, "mm")])
with page.figure("The error over time") as (axes,):
    plot_series(axes, time, error)
page.write(path)
"""

from __future__ import annotations

import base64
import contextlib
import io
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from softrod.runs.report.plots import STYLE

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_HALF_WIDTH_INCHES = 5.0


def asset(name: str) -> str:
    """The text of a style sheet or script that lies beside this module."""
    return resources.files("softrod.runs.report").joinpath(name).read_text(encoding="utf-8")


def format_value(value: Any) -> str:
    """A value as a reader wants it: three significant digits, and a dash for what is missing."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {format_value(item)}" for key, item in value.items())
    if isinstance(value, (list, tuple)):
        return ", ".join(map(format_value, value))
    return str(value)


class Page:
    """Blocks in the order of the calls."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._blocks = [f"<h1>{escape(title)}</h1>"]
        if subtitle:
            self._blocks.append(f'<p class="subtitle">{escape(subtitle)}</p>')

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Running text."""
        self._blocks.append(f"<p>{escape(text)}</p>")

    def note(self, text: str) -> None:
        """A caveat that the reader must not miss."""
        self._blocks.append(f'<p class="note">{escape(text)}</p>')

    def alert(self, text: str) -> None:
        """What went wrong."""
        self._blocks.append(f'<p class="note alert" role="alert">{escape(text)}</p>')

    def listing(self, label: str, text: str) -> None:
        """The text of a file, folded away under `label`."""
        self._blocks.append(
            f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>"
        )

    def headlines(self, figures: Iterable[tuple[str, Any, str]]) -> None:
        """A row of large figures, each given as (label, value, unit)."""
        cards = "".join(
            f"<div><dt>{escape(label)}</dt>"
            f"<dd>{escape(format_value(value))} <small>{escape(unit)}</small></dd></div>"
            for label, value, unit in figures
        )
        self._blocks.append(f'<dl class="headlines">{cards}</dl>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Cells go through `format_value`. Columns that hold only numbers align right."""
        cells = [list(row) for row in rows]
        numeric = [
            all(row[i] is None or isinstance(row[i], numbers.Real) for row in cells)
            for i in range(len(header))
        ]

        def line(tag: str, row: Sequence[Any]) -> str:
            return "<tr>{}</tr>".format(
                "".join(
                    f"<{tag}{' class=number' * right}>{escape(format_value(cell))}</{tag}>"
                    for cell, right in zip(row, numeric, strict=True)
                )
            )

        body = "".join(line("td", row) for row in cells)
        self._blocks.append(f'<div class="table"><table>{line("th", header)}{body}</table></div>')

    @contextlib.contextmanager
    def figure(
        self,
        caption: str,
        rows: int = 1,
        columns: int = 1,
        *,
        wide: bool = False,
        height: float | None = None,
        **subplot_options: Any,
    ) -> Iterator[list[Axes]]:
        """Axes to draw on, row by row, which join the page when the block ends.

        Two figures stand side by side on a laptop, unless `wide`. `height` is in inches.
        Rows of a single column share their x axis. Text is drawn as it is, never as a formula.
        """
        with matplotlib.rc_context(STYLE):
            size = (_HALF_WIDTH_INCHES * (2.1 if wide else 1), height or 1.4 + 1.3 * rows)
            figure = Figure(figsize=size, constrained_layout=True)
            subplot_options.setdefault("sharex", columns == 1)
            yield list(figure.subplots(rows, columns, squeeze=False, **subplot_options).flat)
            figure.align_ylabels()
            image = base64.b64encode(_svg(figure)).decode()
        self._blocks.append(
            f'<figure class="{"wide" if wide else "half"}"><div>'
            f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{image}"></div>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def append(self, section: Page) -> None:
        """Another page's content, under its title as a heading."""
        self.heading(section._title)
        self._blocks += section._blocks[1:]

    def markup(self, html: str) -> None:
        """HTML as it is, unescaped: never pass a user's text."""
        self._blocks.append(html)

    def html(self) -> str:
        """The whole page."""
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f'<title>{escape(self._title)}</title><link rel="icon" href="data:,">',
                f"<style>{asset('page.css')}</style></head><body><main>",
                *self._blocks,
                "</main></body></html>\n",
            ]
        )

    def write(self, path: Path) -> None:
        """Store the page."""
        # A title made from a file name can hold bytes that are not UTF-8.
        path.write_text(self.html(), encoding="utf-8", errors="replace")


def _svg(figure: Figure) -> bytes:
    for text in figure.findobj(Text):
        # Ticks have no text yet, or matplotlib's own formula on a logarithmic axis.
        if "$" in text.get_text() and r"\mathdefault" not in text.get_text():
            text.set_parse_math(False)
    stream = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()
