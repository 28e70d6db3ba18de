"""What viser's panel lacks: plain text, and number boxes that wait until the typing is done."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import viser

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError


class TextLine:
    """A paragraph, which is hidden while it is empty."""

    def __init__(self, gui: viser.GuiApi, text: str = "", is_warning: bool = False) -> None:
        self._style = "margin: 0 0.75em 0.6em; font-size: 0.85em" + is_warning * "; color: #b3400a"
        self._handle = gui.add_html("")
        self.show(text)

    def show(self, text: str) -> None:
        content = text and f'<p style="{self._style}">{html.escape(text)}</p>'
        if content != self._handle.content:
            self._handle.content = content


def watch_boxes(gui: viser.GuiApi) -> None:
    """Run boxes.js in each page. A script element that viser inserts would not run."""
    script = html.escape(Path(__file__).with_name("boxes.js").read_text())
    gui.add_html(f'<img hidden src="data:," onerror="{script}">')


class MillimetreBoxes:
    """Labelled lengths. They show the values in force.

    On Enter or on leaving a box, `take` gets all values, m. It may refuse them by an `InputError`.
    """

    def __init__(
        self, gui: viser.GuiApi, title: str, names: Sequence[str], take: Callable[[Array], None]
    ) -> None:
        self._names, self._take = names, take
        self._values = np.full(len(names), np.nan)
        self.folder = gui.add_folder(title)
        with self.folder:
            # viser annotates their values as read-only, which they are not.
            self._boxes: list[Any] = [gui.add_text(f"{name}, mm", "") for name in names]
            self._complaint = TextLine(gui, is_warning=True)
        for box in self._boxes:
            box.on_update(self._on_edit)

    def show(self, values: ArrayLike) -> None:
        self._values = np.array(values, float)
        for box, value in zip(self._boxes, self._values, strict=True):
            box.value = f"{round(1e3 * value, 1) + 0:g}" if math.isfinite(value) else ""

    def attempt(self, change: Callable[[], None]) -> None:
        """Make a change, or say below the boxes why it was refused."""
        try:
            change()
        except InputError as flaw:
            self._complaint.show(f"Not changed: {flaw}.")
        else:
            self._complaint.show("")

    async def _on_edit(self, event: viser.GuiEvent[Any]) -> None:
        """As a coroutine, it runs in the order of the user's actions, in the server's thread."""
        if event.client_id is not None:
            index, text = self._boxes.index(event.target), event.target.value
            self.attempt(lambda: self._take_typed(index, text.strip()))
            self.show(self._values)

    def _take_typed(self, index: int, text: str) -> None:
        values = self._values.copy()
        values[index] = _metres(self._names[index], text)
        self._take(values)
        self._values = values


def _metres(name: str, text: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} must be a number, not '{text[:20]}'")
    return value / 1e3
