"""The supervisor over a lab's regulators, which here follow the robot's own pressure lag."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.lag import PressureLag
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.regulators import Regulators
from hardware_bridge.supervisor import Supervisor

TICK, STRIDE, HOLD = 1 / 70, 20e3, np.array([40e3, 20e3, 0.0])


class Loop:
    def __init__(self, robot, soft_start=0.0):
        self.time, self.pressures, self.sent = 100.0, np.zeros(3), []
        self.lag = PressureLag(robot, TICK)
        self.valves = Regulators(
            self.sent.append, lambda: self.time, robot, EthercatSettings(), 0.08
        )
        settings = ValveSettings(soft_start=soft_start)
        self.supervisor = Supervisor(self.valves, robot, 70, settings, MocapSettings(), 0.06)

    def run(self, ticks, command=HOLD, pose=True, age=0.0, reading=lambda pressures: pressures):
        """The setpoints in force after each tick."""
        history = []
        for _ in range(ticks):
            self.time += TICK
            self.pressures = self.lag.step(self.pressures, self.sent[-1])[0]
            if reading:
                self.valves.read(reading(self.pressures))
            if pose:
                self.supervisor.pose(self.time - age)
            self.supervisor.tick(self.time)
            if command is not None:
                self.supervisor.command(self.time, np.array(command, float))
            history.append(self.sent[-1])
        return np.array(history)

    def pressurised(self):
        self.run(2)
        assert self.supervisor.enable() == ""
        assert self.run(40)[-1] == pytest.approx(HOLD)
        return self

    def ticks_to_vent(self, **conditions):
        history = self.run(30, **conditions).any(axis=1)
        assert not history[-1] and not history[history.argmin() :].any()
        return history.argmin() + 1


@pytest.fixture
def loop(robot):
    return Loop(robot).pressurised()


def test_it_starts_vented_and_says_what_enabling_lacks(robot):
    loop = Loop(robot)
    assert "no valid pressure" in loop.supervisor.enable()
    loop.run(1, command=None, pose=False)
    assert "no current pose" in loop.supervisor.enable()
    loop.run(1, command=None)
    assert "No commands" in loop.supervisor.enable()
    assert not loop.run(10).any()
    assert loop.supervisor.status == "disarmed"


def test_poses_too_old_for_the_filter_count_as_none(loop):
    assert loop.run(20, age=0.05).any(axis=1).all()
    assert loop.ticks_to_vent(age=0.09) <= 7
    assert "ukf.max_latency" in loop.supervisor.fault


def test_a_command_takes_effect_one_tick_after_its_stamp_or_at_once_if_late(loop):
    assert loop.run(2, command=[45e3, 0, 0])[:, 0] == pytest.approx([40e3, 45e3])
    loop.run(1, command=None)
    loop.run(1, command=None)
    loop.supervisor.command(loop.time - TICK, np.array([50e3, 0, 0]))
    assert loop.sent[-1][0] == 50e3
    assert loop.supervisor.counts["missed_ticks"] == 1


@pytest.mark.parametrize(("late_of_four", "vents"), [(1, False), (4, True)])
def test_commands_that_keep_coming_late_are_a_fault(loop, late_of_four, vents):
    for tick in range(100):
        loop.run(1, command=None)
        if (tick - 1) % 4 < late_of_four and tick:
            loop.supervisor.command(loop.time - TICK, HOLD)
        if tick % 4 >= late_of_four:
            loop.supervisor.command(loop.time, HOLD)
    assert loop.sent[-1].any() != vents
    assert ("come late" in loop.supervisor.fault) == vents


def test_enabling_starts_from_zero_and_opens_the_range_gradually(robot):
    loop = Loop(robot, soft_start=1.0)
    loop.run(3, command=[70e3] * 3)
    loop.supervisor.enable()
    history = loop.run(40, command=[70e3] * 3)[:, 0]
    assert history[0] == 0 and history[-1] == 70e3
    assert np.diff(history).max() == pytest.approx(2e3)


@given(st.lists(st.lists(st.tuples(*[st.floats(-7e3, 77e3)] * 3), max_size=4), max_size=30))
def test_no_flood_of_commands_passes_the_limits(robot, bursts):
    loop = Loop(robot).pressurised()
    for burst in bursts:
        before = loop.sent[-1]
        loop.sent.clear()
        loop.sent.append(before)
        loop.run(1, command=None)
        for index, command in enumerate(burst):
            loop.supervisor.command(loop.time - TICK + 1e-3 * (index + 1), np.array(command))
        sent = np.array(loop.sent)
        assert sent.min() >= 0 and sent.max() <= 70e3
        assert np.abs(sent - before).max() <= STRIDE + 1e-6 or loop.supervisor.fault


@pytest.mark.parametrize(
    ("age", "command", "words"),
    [
        (-0.001, [np.nan, 0, 0], "not finite"),
        (-0.001, [np.inf, 0, 0], "not finite"),
        (-0.001, [0, -20e3, 0], "far outside"),
        (-0.001, None, "does not name"),
        (0.2, HOLD, "stale"),
        (-5.0, HOLD, "clock is off"),
        (0.0, HOLD, "no later than the one before"),
    ],
)
def test_a_flawed_command_vents_at_once_and_latches(loop, age, command, words):
    loop.supervisor.command(loop.time - age, command if command is None else np.array(command))
    assert not loop.sent[-1].any()
    assert not loop.run(40).any()
    assert words in loop.supervisor.status


@pytest.mark.parametrize(
    ("conditions", "ticks", "words"),
    [
        ({"command": None}, 6, "No commands"),
        ({"pose": False}, 9, "no current pose"),
        ({"reading": None}, 6, "stopped sending"),
        ({"reading": lambda p: None}, 1, "does not name"),
        ({"reading": lambda p: p * [1, np.nan, 1]}, 1, "Chamber 2: its reading is not finite"),
        ({"reading": lambda p: p + 45e3}, 1, "Chamber 1: overpressure"),
        ({"reading": lambda p: p * [0, 1, 1]}, 7, "burst"),
    ],
)
def test_a_fault_vents_in_time(loop, conditions, ticks, words):
    assert loop.ticks_to_vent(**conditions) <= ticks
    assert words in loop.supervisor.fault


def test_it_rides_through_100_ms_without_poses(loop):
    loop.run(7, pose=False)
    assert loop.run(10).any(axis=1).all()


@pytest.mark.parametrize("jump", [-3600, -0.05, 0.2, 3600])
def test_a_jump_of_the_clock_vents_and_can_be_recovered_from(loop, jump):
    loop.time += jump
    assert loop.ticks_to_vent() == 1
    assert "clock jumped" in loop.supervisor.fault
    assert loop.supervisor.enable() == ""


def test_a_fault_keeps_its_first_reason_until_enabling_succeeds(loop):
    supervisor = loop.supervisor
    supervisor.report("First.")
    supervisor.report("Second.")
    supervisor.stop()
    assert supervisor.enable() == "Second."
    assert supervisor.status == "fault: First."
    loop.run(16, reading=lambda p: p + 10e3)
    assert "Chamber 1 still holds" in supervisor.enable()
    loop.run(10)
    assert supervisor.enable() == ""
    assert (supervisor.status, supervisor.counts["faults"]) == ("armed", 1)


def test_readings_that_were_held_up_do_not_look_like_a_jammed_valve(loop):
    loop.valves.regulate(np.array([70e3, 20e3, 0]))
    for _ in range(30):
        loop.time += TICK
        loop.valves.read(HOLD, is_prompt=False)
    assert loop.valves.health().problem == ""
