"""A serial port as lines, with pyserial. Nothing here blocks."""

from __future__ import annotations

import contextlib
import errno
import re

import serial
from serial.tools import list_ports

from cosserat_model.errors import InputError
from hardware_bridge.serial.settings import SerialSettings

_CHUNK, _CHUNKS_PER_READ = 4096, 32
_LONGEST_LINE = 512
_LINE_END = re.compile(rb"[\r\n]+")


class LinePort:
    """The constructor raises `InputError`. Afterwards, an `OSError` means that it is unplugged."""

    def __init__(self, settings: SerialSettings) -> None:
        if settings.port is None:
            raise InputError(f"serial.port: set it to the board's device. {_existing()}")
        try:
            self._port = serial.Serial(
                settings.port, settings.baud, timeout=0, write_timeout=0, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(f"serial.port: {settings.port} {_cure(error)} {_existing()}") from None
        # USB adapters otherwise hold bytes back for up to 16 ms. Not every port has this mode.
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
            self._port.set_low_latency_mode(True)
        self._unfinished = b""

    def read_lines(self) -> list[bytes]:
        """The lines that have been completed since the last call, without their ends."""
        data = self._unfinished
        for _ in range(_CHUNKS_PER_READ):
            if not (chunk := self._port.read(_CHUNK)):
                break
            data += chunk
        *lines, self._unfinished = _LINE_END.split(data)
        if len(self._unfinished) > _LONGEST_LINE:
            lines.append(self._unfinished)
            self._unfinished = b"?"  # the rest of it is no line either
        return [line[:_LONGEST_LINE] for line in lines if line]

    def write(self, line: bytes) -> None:
        with contextlib.suppress(serial.SerialTimeoutException):  # the board has stopped reading
            self._port.write(line)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


def _cure(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        return "does not exist. Plug the board in, with a cable that carries data."
    if number in (errno.EACCES, errno.EPERM):
        return "is forbidden to you. Run `sudo usermod -aG dialout $USER`, and log in again."
    if number in (errno.EBUSY, errno.EAGAIN):
        return "is in use. Close the serial monitor, or the other program that has it open."
    return f"does not open as a serial port at serial.baud: {error}."


def _existing() -> str:
    ports = [
        each.device + (f" ({each.description})" if each.description != "n/a" else "")
        for each in sorted(list_ports.comports())
    ]
    return f"Serial ports on this computer: {', '.join(ports) or 'none'}."
