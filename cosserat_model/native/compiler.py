"""Compile C for this processor on first use, cache it by hash, and call it with NumPy arrays."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError

_FLAGS = ["-O2", "-ffp-contract=fast", "-fno-math-errno", "-shared", "-fPIC"]
_INSTALL = (
    "Install one with 'sudo apt install gcc' (Debian, Ubuntu) or 'xcode-select --install' (macOS), "
    "or point the variable CC at gcc or clang."
)


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "softrod"


@functools.cache
def _toolchain(requested: str | None) -> tuple[list[str], str]:
    """The compiler's command, and its predefined macros, which name its version and the CPU."""
    names = [requested] if requested else ["cc", "gcc", "clang"]
    for command in (shlex.split(name) for name in names):
        if shutil.which(command[0]) is None:
            continue
        for target in (["-march=native"], ["-mcpu=native"], []):
            probe = [*command, *target, "-dM", "-E", "-x", "c", os.devnull]
            macros = subprocess.run(probe, capture_output=True, text=True, check=False)
            if macros.returncode == 0:
                return [*command, *target, *_FLAGS], "".join(sorted(macros.stdout.splitlines()))
    raise InputError(
        f"softrod needs a C compiler, and found none as {', '.join(names)}. {_INSTALL}"
    )


def build(source: str, dtype: type) -> ctypes.CDLL:
    """The library of `source`, in which `V` is a vector of `dtype` (see lanes.h)."""
    real = "float" if dtype is np.float32 else "double"
    header = Path(__file__).with_name("lanes.h").read_text()
    source = f"#define REAL {real}\n{header}\n{source}"
    command, macros = _toolchain(os.environ.get("CC"))
    digest = hashlib.sha256("\n".join([source, macros, *command]).encode()).hexdigest()
    library = cache_folder() / f"{digest[:24]}.so"
    if not library.exists():
        try:
            library.parent.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(dir=library.parent)
        except OSError as error:
            raise InputError(
                f"compiled kernels cannot be kept in {library.parent} ({error.strerror}): "
                "point the variable XDG_CACHE_HOME at a folder that you can write to"
            ) from None
        with scratch:
            # Nodes start together and may all compile: each finishes with an atomic rename.
            output = Path(scratch.name) / library.name
            arguments = [*command, "-o", str(output), "-x", "c", "-"]
            done = subprocess.run(arguments, input=source, capture_output=True, text=True)
            if done.returncode != 0:
                raise InputError(f"{command[0]} failed: {done.stderr[-600:]}\n{_INSTALL}")
            output.replace(library)
    return ctypes.CDLL(str(library))


class Kernel:
    """A C function `long f(const Matrix *arrays, long batch, ...)` over batches of rows.

    `arrays` holds the inputs and then the outputs. An input is (batch, width), or one row that
    serves the whole batch; an input of width 1 may also be (batch,) or a number. Outputs are in
    Fortran order, which the next kernel loads without a transpose.
    """

    def __init__(
        self, function: Any, dtype: type, inputs: dict[str, int], outputs: Sequence[int]
    ) -> None:
        self._function, self._dtype = function, np.dtype(dtype)
        self._inputs, self._outputs = list(inputs.items()), outputs
        self._pack = struct.Struct(f"{3 * (len(inputs) + len(outputs))}n").pack
        function.restype = ctypes.c_long

    def __call__(self, inputs: Sequence[ArrayLike], *scalars: Any) -> tuple[list[Array], int]:
        """The outputs, and the function's return value. `scalars` are ctypes values."""
        # One flat loop, since for a few rods this costs as much as the kernel itself.
        dtype, size, batch = self._dtype, self._dtype.itemsize, 1
        alive, fields = list[Array](), list[int]()
        for value, (name, width) in zip(inputs, self._inputs, strict=True):
            array: Array = np.asarray(value, dtype)
            if array.ndim < 2:
                array = array.reshape(-1, 1) if width == 1 else array.reshape(1, -1)
            if array.shape[1:] != (width,):
                raise ValueError(f"{name}: expected shape (batch, {width}), got {np.shape(value)}")
            rows, (row, column) = len(array), array.strides
            if rows != 1 and batch not in (1, rows):
                raise ValueError(f"expected one batch size, got {batch} and {rows}")
            batch = batch if rows == 1 else rows
            alive.append(array)
            fields += _address(array), 0 if rows == 1 else row // size, column // size
        outputs = [np.empty((batch, width), dtype, "F") for width in self._outputs]
        for array in outputs:
            fields += _address(array), 1, batch
        return outputs, self._function(self._pack(*fields), ctypes.c_long(batch), *scalars)


def _address(array: Any) -> int:
    """`array.ctypes.data`, in a third of the time where the array is writable and contiguous."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.T))
    except (TypeError, ValueError):
        return int(array.ctypes.data)
