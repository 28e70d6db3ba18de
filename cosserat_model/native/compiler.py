"""Compile C for this processor on first use, cache it by hash, and call it with NumPy arrays."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import stat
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
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_INSTALL = (
    "Install one with 'sudo apt install gcc' (Debian, Ubuntu) or 'xcode-select --install' (macOS), "
    "or point the variable CC at gcc or clang."
)


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete.

    A kernel runs with this user's rights, so another user's folder, as under sudo, will not do.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    for folder in (home / "softrod", home / f"softrod-{os.geteuid()}"):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (status := folder.stat()).st_uid == os.geteuid():
            if status.st_mode & _OTHERS_WRITE:
                folder.chmod(0o700)
            return folder
    raise PermissionError(f"{folder} belongs to another user")


@functools.cache
def _toolchain(requested: str | None) -> tuple[list[str], str]:
    """The compiler's command, and its predefined macros, which name its version and the CPU."""
    names = [requested] if requested and requested.strip() else ["cc", "gcc", "clang"]
    for words in (shlex.split(name) for name in names):
        if shutil.which(words[0]) is None:
            continue
        # Of two flags that disagree the later one wins, so the user's come after ours.
        first_flag = next((i for i, word in enumerate(words) if word[0] == "-"), len(words))
        program, flags = words[:first_flag], words[first_flag:]
        has_target = any(flag.startswith(("-march=", "-mcpu=")) for flag in flags)
        for target in [[]] if has_target else (["-march=native"], ["-mcpu=native"], []):
            command = [*program, *target, *_FLAGS, *flags]
            probe = [*command, "-dM", "-E", "-x", "c", os.devnull]
            macros = subprocess.run(probe, capture_output=True, text=True, check=False)
            if macros.returncode == 0:
                return command, "".join(sorted(macros.stdout.splitlines()))
        if requested:
            raise InputError(f"the compiler CC={requested} fails: {macros.stderr[-600:].strip()}")
    raise InputError(
        f"softrod needs a C compiler, and found none as {', '.join(names)}. {_INSTALL}"
    )


def build(source: str, dtype: type) -> ctypes.CDLL:
    """The library of `source`, in which `V` is a vector of `dtype` (see lanes.h)."""
    real = "float" if dtype is np.float32 else "double"
    header = Path(__file__).with_name("lanes.h").read_text()
    source = f"#define REAL {real}\n{header}\n{source}"
    command, macros = _toolchain(os.environ.get("CC"))
    key = _digest("\n".join([source, macros, *command]).encode())
    try:
        folder = cache_folder()
        library = _cached(folder, key) or _compile(command, source, folder, key)
    except OSError as error:
        raise InputError(
            f"compiled kernels cannot be kept ({error}): point the variable XDG_CACHE_HOME at a "
            "folder of your own that you can write to"
        ) from None
    return ctypes.CDLL(str(library))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _name(key: str, library: Path) -> str:
    """It holds a checksum, since loading a damaged library can crash the process."""
    return f"{key}-{_digest(library.read_bytes())}.so"


def _cached(folder: Path, key: str) -> Path | None:
    """A whole library that nobody but this user can have written."""
    for library in folder.glob(f"{key}-*.so"):
        with contextlib.suppress(OSError):
            status = library.lstat()
            is_private = status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_WRITE
            if is_private and library.name == _name(key, library):
                return library
    return None


def _compile(command: Sequence[str], source: str, folder: Path, key: str) -> Path:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        output = Path(scratch, f"{key}.so")
        arguments = [*command, "-o", str(output), "-x", "c", "-"]
        done = subprocess.run(arguments, input=source, capture_output=True, text=True)
        if done.returncode != 0:
            raise InputError(f"{command[0]} failed: {done.stderr[-600:]}\n{_INSTALL}")
        output.chmod(0o755)
        # Nodes start together and may all compile: each finishes with an atomic rename.
        return output.replace(folder / _name(key, output))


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
            fields += address(array), 0 if rows == 1 else row // size, column // size
        outputs = [np.empty((batch, width), dtype, "F") for width in self._outputs]
        for array in outputs:
            fields += address(array), 1, batch
        return outputs, self._function(self._pack(*fields), ctypes.c_long(batch), *scalars)


def address(array: Any) -> int:
    """`array.ctypes.data`, in a third of the time for a writable array in Fortran order."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.T))
    except (TypeError, ValueError):
        return int(array.ctypes.data)
