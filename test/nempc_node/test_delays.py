"""The loop on a plant that is late, or that is not our model."""

import collections

import numpy as np
import pytest

import softrod
from softrod.loop.scenarios import Scenario


def tracked(*changes, seconds=4.0, robot=None, **scenario):
    configuration = softrod.load_configuration(robot, changes=["plant.engine=mujoco", *changes])
    scenario = Scenario(**{"signal": "mixed", "goal": "tip", "frequency": 0.8, **scenario})
    goal = scenario.replace(duration=seconds).make_goal(configuration.robot, 70, 3)
    run = softrod.simulate(configuration, goal, seconds)
    return run, 1e3 * np.linalg.norm(run.tip - run.goal, axis=1)


@pytest.mark.parametrize(
    ("flaw", "value", "columns"),
    [
        ("command_delay", 0.04, ["command_delay_s"]),
        ("tip_delay", 0.04, ["tip_delay_s", "hose_time_s"]),
        ("damping_time", 0.015, ["damping_time_s"]),
    ],
)
def test_an_unknown_flaw_is_learned(flaw, value, columns):
    run, errors = tracked(f"plant.{flaw}={value}")
    assert errors[70:].max() < 10
    assert errors[210:].mean() < 2
    assert sum(run.columns[name][-1] for name in columns) == pytest.approx(value, abs=0.007)


def test_delays_in_the_robot_file_need_no_learning():
    known = ["robot.command_delay=0.035", "robot.hose_time=0.02", "robot.tip_delay=0.02"]
    _, errors = tracked(*known, "ukf.adapt_delays=false", "nempc.adapt_lag=false", seconds=2.5)
    assert errors[70:].mean() < 1


def test_a_slow_arm_needs_no_tuning():
    slow = ["predictor=physics", "robot.length=0.3", "robot.gravity=0,0,9.81"]
    _, errors = tracked(*slow, "plant.command_delay=0.02", frequency=0.3, level=0.4, seconds=3)
    assert errors[140:].mean() < 1.5


def test_two_sections_follow_a_tip_and_its_direction():
    run, errors = tracked("predictor=physics", robot="two_section", goal="pose", seconds=3)
    assert errors[105:].mean() < 1
    assert 0 < run.columns["direction_error_deg"][105:].mean() < 2
    assert run.bending_compliance[-1] == pytest.approx([25, 80], rel=0.08)


def test_spare_chambers_settle_at_low_pressures_and_do_not_fight():
    configuration = softrod.load_configuration("two_section", changes=["predictor=physics"])
    robot, wasteful = configuration.robot, np.array([60e3, 30e3, 30e3, 30e3, 0, 0, 0])
    point = softrod.RodOutputs(robot).tip(softrod.equilibrium(robot, wasteful))
    run = softrod.simulate(configuration, softrod.Goal.from_tips(0, point), 4)
    late, last = run.commands[-105:-70].mean(axis=0), run.commands[-35:].mean(axis=0)
    assert np.linalg.norm(run.tip[-1] - point) < 5e-4
    assert np.linalg.norm(last) < 0.85 * np.linalg.norm(wasteful)
    assert np.abs(last - late).max() < 1500


def test_plans_that_come_three_ticks_late_still_serve(robot):
    predictor, plant = softrod.build_predictor(softrod.load_configuration()), softrod.Plant(robot)
    estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
    goal = Scenario(signal="mixed", frequency=1, duration=3).make_goal(robot, 70, 3)
    controller.set_goal(goal, start=0)
    on_their_way, errors = collections.deque([np.zeros((4, 3))] * 4, 4), []
    for _ in range(210):
        sensors, setpoints = plant.sense(), on_their_way[0][3]
        estimate = estimator.step(plant.time, sensors.pressures, sensors.pose.position)
        controller.observe(plant.time, sensors.pressures, setpoints)
        controller.step(estimate, sensors.pressures)
        on_their_way.append(controller.commands)
        plant.step(setpoints)
        errors.append(np.linalg.norm(plant.tip - goal.tips_at(plant.time)))
    assert np.mean(errors[70:]) < 6e-4


def test_regulators_that_miss_their_setpoints_leave_no_steady_error(robot):
    predictor, plant = softrod.build_predictor(softrod.load_configuration()), softrod.Plant(robot)
    estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
    controller.set_goal(softrod.Goal.from_tips(0, point := [0.04, 0.02, 0.165]))
    command = np.zeros(3)
    for _ in range(210):
        sensors = plant.sense()
        estimate = estimator.step(plant.time, sensors.pressures, sensors.pose.position)
        plant.step(command * [0.95, 1, 1.03] + [0, 1500, 0])
        command = controller.step(estimate, sensors.pressures)
    assert np.linalg.norm(plant.tip - point) < 4e-4


def test_a_hard_poke_spoils_nothing_that_was_learned():
    poke = ["plant.poke_times=[1.2]", "plant.poke_forces=[2]", "plant.poke_duration=0.15"]
    run = softrod.simulate(
        softrod.load_configuration(changes=poke), softrod.Goal.from_tips(0, [0.04, 0.02, 0.165]), 3
    )
    assert np.linalg.norm(run.tip - run.goal, axis=1)[-20:].mean() < 5e-4
    assert run.columns["damping_time_s"][-1] == pytest.approx(0.005, abs=0.001)
    assert run.bending_compliance[-1] == pytest.approx(49.9, rel=0.02)
