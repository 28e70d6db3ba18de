"""Serves emulated terminals to a pressure loop in another process, over a Unix socket."""

from __future__ import annotations

import contextlib
import json
import socket
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.calibration import format_calibration
from hardware_bridge.ethercat.emulated_master import PREFIX
from hardware_bridge.ethercat.terminals import STEP, Fault, Terminals

_IDLE = 0.01  # s between the frames of a loop whose time stands still
_PATIENCE = 2.0  # s after which `advance` takes the loop for frozen


class EmulatedTerminals:
    """`settings` hold the interface and the calibration file that lead `EthercatValves` here.

    Time follows the wall clock. If `stepped`, it passes only in `advance`, in lockstep with the
    loop, whose timeouts then count that time too: a busy computer causes no fault.
    """

    def __init__(self, *, stepped: bool = False, terminals: Terminals | None = None) -> None:
        self._terminals, self._stepped = terminals or Terminals(), stepped
        self._folder = tempfile.TemporaryDirectory(prefix="softrod-")
        path, calibration = Path(self._folder.name, "bus"), Path(self._folder.name, "valves.yaml")
        calibration.write_text(format_calibration(self._terminals.calibration()), encoding="utf-8")
        self.settings = EthercatSettings(interface=f"{PREFIX}{path}", calibration=str(calibration))
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._listener.bind(str(path))
        self._listener.listen()
        self._listener.settimeout(0.05)
        self._changed = threading.Condition()
        self._connection: socket.socket | None = None
        self._owed, self._frozen, self._closed = 0.0, False, False
        self._started = time.monotonic() - self._terminals.time
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def advance(self, seconds: float) -> None:
        """Let time pass, with one cycle of the loop, if it is alive, in each millisecond."""
        if not self._stepped:
            raise RuntimeError("these terminals follow the wall clock: pass stepped=True")
        with self._changed:
            self._owed += seconds
            self._changed.notify_all()
            while self._owes_a_step():
                before = self._owed
                if self._connection is None or self._frozen:
                    self._step()
                elif not self._changed.wait(_PATIENCE):
                    self._frozen = self._owed == before

    def pressures(self) -> Array:
        """The true gauge pressures (chambers,), Pa."""
        with self._changed:
            return np.array(self._now().pressures())

    def is_venting(self) -> bool:
        """Whether every valve is given its vent voltage."""
        with self._changed:
            terminals = self._now()
            wanted = [chamber.vent_volts for chamber in terminals.calibration().chambers]
            return bool(np.allclose(terminals.volts(), wanted, atol=0.01))

    def peak_pressure(self) -> float:
        """The highest true pressure so far, gauge Pa."""
        with self._changed:
            return self._now().peak_pressure

    def inject(self, fault: Fault, chamber: int = 0) -> None:
        """Break something until `repair`. Chambers count from 0."""
        with self._changed:
            self._now().inject(fault, chamber)

    def repair(self) -> None:
        with self._changed:
            self._now().repair()

    def close(self) -> None:
        self._closed = True
        if (connection := self._connection) is not None:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()
        self._folder.cleanup()

    def _now(self) -> Terminals:
        if not self._stepped:
            self._terminals.advance(time.monotonic() - self._started - self._terminals.time)
        return self._terminals

    def _owes_a_step(self) -> bool:
        return self._owed > STEP / 2

    def _step(self) -> None:
        self._terminals.advance(STEP)
        self._owed -= STEP
        if not self._owes_a_step():
            self._changed.notify_all()

    def _serve(self) -> None:
        while not self._closed:
            with contextlib.suppress(OSError):  # nobody came, or the master died
                self._connection = connection = self._listener.accept()[0]
                with connection, connection.makefile("rb") as requests:
                    while not self._closed and (line := requests.readline()).endswith(b"\n"):
                        reply = self._answer(*json.loads(line))
                        connection.sendall(json.dumps(reply).encode() + b"\n")
            with self._changed:
                self._connection = None
                self._now()
                self._changed.notify_all()

    def _answer(self, request: str, *arguments: Any) -> Any:
        if request == "stepped":
            return self._stepped
        with self._changed:
            self._frozen = False
            lockstep = self._stepped and request == "exchange"
            due = lockstep and self._changed.wait_for(self._owes_a_step, _IDLE)
            reply = self._now().answer(request, *arguments)
            if due:
                self._step()
            return reply
