"""No air flows on a bench without a person's yes."""

from __future__ import annotations

import contextlib
import sys
import termios

from cosserat_model.errors import InputError
from softrod.loop.configuration import Configuration
from softrod.loop.pressure_limit import assumed_limit_warning

SILENCE_QUESTION = "Can you vent the chambers by hand, and will you stay at the bench?"


def has_terminal() -> bool:
    """Whether there is someone to ask."""
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str, refusal: str = "You did not agree, so the chambers stay vented.") -> None:
    """Return only after a yes. What was typed before the question is no answer to it."""
    with contextlib.suppress(OSError, termios.error):
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError(refusal)


def silence_warning(configuration: Configuration) -> str:
    """What to tell a user whose own sketch may hold its pressures for ever; else empty."""
    serial = configuration.serial
    if configuration.valves.backend != "serial" or serial.send is None or serial.vents_on_silence:
        return ""
    return (
        "If this computer hangs or the cable comes loose, softrod cannot vent, and your sketch may "
        "keep the chambers under pressure. Make it vent when no line has come for 0.25 s, and then "
        "set serial.vents_on_silence=true."
    )


def confirm_bench(configuration: Configuration) -> None:
    """Call before air may flow on a real bench. Warns, and asks about what nobody has vouched for.

    Without a terminal, an assumed limit is only a warning, and such a sketch is refused.
    """
    robot = configuration.robot
    if warning := assumed_limit_warning(robot):
        print(warning, file=sys.stderr)
        if has_terminal():
            ask(
                f"Can every chamber hold {robot.max_pressure / 1e3:g} kPa?",
                "the pressure limit was not confirmed, so no air has flowed",
            )
    if warning := silence_warning(configuration):
        if not has_terminal():
            raise InputError(
                f"{warning} There is no terminal to ask for consent: no air has flowed."
            )
        print(warning, file=sys.stderr)
        ask(SILENCE_QUESTION)
