"""Single EtherCAT slaves for the emulator: their states, their settings and their bytes.

Where the real behaviour is unconfirmed this takes the worse case: 0 V before SAFEOP.
"""

from __future__ import annotations

import struct

from hardware_bridge.ethercat import process_image as image

_WATCHDOG_CODE = 0x001B
_HOLD, _UNSIGNED = 2, 1
_OFFSET, _GAIN, _UNIT_GAIN = 0x11, 0x12, 1 << 16


class Slave:
    """One without a processor, like the EK1100. Its status mirrors the master's last request."""

    def __init__(self, name: str, product: int, inputs: int = 0, outputs: int = 0) -> None:
        self.name, self.product, self.sizes = name, product, (inputs, outputs)
        self.objects: dict[tuple[int, int], bytes] = {}
        self.watchdog_ms = 100.0
        self.state, self.code = image.INIT, 0
        self.has_address = False
        """A master gives it one, and it forgets that without power. Then no request reaches it."""

    def power_up(self) -> None:
        self.watchdog_ms, self.has_address = 100.0, False
        self._enter(image.INIT)

    def request(self, state: int) -> None:
        self._enter(state)

    def advance(self, seconds: float) -> None:
        """Let time pass without a frame."""

    def exchange(self, outputs: bytes) -> tuple[int, bytes]:
        """What it adds to the working counter, and its inputs."""
        inputs = self.sizes[0]
        return bool(inputs) + 2 * bool(outputs), bytes(inputs)

    def _enter(self, state: int, code: int = 0) -> None:
        self.state, self.code = state, code


class _AnalogTerminal(Slave):
    """It has a processor, and so a state machine of its own."""

    def __init__(self, name: str, inputs: int, outputs: int) -> None:
        super().__init__(name, image.PRODUCTS[name], inputs, outputs)
        for index in map(image.settings_index, range(image.CHANNELS)):
            self.objects |= {(index, subindex): bytes(1) for subindex in image.CONVERSIONS[name]}
            self.objects[index, _OFFSET] = bytes(2)
            self.objects[index, _GAIN] = struct.pack("<i", _UNIT_GAIN)

    def request(self, state: int) -> None:
        wanted, acknowledged = state & image.STATE_MASK, state & image.STATE_ERROR
        if wanted == image.OP:
            if self.state == image.SAFEOP:
                self._enter(wanted)
        elif wanted < image.SAFEOP or acknowledged or not self.state & image.STATE_ERROR:
            self._enter(wanted)

    def _setting(self, channel: int, subindex: int) -> int:
        data = self.objects[image.settings_index(channel), subindex]
        return int.from_bytes(data, "little", signed=True)

    def _scaled(self, channel: int, counts: int) -> int:
        if not self._setting(channel, image.USER_SCALE):
            return counts
        gain, offset = self._setting(channel, _GAIN), self._setting(channel, _OFFSET)
        return counts * gain // _UNIT_GAIN + offset


class InputTerminal(_AnalogTerminal):
    """An EL3164. Set `signals` to each channel's status word and voltage before an exchange."""

    def __init__(self) -> None:
        super().__init__(image.SENSORS, image.INPUTS.size, 0)
        self.objects[image.settings_index(0), image.FILTER] = bytes(1)
        self.signals = [(0, 0.0)] * image.CHANNELS

    def exchange(self, outputs: bytes) -> tuple[int, bytes]:
        words: list[int] = []
        for channel, (status, volts) in enumerate(self.signals):
            counts = self._scaled(channel, image.to_counts(volts))
            counts <<= self._setting(channel, image.PRESENTATION) == _UNSIGNED
            words += status, (counts + 0x8000) % 0x10000 - 0x8000
        return int(self.state >= image.SAFEOP), image.INPUTS.pack(*words)


class OutputTerminal(_AnalogTerminal):
    """An EL4004. `volts` are its four outputs, after its 12 bits."""

    def __init__(self) -> None:
        super().__init__(image.VALVES, 0, image.OUTPUTS.size)
        self.power_up()

    def power_up(self) -> None:
        for index in map(image.settings_index, range(image.CHANNELS)):
            self.objects[index, image.WATCHDOG_MODE] = bytes(1)
            self.objects[index, image.WATCHDOG_VALUE] = bytes(2)
        self._received, self._silence = [0] * image.CHANNELS, 0.0
        super().power_up()

    def advance(self, seconds: float) -> None:
        self._silence += seconds
        if self.state == image.OP and self._silence > self.watchdog_ms / 1e3:
            self._enter(image.SAFEOP | image.STATE_ERROR, _WATCHDOG_CODE)

    def exchange(self, outputs: bytes) -> tuple[int, bytes]:
        if self.state not in (image.SAFEOP, image.OP):
            return 0, b""
        self._received, self._silence = list(image.OUTPUTS.unpack(outputs)), 0.0
        if self.state == image.OP:
            self._put_out(self._received)
        return 2, b""

    def _enter(self, state: int, code: int = 0) -> None:
        super()._enter(state, code)
        if state == image.OP:
            self._put_out(self._received)
        elif state & image.STATE_MASK == image.SAFEOP:
            self._put_out([self._watchdog_output(channel) for channel in range(image.CHANNELS)])
        else:
            self._counts, self.volts = [0] * image.CHANNELS, [0.0] * image.CHANNELS

    def _watchdog_output(self, channel: int) -> int:
        if self._setting(channel, image.WATCHDOG_MODE) == _HOLD:
            return self._counts[channel]
        return self._setting(channel, image.WATCHDOG_VALUE)

    def _put_out(self, values: list[int]) -> None:
        self._counts, self.volts = values, []
        for channel, counts in enumerate(values):
            counts >>= self._setting(channel, image.PRESENTATION) == _UNSIGNED
            counts = min(max(self._scaled(channel, counts), 0), image.FULL_COUNTS)
            self.volts.append(image.to_volts(counts & ~7))
