"""Runs a compiled library's reader in a process of its own.

SciPy's MATLAB reader, HDF5 and ezc3d trust their input: one wrong byte can crash them, or ask for
all memory. The process has limits on time and memory, and hands back plain arrays. It starts from
files, not modules, so that it imports nothing but its library.
"""

from __future__ import annotations

import contextlib
import json
import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError

if TYPE_CHECKING:
    from softrod.logs.source import Source

Facts = dict[str, Any]
"""What an unpacker tells besides its arrays, as plain JSON values."""
Unpacker = Callable[[Path, Facts], Iterator[tuple[str, Array]]]

MAX_ARRAYS = 10_000
_MEMORY_BYTES = 4 * 2**30
# The working folder is not among the paths, so no file beside the data can pass for a module.
_START = (
    "import sys; sys.path[:] = sys.argv[6:]; "
    "import runpy; runpy.run_path(sys.argv[1], run_name='__main__')"
)
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}


def unpack(source: Source, kind: str, *unpackers: Unpacker) -> tuple[dict[str, Array], Facts]:
    """The arrays and facts from the first of `unpackers` that gets through the file."""
    for unpacker in unpackers:
        with tempfile.TemporaryDirectory() as folder:
            program = [__file__, unpacker.__code__.co_filename, unpacker.__name__]
            command = [sys.executable, "-c", _START, *program, str(source.path), folder]
            command += filter(None, sys.path)
            if subprocess.run(
                command, capture_output=True, env=os.environ | _ENVIRONMENT
            ).returncode:
                continue
            facts = json.loads((Path(folder) / "facts").read_text())
            if "missing" in facts:
                raise source.needs(facts["missing"])
            if "problem" in facts:
                raise InputError(f"{source.path}: {facts['problem']}")
            with (Path(folder) / "arrays").open("rb") as stream:
                return {name: np.load(stream, allow_pickle=False) for name in facts["names"]}, facts
    raise source.damaged(kind)


def _serve(program: str, function: str, file: str, folder: str) -> None:
    """Write the file 'arrays', and their names or a problem into 'facts'. Damage raises."""
    import resource

    seconds = 10 + 3 * (Path(file).stat().st_size >> 20)
    for name, limit in {
        "RLIMIT_AS": _MEMORY_BYTES,
        "RLIMIT_CPU": seconds,
        "RLIMIT_CORE": 0,
    }.items():
        with contextlib.suppress(ValueError, OSError):  # a lower one is in force
            resource.setrlimit(getattr(resource, name), (limit, limit))
    facts: Facts = {"names": []}
    try:
        with (Path(folder) / "arrays").open("wb") as stream:
            for name, array in runpy.run_path(program)[function](Path(file), facts):
                facts["names"].append(name)
                np.save(stream, array, allow_pickle=False)
                if len(facts["names"]) > MAX_ARRAYS:
                    raise InputError(f"is over the limit of {MAX_ARRAYS:,} arrays")
    except InputError as error:
        facts["problem"] = str(error)
    except ModuleNotFoundError as error:
        facts["missing"] = error.name
    (Path(folder) / "facts").write_text(json.dumps(facts))


if __name__ == "__main__":
    _serve(*sys.argv[2:6])
