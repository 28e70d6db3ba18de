"""Compiles the sketch with avr-gcc, and runs that binary in simavr. For tests and benchmarks."""

from __future__ import annotations

import ctypes
import math
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

SKETCH = Path(__file__).resolve().parents[1] / "softrod_valves"
PACKAGES = "gcc-avr avr-libc arduino-core-avr libsimavr-dev libelf-dev"
_ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
_BOARDS = {"uno": ("atmega328p", "standard"), "mega": ("atmega2560", "mega")}
_CORE = "wiring.c wiring_analog.c wiring_digital.c hooks.c main.cpp abi.cpp Print.cpp".split()  # noqa: SIM905
_SERIAL = ["HardwareSerial.cpp", "HardwareSerial0.cpp"]
_PWM = {
    "uno": [(0x80, 7, 0x88, 0x25, 1), (0x80, 5, 0x8A, 0x25, 2), (0xB0, 5, 0xB4, 0x2B, 3)],
    "mega": [(0xB0, 5, 0xB4, 0x102, 6), (0xB0, 7, 0xB3, 0x25, 4), (0x90, 3, 0x9C, 0x2E, 5)],
}
"""For the pins 9, 10 and 3: the timer's register and bit that connect it, its compare register,
and the port's register and bit."""


def missing_tools() -> str:
    """Why the firmware cannot be simulated here; empty if it can."""
    has_files = _ARDUINO.is_dir() and Path("/usr/include/simavr/sim_avr.h").is_file()
    if has_files and shutil.which("avr-gcc") and shutil.which("cc"):
        return ""
    return f"needs Debian's or Ubuntu's packages {PACKAGES}"


def compile_sketch(folder: Path, board: str = "uno", **changes: object) -> Path:
    """The binary, with these `#define`s of config.h changed."""
    shutil.copytree(SKETCH, folder, dirs_exist_ok=True)
    header = (folder / "config.h").read_text()
    for name, value in changes.items():
        header, count = re.subn(rf"#define {name} .*", f"#define {name} {value}", header)
        if count != 1:
            raise KeyError(name)
    (folder / "config.h").write_text(header)
    (chip, variant), core = _BOARDS[board], _ARDUINO / "cores/arduino"
    wire = _ARDUINO / "libraries/Wire/src"
    sources = [core / name for name in _CORE + _SERIAL]
    if changes.get("USE_MCP4725"):
        sources += [wire / "Wire.cpp", wire / "utility/twi.c"]
    flags = [f"-mmcu={chip}", "-Os", "-DF_CPU=16000000L", "-DDECIMAL_DIG=__DECIMAL_DIG__"]
    flags += ["-std=gnu++11", "-fno-exceptions", "-ffunction-sections", "-Wl,--gc-sections"]
    flags += [f"-I{each}" for each in (core, wire, _ARDUINO / "variants" / variant)]
    binary = folder / "firmware.elf"
    _build("avr-gcc", *flags, *sources, "-x", "c++", folder / f"{SKETCH.name}.ino", "-o", binary)
    return binary


def _build(*command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)


class Converter(ctypes.Structure):
    _fields_ = [("code", ctypes.c_int), ("stored", ctypes.c_int), ("is_absent", ctypes.c_int)]


class SimulatedChip:
    """A `Sketch` for `EmulatedBoard`, wired to three regulators and gauges as config.h has it."""

    def __init__(self, binary: Path, board: str = "uno", has_converters: bool = False) -> None:
        library = binary.with_name("board.so")
        if not library.exists():
            source = Path(__file__).with_name("board.c")
            _build("cc", "-O2", "-shared", "-fPIC", source, "-lsimavr", "-o", library)
        self._library = ctypes.CDLL(str(library))
        self._library.board_open.restype = ctypes.c_void_p
        address = self._library.board_open(bytes(binary), _BOARDS[board][0].encode())
        if not address:
            raise RuntimeError(f"simavr cannot load {binary}")
        self._board, self._pins = ctypes.c_void_p(address), _PWM[board]
        self.converters = (Converter * 3).from_address(address) if has_converters else None
        self._printed = ctypes.create_string_buffer(1 << 16)

    def run(
        self, seconds: float, received: bytes, gauges: Sequence[float]
    ) -> tuple[bytes, list[float]]:
        for channel, pressure in enumerate(gauges):
            millivolts = 500 + 4000 * pressure / 100e3 if math.isfinite(pressure) else 0
            self._library.board_set_input(
                self._board, channel, round(min(max(millivolts, 0), 5000))
            )
        printed = self._printed
        count = self._library.board_run(
            self._board, ctypes.c_double(seconds), received, len(received), printed, len(printed)
        )
        if count < 0:
            raise RuntimeError("the firmware has crashed")
        if self.converters:
            shares = [each.code / 4095 for each in self.converters]
        else:
            shares = [self._duty(*pin) for pin in self._pins]
        return printed[:count], [100e3 * share for share in shares]  # type: ignore[return-value]

    def reset(self) -> None:
        self._library.board_reset(self._board)

    def hang(self) -> None:
        """Trap the program in an endless loop."""
        self._library.board_hang(self._board)

    def _duty(self, control: int, connected: int, compare: int, port: int, pin: int) -> float:
        def read(address: int) -> int:
            return self._library.board_register(self._board, address)

        return read(compare) / 255 if read(control) >> connected & 1 else read(port) >> pin & 1
