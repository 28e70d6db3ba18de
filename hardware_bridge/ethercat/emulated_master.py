"""The slice of pysoem's interface that `Bus` uses, leading to emulated terminals."""

from __future__ import annotations

import json
import socket
from collections.abc import Callable
from typing import Any

from hardware_bridge.ethercat.process_image import SAFEOP, STATE_MASK

PREFIX = "emulator:"
"""An interface of this name, followed by the path of a Unix socket, is an emulator."""
NO_FRAME = -1
_TIMEOUT = 30.0  # s; an emulator's own delays are no faults of the bus

Call = Callable[..., Any]


class EmulatedSlave:
    def __init__(self, call: Call, position: int, name: str, vendor: int, product: int) -> None:
        self._call, self._position = call, position
        self.name, self.man, self.id = name, vendor, product
        self.input = self.output = b""
        self.state = self.al_status = 0
        self.config_func: Callable[[int], None] | None = None

    def sdo_write(self, index: int, subindex: int, data: bytes) -> None:
        self._ask("sdo_write", index, subindex, data.hex())

    def sdo_read(self, index: int, subindex: int) -> bytes:
        return bytes.fromhex(self._ask("sdo_read", index, subindex))

    def set_watchdog(self, wd_type: str, wd_time_ms: float) -> None:
        self._ask("set_watchdog", wd_type, wd_time_ms)

    def get_watchdog(self, wd_type: str) -> float:
        return float(self._ask("get_watchdog", wd_type))

    def recover(self, timeout: int = 500) -> int:
        return int(bool(self._call("recover", self._position)))

    def _ask(self, request: str, *arguments: object) -> Any:
        reply = self._call(request, self._position, *arguments)
        if reply is None:
            raise ConnectionError(f"the {self.name} refuses {request}{arguments}")
        return reply


class EmulatedMaster:
    """Reaches the terminals through `open`, or in this process through `Terminals.answer`."""

    def __init__(self, call: Call | None = None) -> None:
        self._call = call or self._call_over_socket
        self._socket: socket.socket | None = None
        self.slaves: list[EmulatedSlave] = []
        self.state = self.expected_wkc = 0
        self.stepped = False
        self._time, self._working_counter = 0.0, NO_FRAME

    def clock(self) -> float:
        """The emulator's time at the last exchange, s."""
        return self._time

    def open(self, ifname: str) -> None:
        connection = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        connection.settimeout(_TIMEOUT)
        try:
            connection.connect(ifname.removeprefix(PREFIX))
        except OSError:
            connection.close()
            raise
        self._socket, self._replies = connection, connection.makefile("rb")
        self.stepped = bool(self._call("stepped"))

    def close(self) -> None:
        if self._socket is not None:
            self._replies.close()
            self._socket.close()
            self._socket = None

    def config_init(self) -> int:
        found = self._call("scan") or []
        self.slaves = [EmulatedSlave(self._call, i, *slave) for i, slave in enumerate(found)]
        return len(self.slaves) or NO_FRAME

    def config_map(self) -> int:
        for position, slave in enumerate(self.slaves):
            if slave.config_func is not None:
                slave.config_func(position)
        for slave, (inputs, outputs) in zip(self.slaves, self._call("sizes"), strict=True):
            slave.input, slave.output = bytes(inputs), bytes(outputs)
        self.expected_wkc = sum(bool(s.input) + 2 * bool(s.output) for s in self.slaves)
        self._call("request_state", SAFEOP)
        return sum(len(slave.input) + len(slave.output) for slave in self.slaves)

    def write_state(self) -> int:
        return len(self.slaves) if self._call("request_state", self.state) else NO_FRAME

    def read_state(self) -> int:
        states = self._call("states") or [(0, 0)] * len(self.slaves)
        for slave, (state, code) in zip(self.slaves, states, strict=False):
            slave.state, slave.al_status = state, code
        return min((slave.state & STATE_MASK for slave in self.slaves), default=0)

    def state_check(self, expected_state: int, timeout: int = 50000) -> int:
        return self.read_state()  # these terminals change state at once

    def send_processdata(self) -> int:
        reply = self._call("exchange", b"".join(slave.output for slave in self.slaves).hex())
        self._time, self._working_counter, text = reply or (self._time, NO_FRAME, "")
        inputs = bytes.fromhex(text)
        for slave in self.slaves if inputs else []:
            slave.input, inputs = inputs[: len(slave.input)], inputs[len(slave.input) :]
        return 1

    def receive_processdata(self, timeout: int = 2000) -> int:
        return self._working_counter

    def _call_over_socket(self, *request: object) -> Any:
        if self._socket is None:
            return None
        try:
            self._socket.sendall(json.dumps(request).encode() + b"\n")
            return json.loads(self._replies.readline())
        except (OSError, ValueError):
            self.close()
            return None
