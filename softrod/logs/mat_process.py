"""The program that unpacks a MATLAB file's numeric arrays, in a process of its own.

SciPy's reader and HDF5 are compiled code that trusts its input: one wrong byte can crash them, or
ask for all memory. The process has limits on both, and hands back plain arrays.
"""

from __future__ import annotations

import contextlib
import json
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError

MAX_MAT_BYTES = 2**30
MAX_ARRAYS = 10_000
_DEEPEST = 12
_COMPRESSED = 15


class _Tally:
    """What has been met so far, against the limits."""

    def __init__(self) -> None:
        self.bytes = 0
        self.objects: list[str] = []

    def add(self, size: int) -> None:
        self.bytes += size
        if self.bytes > MAX_MAT_BYTES:
            raise InputError(
                f"unpacks to over the limit of {MAX_MAT_BYTES >> 20} MiB for this format. "
                "Save the log's variables alone."
            )


def unpack(file: str, folder: str) -> None:
    """Write the file 'arrays', and their names or a problem into 'answer'. Damage raises."""
    import resource

    path, tally = Path(file), _Tally()
    seconds = 10 + 3 * (path.stat().st_size >> 20)
    limits = {"RLIMIT_AS": 4 * MAX_MAT_BYTES, "RLIMIT_CPU": seconds, "RLIMIT_CORE": 0}
    for name, limit in limits.items():
        with contextlib.suppress(ValueError, OSError):  # a lower one is in force
            resource.setrlimit(getattr(resource, name), (limit, limit))
    answer: dict[str, Any] = {"names": [], "objects": tally.objects}
    try:
        with path.open("rb") as stream:
            is_hdf5 = b"\x89HDF" in (stream.read(4), stream.read(512)[-4:])
        with (Path(folder) / "arrays").open("wb") as stream:
            for name, value in (_hdf5_variables if is_hdf5 else _variables)(path, tally):
                for inner, array in _arrays(name, value):
                    answer["names"].append(inner)
                    np.save(stream, array, allow_pickle=False)
                if len(answer["names"]) > MAX_ARRAYS:
                    raise InputError(f"is over the limit of {MAX_ARRAYS:,} arrays")
    except InputError as error:
        answer["problem"] = str(error)
    except ModuleNotFoundError as error:
        answer["missing"] = error.name
    (Path(folder) / "answer").write_text(json.dumps(answer))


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
        variables = scipy.io.loadmat(stream)
    for name, value in variables.items():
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
    """Version 7.3. It stores each array transposed, and cells as references."""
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
        return np.asarray(node[()]).T if node.dtype.kind in "fiu" else None

    with h5py.File(path, "r") as file:
        for name, node in members(file).items():
            yield name, tree(name, node, 0)


if __name__ == "__main__":
    unpack(*sys.argv[1:3])
