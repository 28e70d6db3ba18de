import contextlib

import numpy as np
import pytest

from hardware_bridge import backends
from hardware_bridge.serial.emulator import EmulatedBoard
from softrod.loop.configuration import load_configuration

TICK = 1 / 70


class Rig:
    """The real driver and a board on one simulated clock, with regulators that lag."""

    def __init__(self, stack, sketch, changes):
        configuration = (
            load_configuration().replace(valves={"backend": "serial"}).replace(**changes)
        )
        board = EmulatedBoard(sketch, 3) if sketch else backends.emulate_regulators(configuration)
        self.board = stack.enter_context(contextlib.closing(board))
        self.configuration = configuration.replace(**board.changes)
        self.time, self.pressures, self.outputs = 100.0, np.zeros(3), []
        self.valves = backends.open_valves(self.configuration, lambda: self.time, lockstep=True)
        stack.callback(self.valves.close)

    def wait(self, seconds):
        """Time passes, and the host does nothing."""
        for _ in range(round(seconds / TICK)):
            self.outputs.append(self.board.advance(TICK, self.pressures.tolist()))
            self.pressures += 0.145 * (self.outputs[-1] - self.pressures)
            self.time += TICK

    def run(self, seconds, *plan):
        """The valve interface's ticks. Returns the problem at the end."""
        for _ in range(round(seconds / TICK)):
            self.valves.pressures()
            self.valves.health()
            self.valves.follow(self.time, plan) if plan else self.valves.vent()
            self.wait(TICK)
        return self.valves.health().problem


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:
        yield lambda sketch=None, **changes: Rig(stack, sketch, changes)
