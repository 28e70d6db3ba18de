"""Compiling the network's kernels, each for its own sizes."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cosserat_model.native.compiler import build


def build_layers(
    files: Sequence[str], sizes: Mapping[str, int], functions: str = ""
) -> ctypes.CDLL:
    """The library of these C files, after their `sizes`, further `functions` and layers.h."""
    macros = "".join(f"#define {macro} {size}\n" for macro, size in sizes.items())
    texts = (Path(__file__).with_name(name).read_text() for name in ("layers.h", *files))
    return build("".join([macros, functions, *texts]), np.float32)
