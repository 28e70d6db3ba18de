"""The one place that decodes text: byte-order marks, UTF-16 and UTF-32, legacy code pages."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from pathlib import Path

from cosserat_model.errors import InputError

MAX_LINE_CHARACTERS = 4_000_000
UNDECODED = "\ufffd"
"""Stands for a byte of a legacy code page. Such a file does not say which page it uses, and its
numbers and keys are ASCII in all of them, so none is guessed."""

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive, not text",
    b"\xd0\xcf\x11\xe0": "is an old or a protected Excel workbook: save it as .xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip: unpack it first",
    b"TDSm": "is a TDMS file: save it from LabVIEW as .lvm or .xlsx",
    b"PAR1": "is a Parquet file: save it as CSV or HDF5",
    **{
        bytes([0x80, protocol]): "is a Python pickle, which can run code: save it as CSV"
        for protocol in range(2, 6)
    },
    b"{\\rtf": "is rich text: save it as plain text",
}


def text_lines(path: Path, max_bytes: int) -> Iterator[str]:
    """A file's lines, one at a time, each ending in a plain newline except perhaps the last."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: expected a file, got a folder, a pipe or a device")
        if size > max_bytes:
            raise InputError(
                f"{path}: {size:,} bytes is over the limit of {max_bytes:,} for this kind of file"
            )
        with path.open(encoding=_encoding(path), errors="replace") as stream:
            while line := stream.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{path}: has a line over the limit of {MAX_LINE_CHARACTERS:,} characters"
                    )
                # A crash pads a file with NULs, DOS ends one with Ctrl-Z, and joining two files
                # leaves a byte-order mark in the middle.
                yield line.replace("\0", "").strip("\ufeff\x1a")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _encoding(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(4096)
    for start, problem in _NOT_TEXT.items():
        if head.startswith(start):
            raise InputError(f"{path}: {problem}")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero half of every ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(0 < byte < 9 for byte in head) > len(head) / 100:
        raise InputError(f"{path}: is not a text file")
    return "utf-8"
