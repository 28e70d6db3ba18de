"""The style of a journal's figures, and their files."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from cosserat_model.errors import InputError
from softrod.runs.outputs import save
from softrod.runs.report.plots import STYLE

PICTURES, VIDEOS = (".pdf", ".svg", ".png"), (".gif", ".mp4")
COLUMN_INCHES = 3.5
"""The width of an IEEE journal's column."""

_JOURNAL: dict[Any, Any] = {
    **STYLE,
    **dict.fromkeys(["font.size", "axes.titlesize"], 8),
    **dict.fromkeys(["legend.fontsize", "xtick.labelsize", "ytick.labelsize"], 7),
    "lines.linewidth": 0.9,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 300,
}


def check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out {path}: expected a name that ends in {', '.join(suffixes)}")


def save_figure(path: Path, size: tuple[float, float], draw: Callable[[Figure], object]) -> Path:
    """Draw a figure of this size in inches, into the kind of file that its name says."""
    with matplotlib.rc_context(_JOURNAL), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, constrained_layout=True)
        draw(figure)
        return save(path, figure.savefig)


def as_label(text: str) -> str:
    """Matplotlib would read $ as the start of a formula, and hide a label that starts with _."""
    return text.replace("$", r"\$").replace("_", " ")
