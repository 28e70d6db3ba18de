"""Messages of a ROS 1 bag, read from its start without its index.

As with MCAP, a crash leaves no index, and rosbags refuses the file.
"""

from __future__ import annotations

import bz2
import io
import struct
from collections.abc import Iterator
from typing import IO

import lz4.frame
from rosbags.rosbag1.reader import Header, ReaderError, RecordType

from softrod.logs.mcap import MAX_RECORD_BYTES, Damaged

_VERSION = b"#ROSBAG V2.0\n"
_LONGEST_HEADER = 2**20
_ERRORS = (ReaderError, struct.error, KeyError, ValueError, OSError, EOFError, RuntimeError)
_RENAMED = {"tf/tfMessage": "tf2_msgs/TFMessage"}


def unpacked_bytes(stream: IO[bytes]) -> int:
    """What the chunks declare, up to any damage. No chunk is ever unpacked beyond that."""
    total = 0
    stream.seek(len(_VERSION))
    try:
        for header, size in _headers(stream):
            if header.get_uint8("op") == RecordType.CHUNK:
                total += header.get_uint32("size")
            stream.seek(size, io.SEEK_CUR)
    except (Damaged, *_ERRORS):
        pass
    return total


def rosbag1_messages(
    stream: IO[bytes], definitions: dict[str, str]
) -> Iterator[tuple[str, str, int, bytes]]:
    """Topic, type as ROS 2 spells it, receive time in ns and payload. Then perhaps `Damaged`."""
    connections: dict[int, tuple[str, str]] = {}
    stream.seek(0)
    try:
        if stream.read(len(_VERSION)) != _VERSION:
            raise Damaged
        for header, data in _records(stream, is_chunk=False):
            operation = header.get_uint8("op")
            if operation == RecordType.MSGDATA:
                yield *connections[header.get_uint32("conn")], header.get_time("time"), data
            elif operation == RecordType.CONNECTION:
                fields = Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
                kind = fields.get_string("type")
                kind = _RENAMED.get(kind, kind).replace("/", "/msg/", 1)
                connections[header.get_uint32("conn")] = header.get_string("topic"), kind
                definitions[kind] = fields.get("message_definition", b"").decode(errors="replace")
    except _ERRORS as error:
        raise Damaged from error


def _headers(stream: IO[bytes]) -> Iterator[tuple[Header, int]]:
    """Each record's header and the size of its data, which the caller then reads or skips."""
    while start := stream.read(4):
        (length,) = struct.unpack("<I", start)
        if length > _LONGEST_HEADER:
            raise Damaged
        header = Header.read(io.BytesIO(start + stream.read(length)))
        (size,) = struct.unpack("<I", stream.read(4))
        if size > MAX_RECORD_BYTES:
            raise Damaged
        yield header, size


def _records(stream: IO[bytes], is_chunk: bool) -> Iterator[tuple[Header, bytes]]:
    for header, size in _headers(stream):
        data = stream.read(size)
        if header.get_uint8("op") == RecordType.CHUNK and not is_chunk:
            yield from _records(io.BytesIO(_unpacked(header, data)), is_chunk=True)
        if len(data) < size:
            raise Damaged
        yield header, data


def _unpacked(header: Header, data: bytes) -> bytes:
    compression = header.get_string("compression")
    if compression == "none":
        return data
    unpacker = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor}[compression]()
    return unpacker.decompress(data, min(header.get_uint32("size"), MAX_RECORD_BYTES))
