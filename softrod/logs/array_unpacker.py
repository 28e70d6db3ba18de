"""The numeric arrays of a MATLAB, HDF5 or NumPy file, for `unpacking`."""

from __future__ import annotations

import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError

MAX_ARRAY_BYTES = 2**30
_DEEPEST = 12
_COMPRESSED = 15


class _Tally:
    """What has been met so far, against the limits."""

    def __init__(self) -> None:
        self.bytes = 0
        self.objects: list[str] = []
        self.units: dict[str, str] = {}

    def add(self, size: int) -> None:
        self.bytes += size
        if self.bytes > MAX_ARRAY_BYTES:
            raise InputError(
                f"unpacks to over the limit of {MAX_ARRAY_BYTES >> 20} MiB for this format. "
                "Save the log's variables alone."
            )


def named_arrays(path: Path, facts: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    """By their path, such as 'runs{2}.time'. The facts name their units, and unread objects."""
    tally = _Tally()
    facts.update(objects=tally.objects, units=tally.units)
    with path.open("rb") as stream:
        start = stream.read(516)
    if start.startswith((b"PK", b"\x93NUMPY")):
        variables = _numpy_variables(path, tally)
    elif b"\x89HDF" in (start[:4], start[512:]):
        variables = _hdf5_variables(path, tally)
    else:
        variables = _variables(path, tally)
    for name, value in variables:
        yield from _arrays(name, value)


def _numeric(array: Array) -> Any:
    """A table of records is like a struct."""
    if array.dtype.names:
        return {field: _numeric(array[field]) for field in array.dtype.names}
    return array if array.dtype.kind in "fiu" else None


def _numpy_variables(path: Path, tally: _Tally) -> Iterator[tuple[str, Any]]:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as stream:
            yield "data", _numpy_array("data", stream, tally)
        return
    with zipfile.ZipFile(path) as archive:
        tally.add(sum(part.file_size for part in archive.infolist()))
        for part in archive.namelist():
            with archive.open(part) as member:
                name = part.removesuffix(".npy")
                yield name, _numpy_array(name, member, tally)


def _numpy_array(name: str, stream: Any, tally: _Tally) -> Any:
    try:
        return _numeric(np.lib.format.read_array(stream, allow_pickle=False))
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        tally.objects.append(name)
        return None


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """In a tree with a dict for a struct, a tuple of them for an array, and a list for a cell."""
    if isinstance(value, np.ndarray):
        if value.size > 1:
            yield name, value
    elif isinstance(value, dict):
        for field, inner in value.items():
            yield from _arrays(f"{name}.{field}", inner)
    elif isinstance(value, tuple):
        for field in value[0]:
            items = [element[field] for element in value]
            if (joined := _samples(items)) is not None:
                yield f"{name}.{field}", joined
                continue
            for number, item in enumerate(items, start=1):
                yield from _arrays(f"{name}({number}).{field}", item)
    elif isinstance(value, list):
        if (joined := _samples(value)) is not None:
            yield name, joined
            return
        for number, item in enumerate(value, start=1):
            yield from _arrays(f"{name}{{{number}}}", item)


def _samples(items: list[Any]) -> Array | None:
    """Loggers often append one element per sample: many numbers, or many short vectors."""
    if not all(isinstance(item, np.ndarray) for item in items) or len(items) < 2:
        return None
    size = items[0].size
    if any(item.size != size for item in items) or not 0 < size < min(len(items), 32):
        return None
    return np.array([item.ravel() for item in items])


def _variables(path: Path, tally: _Tally) -> Iterator[tuple[str, Any]]:
    """Up to version 7."""
    import scipy.io

    with path.open("rb") as stream:
        header = stream.read(128)
        tag = struct.Struct("<II" if header[126:] == b"IM" else ">II")
        # Each variable begins with its size, so the whole is known before any is unpacked.
        while header[126:] in (b"IM", b"MI") and len(start := stream.read(8)) == 8:
            kind, size = tag.unpack(start)
            end = stream.tell() + size
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(stream.read(1024), 8))[1]
            tally.add(size)
            stream.seek(end)
        stream.seek(0)
        variables = list(scipy.io.loadmat(stream).items())
        if "None" in dict(variables):  # SciPy calls each object so, and keeps only the last
            stream.seek(0)
            parts = scipy.io.matlab.varmats_from_mat(stream)
            variables = [each for each in variables if each[0] != "None"] + [
                (name, scipy.io.loadmat(part)[name]) for name, part in parts if name == "None"
            ]
    for name, value in variables:
        if not name.startswith("__"):
            yield name, _tree(name, value, tally)


def _tree(name: str, value: Any, tally: _Tally) -> Any:
    if type(value).__name__ == "MatlabOpaque":
        label = value.flat[0][0] if name == "None" and value.size else name
        tally.objects.append(label.decode(errors="replace") if isinstance(label, bytes) else name)
    if type(value).__name__ not in ("ndarray", "MatlabObject"):
        return None
    if fields := value.dtype.names:
        structs = tuple(
            {field: _tree(f"{name}.{field}", element[field], tally) for field in fields}
            for element in value.ravel("F")
        )
        return structs if len(structs) > 1 else next(iter(structs), None)
    if value.dtype == object:
        return [_tree(name, item, tally) for item in value.ravel("F")]
    return value if value.dtype.kind in "fiu" else None


def _hdf5_variables(path: Path, tally: _Tally) -> Iterator[tuple[str, Any]]:
    """Any HDF5 file. MATLAB 7.3 stores each array transposed, and cells as references."""
    import h5py

    def members(group: Any) -> dict[str, Any]:
        """Links could lead to other files."""
        keys = [key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)]
        return {key: group[key] for key in keys if not key.startswith("#")}

    def tree(name: str, node: Any, depth: int) -> Any:
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_object_decode" in node.attrs:
            tally.objects.append(name)
            return None
        if depth > _DEEPEST or kind == "char" or {"MATLAB_empty", "MATLAB_sparse"} & {*node.attrs}:
            return None
        if isinstance(node, h5py.Group):
            nodes = members(node)
            fields = {key: tree(f"{name}.{key}", nodes[key], depth + 1) for key in nodes}
            is_array = fields and all(
                isinstance(fields[key], list) and "MATLAB_class" not in nodes[key].attrs
                for key in nodes
            )
            if not is_array:
                return fields
            rows = zip(*fields.values(), strict=True)
            return tuple(dict(zip(fields, row, strict=True)) for row in rows) or None
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        tally.add(node.size * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype):
            return [tree(name, file[each], depth + 1) for each in np.ravel(node[()])]
        unit = node.attrs.get("units", node.attrs.get("unit", ""))
        tally.units[name] = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
        return _numeric(np.asarray(node[()]).T if file.userblock_size else np.asarray(node[()]))

    with h5py.File(path, "r") as file:
        for name, node in members(file).items():
            yield name, tree(name, node, 0)
