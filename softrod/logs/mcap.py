"""Messages of an MCAP file, read from its start without its index.

A recorder writes the index last, so after a crash there is none, and rosbags refuses the file.
"""

from __future__ import annotations

import struct
import sys
import zlib
from collections.abc import Iterator
from typing import IO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD_BYTES = 2**29
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQQ")
_CHUNK_HEAD = struct.Struct("<QQQI")


class Damaged(Exception):
    """The file ends early or is damaged here. What came before is good."""


def mcap_messages(
    stream: IO[bytes], definitions: dict[str, str]
) -> Iterator[tuple[str, str, int, bytes]]:
    """Topic, type, receive time in ns and payload, in the order written. Then perhaps `Damaged`."""
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    try:
        for opcode, body in _records(stream):
            if opcode == _MESSAGE:
                channel, _, received, _ = _MESSAGE_HEAD.unpack_from(body)
                yield *channels[channel], received, body[_MESSAGE_HEAD.size :]
            elif opcode == _SCHEMA:
                name, end = _string(body, 2)
                schemas[struct.unpack_from("<H", body)[0]] = name
                definitions[name] = _string(body, _string(body, end)[1])[0]
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _string(body, 4)[0], schemas.get(schema, "")
    except (struct.error, KeyError, EOFError, RuntimeError, zstd.ZstdError) as error:
        raise Damaged from error


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    if stream.read(len(MAGIC)) != MAGIC:
        raise Damaged
    while True:
        opcode, size = _RECORD.unpack(stream.read(_RECORD.size))
        if opcode in (_DATA_END, _FOOTER):
            return
        if not opcode or size > MAX_RECORD_BYTES:
            raise Damaged
        body = stream.read(size)
        if opcode == _CHUNK:
            yield from _chunk_records(body, whole=len(body) == size)
        if len(body) < size:
            raise Damaged
        yield opcode, body


def _chunk_records(chunk: bytes, whole: bool) -> Iterator[tuple[int, bytes]]:
    """The complete records in a chunk, even if the chunk is not."""
    _, _, size, checksum = _CHUNK_HEAD.unpack_from(chunk)
    compression, end = _string(chunk, _CHUNK_HEAD.size)
    data, size = chunk[end + 8 :], min(size, MAX_RECORD_BYTES)
    if compression == "zstd":
        data = zstd.ZstdDecompressor().decompress(data, size)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, size)
    elif compression:
        raise Damaged
    if whole and checksum and zlib.crc32(data) != checksum:
        raise Damaged
    position = 0
    while position < len(data):
        opcode, length = _RECORD.unpack_from(data, position)
        position += _RECORD.size + length
        if not opcode or position > len(data):
            raise Damaged
        yield opcode, data[position - length : position]


def _string(data: bytes, position: int) -> tuple[str, int]:
    end = position + 4 + struct.unpack_from("<I", data, position)[0]
    return data[position + 4 : end].decode(errors="replace"), end
