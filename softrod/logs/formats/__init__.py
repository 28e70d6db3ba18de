"""One module for each file format. A new one is found by being in this folder.

It has the two functions of `Format`, and imports its library only inside `read`. Most need only
describe their columns as blocks, and leave names, units, time and questions to `log_from_blocks`.
"""

from __future__ import annotations

import importlib
import pkgutil
from typing import Protocol, cast

from softrod.logs.log import Log
from softrod.logs.source import Source

_ANY_OTHER = "table"


class Format(Protocol):
    """What a format's module defines."""

    def recognises(self, source: Source) -> bool:
        """Whether the file is of this format, by a quick look at its start."""

    def read(self, source: Source) -> Log:
        """The signals in SI units on the file's own stamps, or an `InputError` that names it."""


def read_source(source: Source) -> Log:
    """The log, by the format that recognises the file."""
    names = sorted((each.name for each in pkgutil.iter_modules(__path__)), key=_ANY_OTHER.__eq__)
    formats = (cast(Format, importlib.import_module(f"{__name__}.{name}")) for name in names)
    return next(each for each in formats if each.recognises(source)).read(source)
