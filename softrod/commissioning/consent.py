"""No air flows on a bench without a person's yes."""

from __future__ import annotations

import contextlib
import sys
import termios

from cosserat_model.errors import InputError


def has_terminal() -> bool:
    """Whether there is someone to ask."""
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str) -> None:
    """Return only after a yes. What was typed before the question is no answer to it."""
    with contextlib.suppress(OSError, termios.error):
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("You did not agree, so the chambers stay vented.")
