"""The raw messages of a ROS 2 or ROS 1 bag, whole or cut short, with no need of its metadata."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cosserat_model.errors import InputError

MAX_BAG_BYTES = 64 * 2**30
_MCAP, _SQLITE, _ZSTD = b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd"
_ROS1 = b"#ROSBAG"
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ROS1_SUFFIXES = (".bag", ".bag.active")


class BagMessage(NamedTuple):
    """One recorded message, still serialised: as CDR, unless the bag is of ROS 1."""

    topic: str
    """With a leading slash."""
    type: str
    """Such as 'geometry_msgs/msg/PoseStamped'."""
    received_ns: int
    data: bytes


def natural_order(name: str) -> list[str]:
    """A sort key under which 'bag_2' comes before 'bag_10'."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def storage_files(path: Path) -> list[Path]:
    """The files of the bag at `path`, or of the one bag in a run's folder. Empty for no bag."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        is_bag = path.is_file() and _magic(path).startswith((_MCAP, _SQLITE, _ZSTD, _ROS1))
        return [path] if is_bag or path.name.endswith(_SUFFIXES + _ROS1_SUFFIXES) else []
    for suffixes, pattern in itertools.product((_SUFFIXES, _ROS1_SUFFIXES), ("[!.]*", "*/[!.]*")):
        files = {file for file in path.glob(pattern) if file.name.endswith(suffixes)}
        # A crash while compressing leaves both the plain file and half of its copy.
        files -= {file.with_name(f"{file.name}.zstd") for file in files}
        bags = sorted(
            {
                file.parent / re.sub(r"(_\d+)?\.\w+(\.zstd|\.active)?$", "", file.name)
                for file in files
            }
        )
        if len(bags) > 1:
            names = ", ".join(sorted(str(file.relative_to(path)) for file in files)[:20])
            raise InputError(f"{path}: holds {len(bags)} bags. Name one: {names}")
        if files:
            return sorted(files, key=lambda file: natural_order(file.name))
    return []


def bag_messages(
    path: str | Path, notes: list[str] | None = None, definitions: dict[str, str] | None = None
) -> Iterator[BagMessage]:
    """Every message in the order recorded. Damage ends a file early, and adds to `notes`.

    `definitions` gets the text that defines each type, if the bag has it, before its first message.
    """
    from softrod.logs.mcap import MAX_RECORD_BYTES, Damaged, zstd

    files = storage_files(Path(path))
    if not files:
        raise InputError(f"{path}: is no bag: expected .mcap, .db3 or .bag files")
    too_large = InputError(
        f"{path}: is over the limit of {MAX_BAG_BYTES >> 30} GiB, packed or unpacked. "
        "Keep the pose and pressure topics alone, with ros2 bag convert or rosbag filter."
    )
    stored = sum(file.stat().st_size for file in files)
    if stored > MAX_BAG_BYTES or sum(map(_declared_bytes, files)) > MAX_BAG_BYTES:
        raise too_large
    unpacked, texts = 0, {} if definitions is None else definitions
    for file in files:
        count = 0
        try:
            for topic, kind, received, data in _stored_messages(file, texts):
                if data.startswith(_ZSTD):
                    data = zstd.ZstdDecompressor().decompress(data, MAX_RECORD_BYTES)
                if (unpacked := unpacked + len(data)) > MAX_BAG_BYTES:
                    raise too_large
                yield BagMessage(topic if topic[:1] == "/" else f"/{topic}", kind, received, data)
                count += 1
        except (Damaged, sqlite3.DatabaseError, zstd.ZstdError):
            if notes is not None:
                notes.append(f"{file.name} is cut short or damaged after {count} messages.")


def is_ros1(file: Path) -> bool:
    """Whether one of `storage_files` is of ROS 1."""
    return _magic(file).startswith(_ROS1)


def _declared_bytes(file: Path) -> int:
    if not is_ros1(file):
        return 0
    from softrod.logs.rosbag1 import unpacked_bytes

    with file.open("rb") as stream:
        return unpacked_bytes(stream)


def _magic(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(len(_SQLITE))


def _stored_messages(
    file: Path, definitions: dict[str, str]
) -> Iterator[tuple[str, str, int, bytes]]:
    from softrod.logs.mcap import mcap_messages

    with contextlib.ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory()))

        if is_ros1(file):
            from softrod.logs.rosbag1 import rosbag1_messages

            yield from rosbag1_messages(stack.enter_context(file.open("rb")), definitions)
            return
        if _magic(file).startswith(_ZSTD):
            file = _unpacked(file, scratch())
        if _magic(file) != _SQLITE:
            yield from mcap_messages(stack.enter_context(file.open("rb")), definitions)
            return
        # After a crash the newest messages are in the journal, and merging it writes to the
        # database. SQLite would also fill half a page with zeros. Both are mended in a copy.
        journal, whole = file.with_name(f"{file.name}-wal"), _whole_pages(file)
        if journal.is_file() or whole < file.stat().st_size:
            file = shutil.copyfile(file, scratch() / file.name)
            os.truncate(file, whole)
        if journal.is_file():
            shutil.copyfile(journal, file.with_name(journal.name))
        yield from _sqlite_messages(file, journal.is_file(), definitions)


def _whole_pages(database: Path) -> int:
    """The number of bytes in complete pages. The header spells a size of 65536 as 1."""
    with database.open("rb") as stream:
        page = int.from_bytes(stream.read(18)[16:], "big")
    page = page if page > 1 else 65536
    return database.stat().st_size // page * page


def _unpacked(file: Path, folder: Path) -> Path:
    from softrod.logs.mcap import zstd

    plain = folder / "unpacked"
    # A cut-off archive unpacks to a cut-off bag, which the readers then report.
    with zstd.open(file) as source, plain.open("wb") as target, contextlib.suppress(EOFError):
        while block := source.read1(2**20):
            target.write(block)
            if target.tell() > MAX_BAG_BYTES:
                raise InputError(f"{file}: unpacks to over the limit of {MAX_BAG_BYTES >> 30} GiB")
    return plain


def _sqlite_messages(
    file: Path, merge_journal: bool, definitions: dict[str, str]
) -> Iterator[tuple[str, str, int, bytes]]:
    address = file.resolve().as_uri() + ("" if merge_journal else "?immutable=1")
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        # Without this, SQLite refuses outright a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        with contextlib.suppress(sqlite3.DatabaseError):  # before Iron there is no such table
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions.update(database.execute(query))
        for topic, received, data in database.execute(
            "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        ):
            if topic in topics and isinstance(data, bytes):
                yield topics[topic][0], topics[topic][1], received, data
