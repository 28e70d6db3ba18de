"""The tip's pose from Motive."""

from __future__ import annotations

import collections
import contextlib
import math
import socket
import time
from collections.abc import Callable

import numpy as np

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import NatNetSettings
from hardware_bridge.datagrams import Datagram, local_address_towards, open_socket, waiting
from hardware_bridge.devices import Health, TrackedPose
from hardware_bridge.natnet import packets
from hardware_bridge.natnet.packets import Frame, Message, PacketError, ServerInfo

_ASK_EVERY = 0.2  # s between greetings, requests for names and keep-alives
_NOTICE_TIME = 2.0  # s, long enough for diagnostics at 1 Hz
_REORDERING = 0.1  # s; a longer step back in Motive's time is a restart
_LONGEST_LATENCY = 1.0  # s


class NatNetSource:
    """A `PoseSource` with no thread: `poll` also connects, and keeps the connection alive."""

    def __init__(
        self, settings: NatNetSettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._settings, self._clock = settings, clock
        try:
            self._sockets = _open_sockets(settings)
        except OSError as error:
            raise InputError(
                f"natnet.server: cannot listen for Motive at {settings.server}: {error}. "
                "Check the cable and this computer's address on that network."
            ) from None
        self.server: ServerInfo | None = None
        self._names: dict[str, int] | None = None
        self._motive_time = -math.inf
        self._asked = self._noticed = -math.inf
        self._heard = clock()
        self._counts = collections.Counter(
            dict.fromkeys(("frames", "untracked", "early", "rejected", "restarts", "silences"), 0)
        )
        self._latency = 0.0
        self._notice = ""
        self._problem = self._no_answer()

    def poll(self) -> list[TrackedPose]:
        poses = []
        for udp in self._sockets:
            for datagram in waiting(udp):
                try:
                    pose = self._receive(datagram)
                except PacketError as error:
                    self._note("rejected", f"Ignored a packet from {datagram.sender[0]}: {error}.")
                    continue
                if pose is not None:
                    poses.append(pose)
        now = self._clock()
        if now - self._heard > self._settings.timeout:
            self._give_up_on_silence()
        if now - self._asked >= _ASK_EVERY:
            self._ask()
        return poses

    def health(self) -> Health:
        notice = self._notice if self._clock() - self._noticed < _NOTICE_TIME else ""
        return Health(self._problem, {**self._counts, "latency_s": self._latency}, notice)

    def close(self) -> None:
        for udp in self._sockets:
            udp.close()

    def _receive(self, datagram: Datagram) -> TrackedPose | None:
        if datagram.sender[0] != self._settings.server:
            raise PacketError(f"natnet.server is {self._settings.server}")
        message, payload = packets.unpack(datagram.data)
        if message == Message.SERVER_INFO:
            self._meet(packets.read_server_info(payload))
        elif message not in (Message.FRAME, Message.DESCRIPTIONS):
            raise PacketError(f"message {message} was not asked for")
        elif self.server is None:
            self._note("early", "Ignored data that came before the server told its version.")
        elif message == Message.DESCRIPTIONS:
            self._names = packets.read_body_names(payload, self.server.version)
        else:
            frame = packets.read_frame(payload, self.server.version)
            if self._is_new(frame):
                return self._pose(frame, datagram.arrived, self.server.tick_rate)
        return None

    def _meet(self, server: ServerInfo) -> None:
        if server.version < packets.OLDEST:
            self._heard = self._clock()
            self._problem = (
                f"Motive speaks NatNet {_spell(server.version)}: 2.9 or later is needed."
            )
        elif server != self.server:
            self.server, self._names, self._motive_time = server, None, -math.inf
            self._heard = self._clock()
            if server.version > packets.NEWEST:
                self._send(packets.connect_packet(packets.NEWEST))
            self._ask()

    def _is_new(self, frame: Frame) -> bool:
        if frame.seconds < self._motive_time - _REORDERING:
            # Its version and its bodies' ids may have changed.
            self._problem = "Motive has restarted: connecting again."
            self._note("restarts", "Motive has restarted.")
            self.server = None
            self._ask()
            return False
        if frame.seconds <= self._motive_time:
            return False
        self._motive_time, self._heard = frame.seconds, self._clock()
        self._counts["frames"] += 1
        if frame.models_changed:
            self._names = None
            self._ask()
        return True

    def _pose(self, frame: Frame, arrived: float, tick_rate: int | None) -> TrackedPose | None:
        body = frame.bodies.get(self._chosen_id(frame))
        if body is None:
            self._problem = self._missing_body(frame)
            return None
        if not body.tracking_valid:
            # Motive goes on sending the last pose that it saw.
            self._counts["untracked"] += 1
            self._problem = f"Rigid body {body.id_num} is not tracked: are its markers hidden?"
            return None
        if not (math.isfinite(sum(body.pos)) and abs(math.hypot(*body.rot) - 1) < 0.01):
            raise PacketError("it holds no valid pose")
        latency = frame.latency_ticks / tick_rate if frame.latency_ticks and tick_rate else 0.0
        if not 0 <= latency < _LONGEST_LATENCY:
            raise PacketError(f"it claims a latency of {latency:.3g} s")
        self._latency, self._problem = latency + self._settings.extra_latency, ""
        (x, y, z), (i, j, k, w) = body.pos, body.rot
        if self._settings.up_axis == "y":
            y, z, j, k = -z, y, -k, j
        return TrackedPose(arrived - self._latency, np.array([x, y, z]), np.array([i, j, k, w]))

    def _chosen_id(self, frame: Frame) -> int:
        """−1 where there is none."""
        wanted = self._settings.body
        if wanted is None:
            return next(iter(frame.bodies)) if len(frame.bodies) == 1 else -1
        return int(wanted) if wanted.isdecimal() else (self._names or {}).get(wanted, -1)

    def _missing_body(self, frame: Frame) -> str:
        if not frame.bodies:
            return "Motive streams no rigid body: create one for the tip, and enable it."
        names = {number: name for name, number in (self._names or {}).items()}
        listed = ", ".join(f"{names.get(i, 'unnamed')} (id {i})" for i in frame.bodies)
        if self._settings.body is None:
            return f"Motive streams several rigid bodies. Set natnet.body to one of: {listed}."
        if self._names is None and not self._settings.body.isdecimal():
            return "Motive has not yet sent the names of its rigid bodies."
        return f"natnet.body: Motive streams no '{self._settings.body}', only: {listed}."

    def _give_up_on_silence(self) -> None:
        self._problem = self._no_answer() if self.server is None else self._no_frames(self.server)
        if self.server is not None:
            self._note("silences", "Motive fell silent.")
        self.server, self._heard = None, self._clock()

    def _no_answer(self) -> str:
        return (
            f"Motive does not answer at {self._settings.server}:{self._settings.command_port}. "
            "Enable streaming there, and set natnet.server to its 'Local Interface'."
        )

    def _no_frames(self, server: ServerInfo) -> str:
        for key in ("multicast", "group", "data_port") if server.multicast else ("multicast",):
            theirs = getattr(server, key)
            if theirs is not None and theirs != getattr(self._settings, key):
                return f"No frames from Motive: set natnet.{key}={str(theirs).lower()}, as it has."
        if server.version > packets.NEWEST:
            return (
                f"No readable frames from Motive, whose NatNet {_spell(server.version)} is newer "
                f"than {_spell(packets.NEWEST)}. Over unicast it can send the older layout."
            )
        return "No new frames from Motive: is it live and streaming, and is the firewall open?"

    def _ask(self) -> None:
        self._asked = self._clock()
        if self.server is None:
            self._send(packets.connect_packet())
            return
        if self._names is None:
            self._send(packets.pack(Message.REQUEST_DESCRIPTIONS))
        if not self._settings.multicast:
            self._send(packets.pack(Message.KEEP_ALIVE))

    def _send(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):  # a pulled cable shows as silence
            self._sockets[0].sendto(packet, (self._settings.server, self._settings.command_port))

    def _note(self, counter: str, notice: str) -> None:
        self._counts[counter] += 1
        self._notice, self._noticed = notice, self._clock()


def _spell(version: packets.Version) -> str:
    return f"{version[0]}.{version[1]}"


def _open_sockets(settings: NatNetSettings) -> tuple[socket.socket, socket.socket]:
    """The command socket and the data socket, on the one interface that leads to Motive."""
    local = local_address_towards(settings.server)
    with contextlib.ExitStack() as opened:
        command = opened.enter_context(open_socket(local))
        address = settings.group if settings.multicast else local
        data = opened.enter_context(open_socket(address, settings.data_port, shared=True))
        if settings.multicast:
            membership = socket.inet_aton(settings.group) + socket.inet_aton(local)
            data.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        opened.pop_all()
    return command, data
