"""The fault table, and a user's own parts, in `Loop`."""

import dataclasses
import math

import numpy as np
import pytest

import softrod
from softrod import Goal, InputError, Loop, Measurement, SolverError

GOAL = Goal.from_tips(0, [0.04, 0.02, 0.165])
CONFIGURATION = softrod.load_configuration(changes=["valves.soft_start=0"])


class Steady:
    """The least that a controller needs."""

    def __init__(self, command=(30e3, 20e3, 10e3)):
        self.command = command

    def set_goal(self, goal, start=None):
        pass

    def reset(self):
        pass

    def step(self, estimate, pressures):
        return self.command() if callable(self.command) else self.command


@dataclasses.dataclass
class Tick:
    time: float
    pressures: np.ndarray
    measurements: list
    age: float


class Bench:
    def __init__(self, configuration=CONFIGURATION, **parts):
        self.loop, self.held = Loop(configuration, **parts), np.zeros(3)
        self.plant = softrod.Plant(configuration.robot, configuration.plant)
        self.loop.set_goal(GOAL)

    def run(self, ticks, spoil=lambda tick: None):
        """The setpoints that each step returned."""
        returned = []
        for index in range(ticks):
            readings = self.plant.sense()
            tick = Tick(self.plant.time, readings.pressures, readings.measurements, index / 70)
            spoil(tick)
            returned.append(self.loop.step(tick.time, tick.pressures, tick.measurements))
            self.plant.step(self.held)
            self.held = returned[-1]
        return np.array(returned)


def moved(shift):
    def spoil(tick):
        tick.measurements = [
            dataclasses.replace(each, values=shift(each.values, tick.age))
            for each in tick.measurements
        ]

    return spoil


def late(tick):
    tick.measurements = [
        dataclasses.replace(each, captured=each.captured - 2) for each in tick.measurements
    ]


def gauge(value):
    return lambda tick: tick.pressures.__setitem__(0, value)


def clock(change):
    return lambda tick: setattr(tick, "time", tick.time + change)


@pytest.mark.parametrize(
    ("spoil", "words", "milliseconds"),
    [
        (lambda tick: tick.measurements.clear(), "no current pose", 143),
        (moved(lambda tip, _: 0 * tip), "no current pose", 143),
        (moved(lambda tip, _: math.nan * tip), "no current pose", 143),
        (late, "no current pose", 143),
        (moved(lambda tip, _: tip + np.array([0.05, 0, 0])), "jumped", 43),
        (moved(lambda tip, age: tip + np.array([0, 0, 0.5 * age])), "", 200),
        (gauge(95e3), "Chamber 1", 43),
        (gauge(math.nan), "Chamber 1", 15),
        (gauge(0.0), "Chamber 1", 100),
        (clock(0.5), "clock", 15),
        (clock(-0.5), "clock", 15),
        (clock(math.nan), "clock", 15),
    ],
)
def test_a_bad_input_vents_as_fast_as_the_fault_table_says(spoil, words, milliseconds):
    bench = Bench(controller=Steady())
    assert bench.run(50)[-1].all() and bench.loop.fault is None
    assert not bench.run(int(milliseconds * 0.07), spoil)[-1].any()
    assert words in bench.loop.fault
    assert not bench.run(5).any()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ([math.nan, 0, 0], "not finite"),
        ([500e3, 0, 0], "far outside"),
        ([1e3, 1e3], "expected 3 pressures"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_command_never_leaves_the_loop(command, words):
    bench = Bench(controller=(controller := Steady()))
    bench.run(5)
    controller.command = command
    assert not bench.run(2).any() and words in bench.loop.fault


def test_any_commands_keep_the_limits_in_value_and_rate():
    random = np.random.default_rng(0)
    bench = Bench(controller=Steady(lambda: random.choice([-6e3, 76e3], 3, p=[0.3, 0.7])))
    setpoints = bench.run(30)
    assert bench.loop.fault is None
    assert (setpoints.min(), setpoints.max()) == (0, 70e3)
    assert np.abs(np.diff(setpoints, axis=0, prepend=0)).max() == pytest.approx(20e3)


def test_enabling_waits_for_empty_chambers_and_then_starts_softly():
    bench = Bench(softrod.load_configuration())
    bench.run(90)
    bench.run(10, lambda tick: tick.measurements.clear())
    assert "still holds" in bench.loop.enable() and bench.loop.fault
    bench.run(100)
    assert bench.loop.enable() == "" and bench.loop.fault is None
    assert bench.run(140)[:7].max() < 0.2 * 70e3
    assert bench.loop.fault is None and bench.loop.goal_status == "reached"


def test_a_late_camera_needs_no_mocap_delay_and_a_repeated_reading_is_no_news():
    plant = {"latency": 0.1, "sensor_rates": [30]}
    bench = Bench(
        CONFIGURATION.replace(plant=plant, ukf={"max_latency": 0.15}), controller=Steady()
    )
    seen = []
    bench.run(40, lambda tick: seen.extend(tick.measurements))
    assert bench.loop.fault is None
    bench.run(10, lambda tick: setattr(tick, "measurements", seen[-1:]))
    assert "no current pose" in bench.loop.fault


@pytest.mark.parametrize(
    ("pressures", "sensor", "values", "words"),
    [
        ([0, 0, 0], "tip_postion", [0, 0, 0.16], "Did you mean 'tip_position'"),
        ([0, 0, 0], "imu", [0, 0, 0, 1], "'imu', which is not in ukf.sensors"),
        ([0, 0, 0], "tip_position", [0, 0], "too few values"),
        ([0, 0], "tip_position", [0, 0, 0.16], "expected 3 values"),
        (None, "tip_position", [0, 0, 0.16], "valves.gauges"),
    ],
)
def test_a_caller_s_mistake_is_an_error(pressures, sensor, values, words):
    with pytest.raises(InputError, match=words):
        Loop(CONFIGURATION, controller=Steady()).step(
            0, pressures, [Measurement(sensor, values, 0)]
        )


def test_it_tracks_without_gauges():
    bench = Bench(CONFIGURATION.replace(valves={"gauges": False}))
    bench.run(140, lambda tick: setattr(tick, "pressures", None))
    assert bench.loop.fault is None
    assert np.linalg.norm(bench.plant.tip - GOAL.tips[0]) < 1e-3


def test_simulate_raises_on_a_silent_tracker():
    gap = {"gap_sensors": ["tip_position"], "gap_times": [0.3], "gap_duration": 1.5}
    with pytest.raises(SolverError, match=r"at t = 0\.4\d s: The tracker gives no current pose"):
        softrod.simulate(CONFIGURATION.replace(plant=gap), GOAL, 2)


def test_a_predictor_and_a_sensor_of_one_s_own_need_only_their_protocols(robot):
    physics, calls = softrod.build_predictor(CONFIGURATION.replace(predictor="physics")), []

    class Predictor:
        tick, compliance_range = physics.tick, (40.0, 60.0)

        def step(self, states, pressures, bending_compliance):
            calls.append("predictor")
            return physics.step(states, pressures, bending_compliance)

    class Height:
        name, noise = "height", np.array([1e-4])

        def expect(self, states, bending_compliance):
            calls.append(f"sensor for {min(len(states), 2)}")
            return softrod.RodOutputs(robot).tip(states, bending_compliance)[:, 2:]

    run = softrod.simulate(CONFIGURATION, GOAL, 1.5, predictor=Predictor(), sensors=[Height()])
    assert np.linalg.norm(run.tip[-1] - GOAL.tips[0]) < 1.5e-3
    assert min(calls.count("predictor"), calls.count("sensor for 2")) > 90


def test_parts_that_cannot_work_are_refused_by_name():
    with pytest.raises(InputError, match="object lacks set_goal, reset, step"):
        Loop(CONFIGURATION, controller=object())
    with pytest.raises(InputError, match="give them to your own controller"):
        Loop(CONFIGURATION, controller=Steady(), costs=[print])
    with pytest.raises(InputError, match="Steady has no set_obstacles"):
        ball = softrod.Obstacle(position=(0.1, 0, 0.1), radius=0.01)
        Loop(CONFIGURATION, controller=Steady()).set_obstacles([ball])
