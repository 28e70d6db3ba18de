"""What a file leaves open, and the flags that would settle it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cosserat_model.errors import InputError
from softrod.logs.blocks import Extent


class OpenQuestion(InputError):
    """The file is whole, but only the user knows what some of it means."""

    def __init__(
        self,
        message: str,
        flags: Sequence[str] = (),
        signals: Sequence[str] = (),
        extents: Sequence[Extent] = (),
    ) -> None:
        super().__init__(message)
        self.flags = flags
        """To add, each with a word in capitals to replace."""
        self.signals = signals
        """Those that no column was found for."""
        self.extents = extents


def choose_body(names: Sequence[str], wanted: str | None, word: str = "body") -> str:
    """The one that `--body` names, or the only one. `word` is the format's for a body."""
    matches = list(names)
    if wanted is not None:
        # Trackers put a subject before a marker's name, and a serial number after a tool's.
        matches = (
            [name for name in names if name.lstrip("/") == wanted.lstrip("/")]
            or [name for name in names if name.casefold() == wanted.casefold()]
            or [name for name in names if wanted.casefold() in _parts(name.casefold())]
        )
    if len(matches) == 1:
        return matches[0]
    plural = word[:-1] + "ies" if word.endswith("y") else word + "s"
    problem = f"has no single {word} '{wanted}'" if wanted else f"holds {len(names)} {plural}"
    choices = some_of(names, "'")
    raise OpenQuestion(f"{problem}. Choose the tip with --body: {choices}.", ["--body NAME"])


def _parts(name: str) -> list[str]:
    return [part.strip() for part in re.split("s/n|[:/]", name)] + name.split()


def some_of(names: Sequence[str], quote: str = "", most: int = 40) -> str:
    """A list for a message, which a file cannot make endless or fill with control characters."""
    shown = ", ".join(quote + printable(name) + quote for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def printable(name: str) -> str:
    """A name from a file, fit for a terminal."""
    return "".join(character if character.isprintable() else " " for character in name[:80])
