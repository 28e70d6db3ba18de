"""What a file leaves open, and the flags that would settle it."""

from __future__ import annotations

from collections.abc import Sequence

from cosserat_model.errors import InputError
from softrod.logs.blocks import Extent

_MOST_NAMES = 40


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


def some_of(names: Sequence[str], quote: str = "") -> str:
    """A list for a message, which a file cannot make endless or fill with control characters."""
    shown = ", ".join(quote + printable(name) + quote for name in names[:_MOST_NAMES])
    return shown + (f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else "")


def printable(name: str) -> str:
    """A name from a file, fit for a terminal."""
    return "".join(character if character.isprintable() else " " for character in name[:80])
