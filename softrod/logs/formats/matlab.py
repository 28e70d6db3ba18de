"""A MATLAB file, of version 4 to 7.3: vectors and matrices, also within structs and cells.

Arrays of one length form a block, so signals of different rates each find their own time.
"""

from __future__ import annotations

import collections
import dataclasses
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs import mat_process
from softrod.logs.blocks import ArrayBlock, LogChannel
from softrod.logs.columns import plain_name, recognise
from softrod.logs.log import Log
from softrod.logs.questions import some_of
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.units import UNITS, is_unit, unit_named

MAX_COLUMNS = 50_000
_KIND = "MATLAB file"
# The working folder is not among the paths, so no file beside the data can pass for a module.
_START = (
    "import sys; sys.path[:] = sys.argv[4:]; "
    "import runpy; runpy.run_path(sys.argv[3], run_name='__main__')"
)
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}
_WIDEST, _USUAL_WIDTH = 1000, 32
_MATRIX = re.compile(r"(tip|tip_?pos(?:ition)?|p|pressures?|commands?)(?:_(.+))?")


def recognises(source: Source) -> bool:
    """Version 4 has no mark. `save -ascii` writes text, whatever the file is called."""
    is_binary_mat = source.path.suffix.casefold() == ".mat" and b"\0" in source.magic
    return is_binary_mat or (source.magic.startswith(b"MATLAB ") and b"MAT-file" in source.magic)


def read(source: Source) -> Log:
    stored, objects = _stored_arrays(source)
    if objects:
        source.notes.append(
            f"Tables, timeseries and other objects cannot be read: {some_of(objects)}. In MATLAB, "
            "save their arrays, as table2struct(T, 'ToScalar', true) gives them."
        )
    arrays = {name: array.squeeze() for name, array in stored.items()}
    lengths = {len(array) for array in arrays.values() if array.ndim == 1}
    columns = collections.defaultdict[int, list[tuple[LogChannel, Array]]](list)
    count = 0
    for name, array in arrays.items():
        leaf = name.rpartition(".")[2]
        if array.ndim == 1:
            columns[len(array)].append((LogChannel(name, meaning=leaf), array))
        elif array.ndim == 2 and min(array.shape) <= _WIDEST:
            matrix = array.T if _lies_along_rows(array, lengths) else array
            if (count := count + matrix.shape[1]) > MAX_COLUMNS:
                raise InputError(f"{source.path}: is over the limit of {MAX_COLUMNS:,} columns")
            for index, column in enumerate(matrix.T):
                meaning = _meaning(leaf, index, matrix.shape[1])
                channel = LogChannel(f"{name}:{index + 1}", _unit(leaf), meaning)
                columns[len(matrix)].append((channel, column))
    if not columns:
        raise InputError(" ".join([f"{source.path}: holds no vector or matrix.", *source.notes]))
    meant = _unambiguous([channel for pairs in columns.values() for channel, _ in pairs])
    blocks = [
        ArrayBlock(str(source.path), [meant[c.name] for c, _ in pairs], [a for _, a in pairs])
        for _, pairs in sorted(columns.items(), reverse=True)
    ]
    return log_from_blocks(source, blocks, _KIND)


def _stored_arrays(source: Source) -> tuple[dict[str, Array], list[str]]:
    """Arrays by their path, such as 'runs{2}.time', and the names of objects that were not read."""
    source.check_size(mat_process.MAX_MAT_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        arguments = [str(source.path), folder, mat_process.__file__, *filter(None, sys.path)]
        command = [sys.executable, "-c", _START, *arguments]
        if subprocess.run(command, capture_output=True, env=os.environ | _ENVIRONMENT).returncode:
            raise source.damaged(_KIND)
        answer = json.loads((Path(folder) / "answer").read_text())
        if "missing" in answer:
            raise source.needs(answer["missing"])
        if "problem" in answer:
            raise InputError(f"{source.path}: {answer['problem']}")
        with (Path(folder) / "arrays").open("rb") as stream:
            arrays = {name: np.load(stream, allow_pickle=False) for name in answer["names"]}
    return arrays, answer["objects"]


def _lies_along_rows(matrix: Array, lengths: set[int]) -> bool:
    """Whether each sample is a column, as Simulink saves them. The file's vectors tell best."""
    rows, columns = matrix.shape
    if columns > _WIDEST:
        return True
    if (rows in lengths) != (columns in lengths) and max(rows, columns) in lengths:
        return columns in lengths
    return columns > max(rows, _USUAL_WIDTH) and rows not in lengths


def _unit(leaf: str) -> str:
    match = _MATRIX.fullmatch(plain_name(leaf))
    unit = (match[2] or "") if match else leaf.partition("_")[2].rpartition("_")[2]
    return unit if is_unit(unit.casefold()) else ""


def _meaning(leaf: str, index: int, width: int) -> str:
    """Of a matrix's column, if its name tells. A bare 'p' may as well be a position."""
    match = _MATRIX.fullmatch(plain_name(leaf))
    if match is None or (match[1] == "p" and unit_named(match[2] or "") not in UNITS["pressure"]):
        return ""
    if match[1].startswith("tip"):
        return f"tip_{'xyz'[index]}" if width == 3 else ""
    return f"{'command' if match[1].startswith('c') else 'p'}{index + 1}"


def _unambiguous(channels: list[LogChannel]) -> dict[str, LogChannel]:
    """By name. A field that several trials have, or a stray 'x', must be named to be read."""
    known = {
        channel.name: (column.signal, column.part)
        for channel in channels
        if (column := recognise(channel.meaning or "")) and column.has_known_unit
    }
    counts = collections.Counter(known.values())
    has_tip = all(counts["tip", axis] == 1 for axis in "xyz")

    def is_meant(name: str) -> bool:
        signal, part = known.get(name, ("", ""))
        return signal == "time" or (has_tip if signal == "tip" else counts[signal, part] == 1)

    return {c.name: c if is_meant(c.name) else dataclasses.replace(c, meaning="") for c in channels}
