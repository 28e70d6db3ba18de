"""The burst check as `Regulators` and `replay` use it, on the plant's valves and on real logs."""

import numpy as np
import pytest

from cosserat_model.robot import load_robot
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.burst_check import valve_faults
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plant.air import Air
from hardware_bridge.plant.gauges import PlantGauges
from hardware_bridge.plant.plant import true_robot
from hardware_bridge.plant.settings import PlantSettings
from hardware_bridge.regulators import Regulators

TICK = 1 / 70
POOR_GAUGES = {"gauge_noise": 1500, "gauge_offset": 8e3, "gauge_rate": 17.5, "gauge_spikes": 0.003}
SLOW = {"lag_rate": 1.2, "vent_rate": 0.6, "command_delay": 0.5, "vent_delay": 0.7}
COARSE = {"dead_band": 1500, "pressure_floor": 9e3, "ripple": 2e3, "command_delay": 0.03}


class Rig:
    def __init__(self, robot, seed=0, fitted=False, gauges=True, **flaws):
        settings = PlantSettings(**flaws)
        actual = true_robot(robot, settings)
        self.air, self.gauges = Air(actual, settings, TICK, 1), PlantGauges(actual, settings, seed)
        self.time, self.random, self.sent = 100.0, np.random.default_rng(seed), np.zeros(3)
        known = actual.replace(vent_rate=actual.vent_rate or actual.lag_rate) if fitted else robot
        limits = PressureLimits.of(known, ValveSettings(gauges=gauges))
        self.valves = Regulators(self.send, lambda: self.time, 3, limits, 0.08)

    def send(self, setpoints):
        self.sent = np.array(setpoints, float)

    def run(self, seconds, kpa, reading=lambda pressures: pressures):
        """The time until a fault, or None. `kpa` may be a function of time."""
        for tick in range(round(seconds / TICK)):
            normals = self.random.standard_normal(3)
            if reading:
                self.valves.read(reading(self.gauges.read(self.time, self.air.pressures, normals)))
            if self.valves.health().problem:
                assert not self.sent.any()
                return tick * TICK
            wanted = kpa(self.time) if callable(kpa) else kpa
            self.valves.follow(self.time, [np.full(3, 1e3 * wanted).tolist()])
            self.air.follow(self.sent)
            self.time += TICK
        return None


def wave(time):
    return 40 + 20 * np.sin(6 * time + np.array([0, 2, 4]))


def burst(pressures):
    return pressures * [1, 0.01, 1]


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("flaws", [{}, POOR_GAUGES, SLOW | POOR_GAUGES, COARSE])
def test_healthy_valves_pass_rests_steps_and_chatter(robot, flaws, fitted):
    rig = Rig(robot, fitted=fitted, **flaws)
    for kpa in (0, wave, 70, lambda _: rig.random.uniform(20, 40, 3), 0, 70, 5):
        assert rig.run(2, kpa) is None, rig.valves.health().problem


@pytest.mark.parametrize("kpa", [12, 60, wave])
@pytest.mark.parametrize("delay", [0, 0.015])
def test_a_burst_behind_fast_valves_vents_at_the_second_reading(robot, kpa, delay):
    rig = Rig(robot, command_delay=delay)
    assert rig.run(1.5, kpa) is None
    assert rig.run(1, kpa, burst) == TICK
    assert rig.valves.health().problem.startswith("Chamber 2: its pressure does not rise")


@pytest.mark.parametrize(("fitted", "least", "most"), [(False, 0.65, 1.0), (True, 0.1, 0.25)])
def test_before_a_fit_a_missing_air_supply_gets_the_slowest_valves_time(robot, fitted, least, most):
    rig = Rig(robot, fitted=fitted)
    rig.run(1, 0)
    assert least < rig.run(2, 60, burst) < most


@pytest.mark.parametrize("flaws", [{}, SLOW | POOR_GAUGES])
def test_a_jammed_valve_is_seen(robot, flaws):
    rig = Rig(robot, **flaws)
    rig.run(5, 60)
    held = rig.air.pressures
    assert rig.run(3, 0, lambda read: read - rig.air.pressures + held) is not None
    assert "does not fall" in rig.valves.health().problem


@pytest.mark.parametrize("spike", [-50e3, 600e3])
@pytest.mark.parametrize("repeats", [1, 4])
def test_a_single_spike_passes_however_often_it_is_repeated(robot, spike, repeats):
    rig = Rig(robot, gauge_rate=70 / repeats)
    rig.time = 0.0
    for _ in range(2):
        assert rig.run(60 * TICK, 60) is None
        assert rig.run(repeats * TICK, 60, lambda pressures: pressures + spike) is None
    assert rig.run(1, 60) is None


@pytest.mark.parametrize(("offset", "highest_kpa"), [(0, 81), (-8e3, 81), (10e3, 73)])
def test_an_offset_neither_fakes_nor_hides_overpressure(robot, offset, highest_kpa):
    rig = Rig(robot, gauge_offset=(offset,) * 3)
    assert rig.run(0.5, 0) is None and rig.run(1, 70) is None
    excess = 1e3 * highest_kpa - rig.air.pressures
    assert rig.run(1, 70, lambda pressures: pressures + excess) == TICK
    assert "overpressure" in rig.valves.health().problem


@pytest.mark.parametrize("flaws", [{}, POOR_GAUGES, COARSE])
def test_chambers_are_empty_on_a_floor_or_an_offset_but_not_under_pressure(robot, flaws):
    rig = Rig(robot, **flaws)
    assert np.isnan(rig.valves.remaining()).all()
    for kpa in (0, 25, 0):
        rig.run(1, kpa)
        assert [each > 0 for each in rig.valves.remaining()] == [kpa > 0] * 3


@pytest.mark.parametrize("reading", [None, lambda pressures: pressures * np.nan])
def test_without_gauges_the_model_tells_when_the_chambers_are_empty(robot, reading):
    rig = Rig(robot, fitted=True, gauges=False, vent_rate=2)
    assert rig.run(1, 40, reading) is None
    assert np.isnan(rig.valves.pressures()).all()
    rig.run(1, 0, reading)
    assert rig.valves.remaining() == pytest.approx(rig.air.pressures, rel=0.05)
    rig.run(0.5, 0, reading)
    assert not any(rig.valves.remaining())


def test_our_own_stall_is_neither_their_silence_nor_their_slowness(robot):
    rig = Rig(robot)
    rig.run(1, wave)
    rig.run(1, 10)
    rig.run(TICK, 70)
    waiting = []
    for _ in range(21):
        waiting.append(rig.air.pressures)
        rig.air.follow(rig.sent)
    rig.time += 21 * TICK
    assert rig.valves.health().problem == ""
    for reading in waiting:
        rig.valves.read(reading)
    assert rig.run(0.5, 70) is None
    assert rig.run(0.5, 70, None) < 0.1
    assert "stopped sending" in rig.valves.health().problem


def test_regulators_that_follow_plans_are_judged_by_what_they_hold(robot):
    rig = Rig(robot, fitted=True)
    for held, problem in (([0, 0, 0], ""), ([0, 60e3, 0], "Chamber 2")):
        for _ in range(20):
            rig.time += TICK
            rig.valves.read(rig.random.normal(0, 70, 3), rig.time - 0.005, held)
            rig.valves.follow(rig.time, [[60e3, 0, 0]])
        assert rig.valves.health().problem[:9] == problem


@pytest.mark.parametrize("name", ["fit", "test", "february"])
def test_real_regulators_pass_and_a_burst_written_into_their_log_does_not(shared_data, name):
    limits = PressureLimits.of(load_robot(shared_data / "itv_arm/start.yaml"), ValveSettings())
    table = np.loadtxt(shared_data / f"itv_arm/{name}.csv", delimiter=",", skiprows=1)
    time, pressures, commands = table[:, 0], table[:, 1:7], table[:, 10:]
    assert valve_faults(limits, (time, commands), (time, pressures)) == []
    for chamber, start in ((0, 5.0), (5, 0.0)):
        pressures[time >= start, chamber] = pressures[:, chamber].min()
    early = time < 10
    faults = valve_faults(limits, (time, commands), (time[early], pressures[early]))
    assert [reason[:9] for _, reason in faults] == ["Chamber 6", "Chamber 1"]
    assert 0 < faults[0][0] < 1.5 and 5 < faults[1][0] < 6.5
