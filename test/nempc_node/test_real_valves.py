"""The loop behind real valves, whose robot file is about a tenth off."""

import numpy as np
import pytest

import softrod
from softrod.loop.scenarios import Scenario
from softrod.runs.metrics import chatter

GAUGES = {"gauge_noise": 1500, "gauge_offset": 4000, "gauge_rate": 17.5, "gauge_spikes": 0.005}
COARSE = {"lag_rate": 14, "vent_rate": 4, "dead_band": 1200, "pressure_floor": 3000}
SLOW = {"lag_rate": 3, "vent_rate": 1.5, "command_delay": 0.25, "vent_delay": 0.2}


def on_bench(valves, flaws=None, robot=None, **known):
    roughly = {key: (0.9, 1.1)[index % 2] * valves[key] for index, key in enumerate(valves)}
    return softrod.load_configuration(robot).replace(
        robot=roughly | known, plant=valves | (flaws or {})
    )


def late_figures(configuration, frequency, seconds):
    """The mean error in mm and the chatter in Pa, over the last 1.5 s."""
    scenario = Scenario(signal="mixed", goal="tip", frequency=frequency, duration=seconds + 2)
    goal = scenario.make_goal(configuration.robot, 70, configuration.seed)
    run = softrod.simulate(configuration, goal, seconds)
    errors = np.linalg.norm(run.tip - run.goal, axis=1)
    return 1e3 * errors[-105:].mean(), chatter(run.commands[-105:])


@pytest.mark.parametrize(
    ("configuration", "frequency", "seconds", "limit_mm"),
    [
        (on_bench(COARSE, GAUGES), 0.5, 3, 1.5),
        (on_bench(COARSE, robot="two_section").replace(valves={"gauges": False}), 0.5, 3, 2),
        (on_bench({}, {"hysteresis": 0.1}, pressure_map={"hysteresis": 0.42}), 0.5, 3, 1.5),
        (on_bench(SLOW, GAUGES), 0.15, 5, 2),
    ],
    ids=["poor gauges", "no gauges", "hysteresis", "slow regulators"],
)
def test_it_tracks_without_chatter(configuration, frequency, seconds, limit_mm):
    error, rattle = late_figures(configuration, frequency, seconds)
    assert error < limit_mm
    assert rattle < 300


def test_a_plan_does_not_rest_inside_a_wide_dead_band():
    configuration = on_bench({"dead_band": 4000}, {"damping_time": 0.03}, damping_time=0.03)
    points = np.repeat([[0.03, 0.01, 0.17], [0.03, 0.008, 0.17]], 2, axis=0)
    run = softrod.simulate(configuration, softrod.Goal.from_tips([0, 1.5, 1.6, 4], points), 3)
    assert np.linalg.norm(run.tip - run.goal, axis=1)[-50:].mean() < 1e-3


def test_commands_stay_where_a_valve_with_a_floor_answers():
    configuration = on_bench({}, pressure_floor=8000, lag_gain=1)
    run = softrod.simulate(configuration, softrod.Goal.from_tips(0, [0.09, 0, 0.125]), 1)
    assert run.commands[5:].min() == pytest.approx(8000)


def test_hysteresis_is_remembered_while_the_valves_are_vented(robot):
    """Otherwise the filter and the controller would disagree about a chamber that stays low."""
    robot = robot.replace(pressure_map={"hysteresis": 0.4})
    predictor = softrod.build_predictor(softrod.load_configuration())
    estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
    plant, command = softrod.Plant(robot), np.zeros(3)
    goals = {0: [0.05, 0, 0.165], 50: None, 130: [-0.03, 0, 0.1595]}
    for tick in range(260):
        sensors = plant.sense()
        readings = plant.time, sensors.pressures, sensors.pose.position
        estimate = estimator.step(*readings, setpoints=command)
        if tick in goals:
            point = goals[tick]
            controller.reset()
            controller.set_goal(point and softrod.Goal.from_tips(0, point))
        plant.step(command)
        command = controller.step(estimate) if point else np.zeros(3)
    assert np.linalg.norm(plant.tip - point) < 7e-4
