"""The driver of a board on a serial port."""

from __future__ import annotations

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterator, Sequence

from cosserat_model.errors import InputError
from hardware_bridge.devices import Health
from hardware_bridge.plans import Row
from hardware_bridge.serial.dialects import RESET, BoardFault, Dialect
from hardware_bridge.serial.port import LinePort
from hardware_bridge.serial.settings import SerialSettings

START_TIMEOUT = 5.0
BOOT_TIME = 2.0
"""Opening the port resets many boards. One that prints nothing is given this long, s."""
_RETRY_TIME = 0.25  # s between greetings, and between attempts to open a port that has gone
_NOTICE_TIME = 2.0
_LONGEST_BACKLOG = 0.01
"""No line is queued behind more than this much sending, s: it would arrive out of date."""
_TEXT = re.compile(rb"[a-zG-Z]{3}")  # and no hexadecimal number
_FIRST_LINES = 20


class SerialLink:
    """A `RegulatorLink`. The constructor returns once the board answers, or raises `InputError`.

    After a fault it connects again by itself, and the board stays vented until `clear`.
    """

    def __init__(
        self, settings: SerialSettings, dialect: Dialect, timeout: float, clock: Callable[[], float]
    ) -> None:
        """It is a fault when no valid line comes for `timeout` seconds of `clock`."""
        self._settings, self._dialect = settings, dialect
        self._timeout, self._clock = timeout, clock
        self._port: LinePort | None = LinePort(settings)
        self._counts = {"lines": 0, "skipped_lines": 0}
        self._problem = ""
        self._skipped = b""
        """The newest bad line since the last good one."""
        self._start_up: bytes | None = None
        """The first text that the board printed, if that came before any good line."""
        self._time, self._silence, self._backlog = math.nan, 0.0, 0.0
        self._since_retry = self._since_skip = math.inf
        self._is_vented = True
        try:
            self._await_board()
        except BaseException:
            self.close()
            raise

    def send(self, rows: Sequence[Row]) -> None:
        self._pass_time()
        rows = () if self._problem else rows
        is_urgent = not rows and not self._is_vented
        if self._dialect.is_ready and (is_urgent or self._backlog <= _LONGEST_BACKLOG):
            self._write(rows)

    def receive(self) -> Row | None:
        self._pass_time()
        reading = self._read()
        if self._silence > self._timeout:
            self._fail(self._why_silent())
        if not (self._port and self._dialect.is_ready) and self._since_retry > _RETRY_TIME:
            self._since_retry = 0.0
            with contextlib.suppress(InputError):
                self._port = self._port or LinePort(self._settings)
            self._write(())
        return reading

    def health(self) -> Health:
        notice = f"{self._counts['skipped_lines']} lines of the board were unreadable, and skipped."
        return Health(self._problem, dict(self._counts), notice * (self._since_skip < _NOTICE_TIME))

    def clear(self) -> None:
        if self._port and self._dialect.is_ready and self._silence <= self._timeout:
            self._problem = ""

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _await_board(self) -> None:
        started, greeted = time.monotonic(), -math.inf
        while not self._problem:
            waited = time.monotonic() - started
            if self._dialect.is_ready and (waited > BOOT_TIME or not self._dialect.is_mute):
                self._backlog, self._since_skip = 0.0, math.inf
                return
            if waited > START_TIMEOUT:
                heard = f"sends only lines like {self._sample}" if self._skipped else "is silent"
                raise InputError(
                    f"The board on {self._settings.port} {heard}. {self._dialect.advice}"
                )
            if waited - greeted > _RETRY_TIME:
                greeted = waited
                self._write(())
            time.sleep(0.005)
            self._read()
        raise InputError(self._problem)

    def _pass_time(self) -> None:
        now, before = self._clock(), self._time
        self._time = now
        if (step := abs(now - before)) > 0:
            self._backlog = max(self._backlog - step, 0.0)
            self._since_retry += step
            self._since_skip += step
            self._silence += min(step, self._timeout / 2)  # our own stall is not its silence

    def _read(self) -> Row | None:
        lines, newest = [], None
        with self._noticing_unplugging():
            lines = self._port.read_lines() if self._port else []
        for line in lines:
            try:
                newest = self._dialect.decode(line) or newest
            except BoardFault as fault:
                self._fail(str(fault))
            except ValueError:
                self._skip(line)
            else:
                self._counts["lines"] += 1
                self._silence, self._skipped = 0.0, b""
        if self._dialect.is_mute and self._port:
            self._silence = 0.0
            return self._dialect.decode(b"")
        return newest

    def _skip(self, line: bytes) -> None:
        """A lab's sketch tells of a reset only by text: after a silence, or as at its start."""
        is_text, good_lines = bool(_TEXT.search(line)), self._counts["lines"]
        ends_silence = self._silence > self._timeout and not self._skipped
        if is_text and not good_lines and self._start_up is None:
            self._start_up = line
        elif line == self._start_up and good_lines < _FIRST_LINES:
            self._start_up = b""  # it is printed all the time, perhaps to answer each command
        elif line == self._start_up or (is_text and ends_silence):
            self._fail(RESET)
        self._counts["skipped_lines"] += 1
        self._skipped, self._since_skip = line, 0.0

    def _write(self, rows: Sequence[Row]) -> None:
        line, self._is_vented = self._dialect.encode(rows), not rows
        if math.isfinite(self._time):
            self._backlog += 10 * len(line) / self._settings.baud
        with self._noticing_unplugging():
            if self._port:
                self._port.write(line)

    @contextlib.contextmanager
    def _noticing_unplugging(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            self.close()
            self._fail(f"The board on {self._settings.port} is unplugged. Check its cable.")

    def _fail(self, problem: str) -> None:
        """A reset begins with a silence, so it replaces that as the cause."""
        if not self._problem or (problem == RESET and "unplugged" not in self._problem):
            self._problem = problem

    def _why_silent(self) -> str:
        if self._skipped:
            return f"The board sends only unreadable lines, like {self._sample}. Check the cable."
        return f"The board has gone silent for {self._timeout:g} s: it hangs, or is starting again."

    @property
    def _sample(self) -> str:
        return repr(self._skipped[:60])[1:]
