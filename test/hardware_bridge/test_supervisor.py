"""The supervisor over a lab's regulators, which here follow the robot's own valve model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.actuation.valves import ValveModel
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.limits import PressureLimits
from hardware_bridge.regulators import Regulators
from hardware_bridge.supervisor import Supervisor

TICK, STRIDE, HOLD = 1 / 70, 20e3, np.array([40e3, 20e3, 0.0])


class Loop:
    def __init__(self, robot, soft_start=0.0):
        self.time, self.pressures, self.sent = 100.0, np.zeros(3), []
        self.model = ValveModel.of(robot)
        settings = ValveSettings(soft_start=soft_start)
        self.valves = Regulators(
            lambda setpoints: self.sent.append(np.array(setpoints)),
            lambda: self.time,
            robot.chambers,
            PressureLimits.of(robot, settings),
            0.08,
        )
        self.supervisor = Supervisor(self.valves, robot, 70, settings, MocapSettings(), 0.06)

    def run(self, ticks, command=HOLD, pose=True, age=0.0, reading=lambda pressures: pressures):
        """The setpoints in force after each tick."""
        history = []
        for _ in range(ticks):
            self.time += TICK
            self.pressures = self.model.follow(self.pressures, self.sent[-1][None], TICK)[0, 0]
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


def wave(times):
    return 35e3 + 20e3 * np.sin(9 * np.asarray(times)[..., None] + [0, 2, 4])


def send_plan(loop, stamp, signal=wave, ticks=25):
    ahead = TICK * np.arange(1, ticks + 1)
    rows = signal(stamp + ahead).tolist()
    loop.supervisor.plan(stamp, ahead.tolist(), rows)
    loop.supervisor.command(stamp, rows[0])


@pytest.mark.parametrize("late", [0, 1, 4])
def test_plans_that_all_come_late_are_followed_on_time(loop, late):
    loop.run(late, command=None)
    errors = []
    for _ in range(150):
        held = loop.run(1, command=None)[0]
        errors.append(np.abs(held - wave(loop.time)).max())
        send_plan(loop, loop.time - late * TICK)
    assert loop.supervisor.status == "armed"
    assert max(errors[5:]) < 1e-3
    assert loop.supervisor.counts["missed_ticks"] >= 149 * bool(late)


def test_a_late_plan_leaves_the_tick_that_was_planned_and_reported(loop):
    loop.run(1, command=None)
    send_plan(loop, loop.time, lambda times: np.tile(HOLD, (len(times), 1)))
    loop.run(2, command=None)
    send_plan(loop, loop.time - TICK, lambda times: np.tile(HOLD + 1e3, (len(times), 1)))
    assert loop.sent[-1] == pytest.approx(HOLD)
    assert loop.run(1, command=None)[0] == pytest.approx(HOLD + 1e3)


def test_a_plan_s_points_hold_from_their_own_times(loop):
    loop.supervisor.plan(loop.time, [2.2 * TICK, 3.9 * TICK], [[45e3, 0, 0], [50e3, 0, 0]])
    assert loop.run(5, command=None)[:, 0] == pytest.approx([40e3, 45e3, 45e3, 50e3, 50e3])


def test_a_newer_command_ends_a_plan(loop):
    send_plan(loop, loop.time + 1e-3)
    assert loop.run(5)[-2:] == pytest.approx(np.array([HOLD, HOLD]))


def test_a_plan_never_extends_the_timeout(robot, loop):
    planned = Loop(robot).pressurised()
    planned.supervisor.plan(planned.time, [TICK, 60.0], [HOLD, HOLD])
    assert planned.ticks_to_vent(command=None) == loop.ticks_to_vent(command=None)
    assert "No commands" in planned.supervisor.fault


@pytest.mark.parametrize(
    ("times", "last", "words"),
    [
        ([0.01, 0.02, 9.0], np.nan, "not finite"),
        ([0.01, 0.02, 0.03], 7e5, "far outside"),
        ([0.01, 0.03, 0.02], 0, "out of order"),
        ([0.01, 0.02, 0.02], 0, "out of order"),
        ([-0.01, 0.02, 0.03], 0, "out of order"),
        ([], 0, "no points"),
    ],
)
def test_a_flaw_anywhere_in_a_plan_vents_at_once(loop, times, last, words):
    loop.supervisor.plan(loop.time, times, [HOLD, HOLD, [0, 0, last]][: len(times)])
    assert not loop.sent[-1].any()
    assert loop.supervisor.fault.startswith("A plan") and words in loop.supervisor.fault


ROWS = st.lists(st.tuples(*[st.floats(-7e3, 77e3)] * 3), min_size=1, max_size=6)


@given(st.lists(st.lists(ROWS, max_size=3), max_size=25), st.integers(0, 3))
def test_no_plans_pass_the_limits(robot, bursts, late):
    loop = Loop(robot, soft_start=1.0)
    loop.run(3)
    loop.supervisor.enable()
    loop.run(1)
    loop.run(late, command=None)
    for tick, burst in enumerate(bursts, start=late + 1):
        loop.sent[:] = loop.sent[-1:]
        loop.run(1, command=None)
        for index, rows in enumerate(burst):
            times = TICK * np.arange(1, len(rows) + 1)
            loop.supervisor.plan(loop.time - late * TICK + 1e-4 * index, times.tolist(), rows)
        sent = np.array(loop.sent)
        assert sent.min() >= 0 and sent.max() <= min(70e3, 2e3 * tick) + 1e-3
        assert np.abs(sent - sent[0]).max() <= STRIDE + 1e-6 or loop.supervisor.fault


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
        (0.2, HOLD, "stale"),
        (-5.0, HOLD, "clock is off"),
        (0.0, HOLD, "no later than the one before"),
    ],
)
def test_a_flawed_command_vents_at_once_and_latches(loop, age, command, words):
    loop.supervisor.command(loop.time - age, command)
    assert not loop.sent[-1].any()
    assert not loop.run(40).any()
    assert words in loop.supervisor.status


@pytest.mark.parametrize(
    ("conditions", "ticks", "words"),
    [
        ({"command": None}, 6, "No commands"),
        ({"pose": False}, 9, "no current pose"),
        ({"reading": None}, 6, "stopped sending"),
        ({"reading": lambda p: p * [1, np.nan, 1]}, 1, "Chamber 2: its reading is not finite"),
        ({"reading": lambda p: p + 45e3}, 2, "Chamber 1: overpressure"),
        ({"reading": lambda p: p * [0, 1, 1]}, 3, "burst"),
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
    loop.run(16, reading=lambda p: p + 5e3)
    assert "Chamber 1 still holds" in supervisor.enable()
    loop.run(12)
    assert supervisor.enable() == ""
    assert (supervisor.status, supervisor.counts["faults"]) == ("armed", 1)


def stalled(loop, seconds):
    """The whole computer stops after a plan of 0.6 s. Returns the fault after the next ticks."""
    loop.run(1, command=None)
    loop.supervisor.plan(before := loop.time, [TICK, 0.6], [HOLD, HOLD])
    loop.time += seconds
    loop.run(1, command=None, pose=False)
    loop.supervisor.command(before, HOLD)  # it was on its way
    return loop.supervisor.fault


def test_an_open_loop_rides_through_a_stall_and_still_vents_for_a_dead_sender(robot, loop):
    patience = Loop(robot).pressurised().ticks_to_vent(command=None)
    assert "stalled" in stalled(Loop(robot).pressurised(), 0.09)
    loop.supervisor.longest_stall = 0.5
    for seconds in (0.09, 0.4):
        assert not stalled(loop, seconds) and loop.run(5)[-1] == pytest.approx(HOLD)
    assert not stalled(loop, 0.3)
    assert loop.ticks_to_vent(command=None) < patience and "No commands" in loop.supervisor.fault


def test_a_stall_that_is_too_long_or_that_no_plan_covers_is_a_fault(robot):
    long, unplanned = Loop(robot).pressurised(), Loop(robot).pressurised()
    long.supervisor.longest_stall = unplanned.supervisor.longest_stall = 0.5
    assert "stalled" in stalled(long, 0.55)
    unplanned.time += 0.2
    assert unplanned.ticks_to_vent() == 1
