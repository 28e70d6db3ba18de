"""The page to print: the cube's net, the base tag and the calibration board, to scale."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Outline

from hardware_bridge.camera.layout import Tag, base_tag, board_tags, cube_tags
from hardware_bridge.camera.settings import CameraSettings

_DRAWN_FOR = CameraSettings()
"""Places below are in mm for this cube. For another, the whole page is scaled."""
_PAPER = (210.0, 279.4)  # as wide as A4 and as high as US Letter, so it fits both
_CUBE, _BASE, _BOARD = np.array([20.0, 15.0]), np.array([150.0, 108.0]), np.array([105.0, 212.0])
_TAB = 6.0
_MM_PER_INCH = 25.4


def page_size(settings: CameraSettings) -> tuple[float, float]:
    """Width and height, mm."""
    scale = settings.cube_size / _DRAWN_FOR.cube_size
    return scale * _PAPER[0], scale * _PAPER[1]


def write_page(settings: CameraSettings, path: Path) -> None:
    """A PDF, SVG or PNG file, by its suffix."""
    width, height = page_size(settings)
    figure = Figure(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _PAPER[0]), ylim=(0, _PAPER[1]))
    axes.set_axis_off()

    def write(place: tuple[float, float], text: str, align: str = "left") -> None:
        axes.text(*place, text, fontsize=8 * width / _PAPER[0], ha=align, va="top")

    _draw_net(axes)
    base = base_tag(_DRAWN_FOR)
    _draw_tag(axes, base, _BASE)
    _draw_line(axes, _BASE + 1e3 * base.square(0)[:, :2] + [(0, 6), (0, 6), (0, 0), (0, 0)])
    for tag in board_tags(_DRAWN_FOR):
        _draw_tag(axes, tag, _BOARD + 1e3 * tag.centre[:2])
    edge = 1e3 * settings.cube_size
    write((105, 268), "Calibration board: glue it to something flat.", "center")
    write((150, 158), "Base tag: fix it beside the arm's base.", "center")
    write(
        (15, 153),
        f"Print at 100 %, on matt paper. The cube's four\nsides must measure {4 * edge:g} mm "
        "together. If not, set\ncamera.cube_size to a quarter of their length.\n\n"
        f"Cut along the outline and fold the net around a\n{edge:g} mm cube. Its open face goes "
        "on the tip.\nThe side under the lid faces the arm's +x.",
    )
    figure.savefig(path, dpi=300 * _PAPER[0] / width)


def _draw_net(axes: Axes) -> None:
    """Four sides in a row with a tab to glue, and the lid above the first."""
    edge = 1e3 * _DRAWN_FOR.cube_size
    places = [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1)]
    for tag, place in zip(cube_tags(_DRAWN_FOR), places, strict=True):
        corner = _CUBE + edge * np.array(place)
        _draw_tag(axes, tag, corner + edge / 2)
        _draw_line(axes, corner + edge * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]))
    tab = np.array([(0, 0), (_TAB, _TAB), (_TAB, edge - _TAB), (0, edge)])
    _draw_line(axes, tab + _CUBE + (4 * edge, 0))


def _draw_line(axes: Axes, corners: np.ndarray) -> None:
    axes.add_patch(Polygon(corners, fill=False, edgecolor="0.75", linewidth=0.3))


def _draw_tag(axes: Axes, tag: Tag, centre: np.ndarray) -> None:
    """One path for all black cells, so that no seams show between them."""
    flat = Tag(tag.number, np.append(centre, 0), np.eye(3)[0], np.eye(3)[1], 1e3 * tag.size)
    cells = np.argwhere(~tag.is_white)[:, None, ::-1] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    outline = Outline.make_compound_path_from_polys(flat.points(cells)[..., :2])
    axes.add_patch(PathPatch(outline, facecolor="black", linewidth=0, snap=False))
