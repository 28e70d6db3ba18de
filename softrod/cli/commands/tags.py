"""`softrod tags`: the page to print for tracking with a webcam."""

from __future__ import annotations

import argparse
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, new_file, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("tags.pdf"), metavar="FILE", help="a PDF, SVG or PNG file"
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if args.out.suffix.lower() not in (".pdf", ".svg", ".png"):
        raise InputError(f"--out {args.out}: expected a name that ends in .pdf, .svg or .png")
    page, camera = import_extra("hardware_bridge.camera.page", "camera"), configuration.camera
    out = save(new_file(args.out), lambda path: page.write_page(camera, path))
    width, height = page.page_size(camera)
    return Outcome(
        {"out": out, "cube_size_m": camera.cube_size, "page_mm": [width, height]},
        f"Wrote {out}: a {1e3 * camera.cube_size:g} mm tag cube, the base tag and the calibration "
        f"board.\nPrint it at 100 % ({width:.0f} x {height:.0f} mm), not fitted to the paper.",
    )
