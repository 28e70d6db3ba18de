"""How a format describes its columns: channels, in blocks that share their rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.series import MAX_SAMPLES

Place = Callable[[int], str]
"""Names a row, counted from 0, in a message."""


@dataclasses.dataclass(frozen=True)
class LogChannel:
    """One column."""

    name: str
    """What `--column` takes."""
    unit: str = ""
    """As the file spells it, if it does so apart from the name."""
    meaning: str | None = None
    """Our name for it, such as 'tip_x', or empty for none. By default the name itself tells."""
    body: str = ""
    """The tracked body that it belongs to. Its meaning holds only if that body is the tip."""
    alias: str = ""
    """A shorter name that `--column` takes too."""
    is_clock: bool = False
    """Its cells are dates or times of day, which are read as seconds."""


@dataclasses.dataclass(frozen=True)
class Extent:
    """What a channel holds, for someone who must say what it means."""

    name: str
    unit: str
    samples: int
    lowest: float | None
    highest: float | None
    rising: bool

    @classmethod
    def of(cls, channel: LogChannel, values: Array) -> Extent:
        """NaN, and the huge numbers with which trackers mark a gap, do not count."""
        with np.errstate(invalid="ignore"):
            known = values[np.abs(values.astype(float)) < 1e20].astype(float)
        low, high = (float(known.min()), float(known.max())) if len(known) else (None, None)
        rising = len(known) > 2 and bool((np.diff(known) > 0).all())
        return cls(channel.name, channel.unit, len(known), low, high, rising)


class Block(Protocol):
    """Channels with one value in each row."""

    @property
    def channels(self) -> Sequence[LogChannel]:
        """In the file's order."""

    @property
    def where(self) -> str:
        """The file, and the line of its header if it has one."""

    def load(self, groups: Sequence[Sequence[int]]) -> tuple[Place, list[Array]]:
        """For each group of channels its (rows, width) values. A missing value is NaN."""

    def extents(self) -> list[Extent]:
        """One for each channel."""


@dataclasses.dataclass(frozen=True)
class ArrayBlock:
    """Columns that are in memory already, in any numeric type."""

    where: str
    channels: Sequence[LogChannel]
    columns: Sequence[Array]

    def load(self, groups: Sequence[Sequence[int]]) -> tuple[Place, list[Array]]:
        if len(self.columns[0]) > MAX_SAMPLES:
            raise InputError(f"{self.where}: is over the limit of {MAX_SAMPLES:,} rows: split it")
        with np.errstate(invalid="ignore"):
            values = [np.column_stack([self.columns[i].astype(float) for i in g]) for g in groups]
        return (lambda row: f"{self.where}, sample {row + 1}"), values

    def extents(self) -> list[Extent]:
        return list(map(Extent.of, self.channels, self.columns))
