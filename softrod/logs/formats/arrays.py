"""A file of MATLAB 4 to 7.3, HDF5 or NumPy: vectors and matrices, also in structs and groups.

Arrays of one length form a block, so signals of different rates each find their own time.
"""

from __future__ import annotations

import collections
import dataclasses
import re

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.array_unpacker import MAX_ARRAY_BYTES, named_arrays
from softrod.logs.blocks import ArrayBlock, LogChannel
from softrod.logs.columns import plain_name, recognise
from softrod.logs.log import Log
from softrod.logs.names import SIGNAL_WORDS
from softrod.logs.questions import printable, some_of
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.units import UNITS, is_unit, unit_named
from softrod.logs.unpacking import unpack

MAX_COLUMNS = 50_000
_WIDEST, _USUAL_WIDTH = 1000, 32
_MATRIX = re.compile(r"(tip|tip_?pos(?:ition)?|p|pressures?|commands?)(?:_(.+))?")


def recognises(source: Source) -> bool:
    return bool(_kind(source))


def read(source: Source) -> Log:
    kind = _kind(source)
    source.check_size(MAX_ARRAY_BYTES)
    stored, facts = unpack(source, kind, named_arrays)
    if objects := some_of(facts["objects"]):
        source.notes.append(
            f"Python objects are never unpickled: {objects}. Save arrays of numbers."
            if kind == "NumPy file"
            else f"Tables, timeseries and other objects cannot be read: {objects}. In MATLAB, "
            "save their arrays, as table2struct(T, 'ToScalar', true) gives them."
        )
    arrays = {name: array.squeeze() for name, array in stored.items()}
    lengths = {len(array) for array in arrays.values() if array.ndim == 1}
    columns = collections.defaultdict[int, list[tuple[LogChannel, Array]]](list)
    count = 0
    for name, array in arrays.items():
        leaf, unit = name.rpartition(".")[2], facts["units"].get(name, "")
        if array.ndim == 1:
            columns[len(array)].append((LogChannel(name, unit, leaf), array))
        elif array.ndim == 2 and min(array.shape) <= _WIDEST:
            matrix = array.T if _lies_along_rows(array, lengths) else array
            if (count := count + matrix.shape[1]) > MAX_COLUMNS:
                raise InputError(f"{source.path}: is over the limit of {MAX_COLUMNS:,} columns")
            for index, column in enumerate(matrix.T):
                meaning = _meaning(leaf, index, matrix.shape[1])
                channel = LogChannel(f"{name}:{index + 1}", _unit(leaf) or unit, meaning)
                columns[len(matrix)].append((channel, column))
        elif SIGNAL_WORDS.search(name):
            source.notes.append(f"Not read: {printable(name)}, which has the shape {array.shape}.")
    if not columns:
        raise InputError(" ".join([f"{source.path}: holds no vector or matrix.", *source.notes]))
    meant = _unambiguous([channel for pairs in columns.values() for channel, _ in pairs])
    blocks = [
        ArrayBlock(str(source.path), [meant[c.name] for c, _ in pairs], [a for _, a in pairs])
        for _, pairs in sorted(columns.items(), reverse=True)
    ]
    return log_from_blocks(source, blocks, kind)


def _kind(source: Source) -> str:
    """MATLAB 4 has no mark. `save -ascii` writes text, whatever the file is called."""
    magic = source.magic
    if magic.startswith(b"\x93NUMPY") or re.match(rb"(?s)PK\x03\x04.{26}[^\0]{1,200}\.npy", magic):
        return "NumPy file"
    is_binary_mat = source.path.suffix.casefold() == ".mat" and b"\0" in magic
    if is_binary_mat or (magic.startswith(b"MATLAB ") and b"MAT-file" in magic):
        return "MATLAB file"
    return "HDF5 file" if magic.startswith(b"\x89HDF") else ""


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
    axes = sorted(counts["tip", axis] for axis in "xyz")
    is_named = any("tip" in name.casefold() for name in known)
    has_tip = axes == [1, 1, 1] or (axes == [0, 1, 1] and is_named)

    def is_meant(name: str) -> bool:
        signal, part = known.get(name, ("", ""))
        return signal == "time" or (has_tip if signal == "tip" else counts[signal, part] == 1)

    return {c.name: c if is_meant(c.name) else dataclasses.replace(c, meaning="") for c in channels}
