import numpy as np
import pytest

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.ethercat.bus import Bus
from hardware_bridge.ethercat.emulated_master import EmulatedMaster
from hardware_bridge.ethercat.loop import PressureLoop
from hardware_bridge.ethercat.terminals import STEP, Terminals
from hardware_bridge.limits import PressureLimits


class Rig:
    """The loop, the bus and the terminals in one thread, a millisecond at a time."""

    def __init__(self, robot, terminals=None, calibration=None, **changes):
        self.terminals = terminals or Terminals()
        settings, calibration = (
            EthercatSettings(**changes),
            calibration or self.terminals.calibration(),
        )
        self.bus = Bus(EmulatedMaster(self.terminals.answer), settings, calibration)
        self.bus.start()
        limits = PressureLimits.of(robot, ValveSettings())
        self.loop = PressureLoop(settings, calibration, limits, 1 / 70)
        self.outputs = self.vent_outputs = calibration.vent_outputs()

    def run(self, seconds, kpa=None, until_problem=False):
        """The true pressures in kPa after each cycle. `kpa` is commanded every 14 ms."""
        history = []
        for cycle in range(round(seconds / STEP)):
            if kpa is not None and cycle % 14 == 0:
                self.loop.regulate(list(np.broadcast_to(kpa, len(self.terminals.chambers)) * 1e3))
            self.outputs = self.loop.step(self.bus.exchange(self.outputs), STEP)
            self.terminals.advance(STEP)
            history.append(self.terminals.pressures())
            if until_problem and self.loop.problem:
                break
        return np.array(history) / 1e3


@pytest.fixture(scope="session")
def make_rig(robot):
    return lambda *terminals, robot=robot, **changes: Rig(robot, *terminals, **changes)


@pytest.fixture
def rig(make_rig):
    return make_rig()
