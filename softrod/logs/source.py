"""The file that is being read, as every format gets it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Iterator
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.text_files import text_lines
from hardware_bridge.camera.settings import CameraSettings
from softrod.logs.options import LogOptions

MAX_TABLE_BYTES = 4 * 2**30
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 200, 1_000_000, 10


@dataclasses.dataclass(frozen=True)
class Source:
    """A path, what the user said about it, and the notes that reading it has given so far."""

    path: Path
    options: LogOptions
    is_second: bool = False
    """It was given with `--pressures`, so its poses do not count."""
    with_ranges: bool = False
    """Whether to go through the columns that are not read, to list them."""
    camera: CameraSettings | None = None
    text_file: Path | None = None
    """The same rows as text, if the file itself is a workbook."""
    notes: list[str] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def magic(self) -> bytes:
        """The first bytes. None for a folder, a pipe or a sheet."""
        if self.text_file or not self.path.is_file():
            return b""
        with self.path.open("rb") as stream:
            return stream.read(512)

    @functools.cached_property
    def head(self) -> list[str]:
        """The lines in which a header is looked for. None if the file is not text."""
        lines: list[str] = []
        size = 0
        try:
            for line in self.lines():
                lines.append(line)
                size += len(line)
                if len(lines) >= (_HEAD_LINES if size < _HEAD_CHARACTERS else _FEWEST_HEAD_LINES):
                    break
        except InputError:
            return []
        return lines

    def lines(self) -> Iterator[str]:
        """All lines, decoded."""
        return text_lines(self.text_file or self.path, MAX_TABLE_BYTES)

    def place(self, line: int) -> str:
        """A line, for a message."""
        return f"{self.path}, {'row' if self.text_file else 'line'} {line}"

    def check_size(self, limit: int, unpacked: int | None = None) -> None:
        """Refuse a file that is over `limit` bytes, or says that it unpacks to more."""
        size = self.path.stat().st_size if unpacked is None else unpacked
        if size > limit:
            raise InputError(
                f"{self.path}: {'has' if unpacked is None else 'unpacks to'} {size:,} bytes, over "
                f"the limit of {limit >> 20} MiB for this format. Save the log's columns alone."
            )

    def damaged(self, kind: str) -> InputError:
        """The one message for a file that its library cannot make sense of."""
        return InputError(
            f"{self.path}: this {kind} is damaged or cut short. Copy it or export it again."
        )

    def needs(self, package: str) -> InputError:
        """For an installation that skipped softrod's requirements."""
        return InputError(f"{self.path}: needs the package '{package}': pip install {package}")

    @contextlib.contextmanager
    def by_library(self, kind: str) -> Iterator[None]:
        """Around a library's parser, which meets damage with any exception or warning at all."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except ImportError as error:
            raise self.needs(str(error.name)) from None
        except Exception as error:
            raise self.damaged(kind) from error
