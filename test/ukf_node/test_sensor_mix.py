"""The filter on other sensors than one marker, against the MuJoCo plant and real logs."""

import numpy as np
import pytest

import softrod
from softrod.loop.assembly import build_filter, build_plant
from softrod.loop.replay import replay
from softrod.loop.scenarios import Scenario


def estimated(*changes, robot=None, seconds=3.0, level=0.8):
    """The estimates, and their tips' errors in mm."""
    configuration = softrod.load_configuration(robot, changes=["plant.engine=mujoco", *changes])
    estimator = build_filter(configuration, softrod.build_predictor(configuration))
    plant, outputs = build_plant(configuration), softrod.RodOutputs(configuration.robot)
    scenario = Scenario(signal="mixed", frequency=0.6, duration=seconds, level=level)
    estimates, errors = [], []
    for command in scenario.pressures(configuration.robot, 70, 3)[1]:
        sensors = plant.sense()
        each = estimator.step(plant.time, sensors.pressures, measurements=sensors.measurements)
        estimates.append(each)
        errors.append(
            1e3 * np.linalg.norm(outputs.tip(each.state, each.bending_compliance) - plant.tip)
        )
        plant.step(command)
    assert estimator.health.divergences == 0
    return estimates, np.array(errors)


def test_one_crooked_imu_finds_the_tip_of_a_loaded_rod():
    unknown = ["plant.payload_kg=0.02", "plant.bending_compliance=55"]
    estimates, errors = estimated(
        "ukf.sensors=imu", "plant.imu_mounting_deg=3,-2,4", *unknown, seconds=4
    )
    assert errors[140:].mean() < 2
    assert estimates[-1].vector("imu_mounting") == pytest.approx([3, -2, 4], abs=0.7)


def test_an_imu_bridges_a_hidden_marker():
    hidden = ["plant.gap_sensors=tip_position", "plant.gap_times=[2]", "plant.gap_duration=1"]
    changes = [*hidden, "plant.poke_times=[2.2]", "plant.poke_forces=[0.3]"]
    alone, both = (
        estimated(f"ukf.sensors={names}", *changes, seconds=2.9)[1][175:].mean()
        for names in ("tip_position", "tip_position,imu")
    )
    assert both < alone / 4


def test_angles_alone_leave_the_length_alone():
    estimates, _ = estimated("ukf.sensors=imu", "plant.payload_kg=0.02", "ukf.offset_share=0.3")
    offsets = np.array([each.disturbance[1:] for each in estimates])
    assert np.abs(offsets.mean(axis=1)).max() < 0.05 * np.abs(offsets).max()


def test_the_position_wins_where_a_load_sets_it_at_odds_with_the_angle():
    changes = ["plant.engine=mujoco", "ukf.sensors=tip_position,imu", "plant.push_times=[1]"]
    goal = softrod.Goal.from_tips(0, [0.03, 0.03, 0.163])
    run = softrod.simulate(softrod.load_configuration(changes=changes), goal, 2.9)
    assert 1e3 * np.linalg.norm(run.tip - run.goal, axis=1)[-35:].mean() < 1


def test_sensors_at_a_sections_end_serve_an_arm():
    _, errors = estimated(
        "predictor=physics", "ukf.sensors=marker_1,imu_2", robot="two_section", seconds=2
    )
    assert errors[70:].mean() < 1.5


@pytest.mark.parametrize(
    ("sensors", "force"),
    [("tip_position", (0.3, 0, 0)), ("tip_position,base_wrench", (0.2, 0, -0.4))],
)
def test_a_push_is_measured(sensors, force):
    push = ["plant.push_times=[1]", f"plant.push_force={list(force)}", "plant.push_duration=9"]
    estimates, _ = estimated(
        f"ukf.sensors={sensors}", "ukf.tip_force=true", *push, seconds=2.2, level=1e-3
    )
    forces = np.array([each.vector("force") for each in estimates])
    assert np.abs(forces[:70]).max() < 0.03
    assert forces[105:, :2].mean(axis=0) == pytest.approx(force[:2], abs=0.03)
    assert forces[-1, 2] == pytest.approx(
        force[2], abs=0.05 + 2 * estimates[-1].learned["force_std_z"]
    )


@pytest.mark.parametrize(
    ("robot", "sensors", "reason"),
    [
        ("default", "base_wrench", "cannot see the shape"),
        ("two_section", "imu_1", "beyond section 1"),
        ("default", "marker_2", "no 'marker_2'"),
    ],
)
def test_a_set_that_cannot_see_the_shape_is_refused(robot, sensors, reason):
    with pytest.raises(softrod.InputError, match=reason):
        estimated("predictor=physics", f"ukf.sensors={sensors}", robot=robot)


def test_real_pushes_and_a_moved_base_cause_no_restart(shared_data):
    log = softrod.read_log(shared_data / "stiff_flop" / "pushed.csv")
    record, figures = replay(softrod.load_configuration("stiff_flop"), log)
    shift = [values[-1] for name, values in record.columns.items() if "base_shift" in name]
    assert figures["divergences"] == 0
    assert np.linalg.norm(shift) == pytest.approx(0.011, abs=0.002)
