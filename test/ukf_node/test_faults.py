"""Frozen sensors and lost chambers, in the closed loop with its safety checks."""

import dataclasses

import numpy as np
import pytest

import softrod
from softrod.loop.assembly import build_plant
from softrod.loop.scenarios import Scenario

BREAKS = 1.2


def run(*changes, reads=lambda values, last: values, dead=None, seconds=2.2, signal="mixed"):
    """The fault, and how long after `BREAKS` it came. From then on `reads` and `dead` apply."""
    configuration = softrod.load_configuration(changes=["predictor=physics", *changes])
    plant, loop = build_plant(configuration), softrod.Loop(configuration)
    scenario = Scenario(signal=signal, goal="tip", frequency=0.5, duration=seconds)
    loop.set_goal(scenario.make_goal(configuration.robot, 70, configuration.seed))
    held, values = np.zeros(3), None
    while plant.time < seconds and not loop.fault:
        read, is_broken = plant.sense(), plant.time >= BREAKS
        (reading,) = (
            each for each in read.measurements if each.sensor in configuration.ukf.sensors
        )
        values = reads(reading.values, values) if is_broken else reading.values
        coming = loop.step(
            plant.time, read.pressures, [dataclasses.replace(reading, values=values)]
        )
        plant.step(held * ((np.arange(3) != dead) | (not is_broken)))
        held = coming
    return loop.fault, plant.time - BREAKS


@pytest.mark.parametrize("sensor", ["tip_position", "imu"])
def test_a_frozen_sensor_vents_and_is_named(sensor):
    fault, seconds = run(f"ukf.sensors={sensor}", reads=lambda values, last: last)
    assert f"{sensor} is frozen" in fault
    assert seconds < 0.6


@pytest.mark.parametrize("signal", ["mixed", "setpoint"])
def test_a_coarse_sensor_without_noise_is_not_frozen(signal):
    fault, _ = run("plant.noise=0", reads=lambda values, last: values.round(3), signal=signal)
    assert fault is None


@pytest.mark.parametrize("dead", [0, 2])
def test_without_gauges_the_tip_names_a_dead_chamber(dead):
    fault, seconds = run("valves.gauges=false", dead=dead)
    assert f"chamber {dead + 1} were empty" in fault
    assert seconds < 0.9


def test_a_push_is_no_dead_chamber():
    push = ["plant.push_times=[1]", "plant.push_force=[-0.4,0,0]"]
    assert run("valves.gauges=false", *push, signal="setpoint")[0] is None
