"""A plug-in for regulators behind UDP. A datagram holds one 32-bit float a chamber, in kPa.

pip install ./examples/udp_valves
softrod commission --emulate --lockstep --set valves.backend=udp
softrod commission --set valves.backend=udp --set valves.address=HOST:PORT
"""

import contextlib
import socket
import struct

import softrod


def pack(pressures):
    return struct.pack(f"<{len(pressures)}f", *(pressure / 1e3 for pressure in pressures))


def newest(udp):
    """The pressures in the newest datagram and its sender, or None twice."""
    pressures = sender = None
    with contextlib.suppress(BlockingIOError):
        while True:
            data, sender = udp.recvfrom(1024)
            pressures = [1e3 * value for (value,) in struct.iter_unpack("<f", data)]
    return pressures, sender


class UdpRegulators:
    """A `softrod.RegulatorDriver`. It needs no checks: whatever it raises is a fault that vents."""

    def __init__(self, configuration):
        host, _, port = (configuration.valves.address or "").partition(":")
        if not port.isdigit():
            raise softrod.InputError("valves.address: give the regulators' HOST:PORT")
        self.udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.udp.connect((host, int(port)))
        self.udp.setblocking(False)

    def write(self, setpoints):
        self.udp.send(pack(setpoints))

    def read(self):
        return newest(self.udp)[0]

    def close(self):
        self.udp.close()

    @staticmethod
    def emulator(configuration):
        """Optional: it lets `--emulate` run this driver against the simulated arm."""
        return EmulatedRegulators(configuration.robot.chambers)


class EmulatedRegulators:
    """A `softrod.RegulatorEmulator`. Like the real ones, they vent when setpoints stop."""

    def __init__(self, chambers):
        self.udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.udp.bind(("127.0.0.1", 0))
        self.udp.setblocking(False)
        self.changes = {"valves": {"address": "{}:{}".format(*self.udp.getsockname())}}
        self.setpoints, self.host, self.silence = [0.0] * chambers, None, 0.0

    def advance(self, seconds, gauges):
        setpoints, sender = newest(self.udp)
        self.silence += seconds
        if sender:
            self.setpoints, self.host, self.silence = setpoints, sender, 0.0
        if self.host:
            self.udp.sendto(pack(gauges), self.host)
        return self.setpoints if self.silence < 0.25 else [0.0] * len(self.setpoints)

    def close(self):
        self.udp.close()
