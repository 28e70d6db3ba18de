import sys

import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import CubicSpline

from cosserat_model.errors import InputError, SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.states import StateLayout
from hardware_bridge.plant.air import Air
from hardware_bridge.plant.plant import Plant
from hardware_bridge.plant.settings import PlantSettings
from softrod.loop.configuration import load_configuration
from softrod.loop.open_loop import reference_motion
from softrod.loop.recording import record_open_loop


def test_plant_follows_the_reference(robot):
    command = np.array([60e3, 30e3, 0])
    log = record_open_loop(Plant(robot), np.tile(command, (140, 1)))

    def lagged(times):
        return 11 / 10.94 * command * -np.expm1(-10.94 * times)[:, None]

    expected = RodOutputs(robot).tip(reference_motion(robot, log.time, lagged))
    assert log.true_pressures == pytest.approx(lagged(log.time))
    assert np.linalg.norm(log.true_tip - expected, axis=1).mean() < 2e-5
    assert np.std(log.tip - log.true_tip) == pytest.approx(0.16e-3, rel=0.1)


def test_poses_come_late_or_not_at_all(robot):
    plant, ages = Plant(robot, PlantSettings(latency=0.02, dropout=0.25)), []
    for _ in range(400):
        if pose := plant.sense().pose:
            ages.append(plant.time - pose.captured)
        plant.step(np.zeros(3))
    assert ages == pytest.approx([2 / 70] * len(ages))
    assert 270 < len(ages) < 330


def test_payload_shortens_the_upright_rod_by_its_weight(robot):
    drop = Plant(robot).tip[2] - Plant(robot, PlantSettings(payload_kg=0.02)).tip[2]
    assert drop == pytest.approx(0.02 * 9.81 * robot.axial_compliance * 0.9 * robot.length)


def test_a_poke_pushes_in_its_direction_at_its_time(robot):
    settings = PlantSettings(poke_times=(0.5,), poke_forces=(0.2,), poke_direction=(0, -2, 0))
    tips = record_open_loop(Plant(robot, settings), np.zeros((50, 3))).true_tip
    assert np.abs(tips[:35, :2]).max() < 1e-9
    assert tips[-1, 1] < -5e-3
    with pytest.raises(InputError, match="poke_forces"):
        PlantSettings(poke_times=(1.0,))


ENGINES = pytest.mark.parametrize("engine", ["rod", "mujoco"])
PLAIN = PlantSettings()
HANGING = (0, 0, 9.81)
# Tips in mm, upright and hanging, from a shooting solution of the continuum with a point tip mass.
CONTINUUM = {
    (0, 0, 0): [(0, 0, 158.10), (0, 0, 159.70)],
    (30, 0, 0): [(-82.86, 0, 124.57), (-51.55, 0, 150.88)],
    (60, 30, 0): [(-97.50, -56.29, 77.20), (-74.42, -42.97, 132.93)],
    (70, 0, 0): [(-106.66, 0, 39.07), (-99.99, 0, 98.50)],
    (70, 70, 70): [(0, 0, 194.55), (0, 0, 196.16)],
}


def held(plant, kpa, seconds):
    for _ in range(round(70 * seconds)):
        plant.step(1e3 * np.array(kpa) / plant.robot.lag_gain)
    return plant


def quick(robot, /, **settings):
    """A plant that settles within a second."""
    return Plant(robot, PlantSettings(damping_time=0.08, lag_rate=40, noise=0).replace(**settings))


def swinging(ticks):
    return 30e3 + 15e3 * np.sin(0.09 * np.arange(ticks)[:, None] + [0, 2, 4])


@pytest.mark.parametrize("hangs", [False, True])
def test_mujoco_settles_where_the_continuum_does(robot, hangs):
    plant = quick(robot.replace(gravity=HANGING) if hangs else robot, engine="mujoco")
    for kpa, tips in CONTINUUM.items():
        assert np.linalg.norm(1e3 * held(plant, kpa, 1.5).tip - tips[hangs]) < 1.2, kpa


def test_mujoco_starts_at_rest_under_sideways_gravity(robot):
    sideways = robot.replace(gravity=(9.81, 0, 0))
    plant = Plant(sideways, PlantSettings(engine="mujoco"))
    start = plant.tip
    assert np.linalg.norm(start - Plant(sideways, PlantSettings(nodes=60)).tip) < 1e-3
    assert held(plant, [0, 0, 0], 0.2).tip == pytest.approx(start, abs=1e-7)


def test_both_engines_move_and_report_alike(robot):
    robot = robot.replace(torsion_compliance=robot.bending_compliance)
    poke = {"poke_times": (0.3,), "poke_forces": (0.3,), "poke_direction": (1, 1, 0), "noise": 0}
    plants = [
        Plant(robot, PlantSettings(engine=engine, nodes=41, **poke)) for engine in ("rod", "mujoco")
    ]
    rod, chain = (record_open_loop(plant, swinging(70)) for plant in plants)
    assert np.linalg.norm(rod.tip - chain.tip, axis=1).max() < 3e-3
    assert rod.orientation == pytest.approx(chain.orientation, abs=0.02)
    for part in (slice(0, 3), slice(3, 6)):
        difference = rod.wrench[:, part] - chain.wrench[:, part]
        assert np.std(difference) < 0.1 * np.std(rod.wrench[:, part])
    difference = (plants[0].state - plants[1].state) / StateLayout(plants[0].robot).typical
    assert np.percentile(np.abs(difference), 98) < 0.06  # only one has the tip mass at its end
    assert RodOutputs(plants[1].robot).tip(plants[1].state) == pytest.approx(
        plants[1].tip, abs=1e-3
    )


@pytest.mark.parametrize("hose_time", [0, 0.013, 1 / 10.94])
@pytest.mark.parametrize("command_delay", [0, 0.004, 2 / 70, 0.0371])
def test_air_follows_the_transfer_function(robot, command_delay, hose_time):
    air = Air(robot.replace(command_delay=command_delay, hose_time=hose_time), PLAIN, 1 / 70, 6)
    fine = np.arange(1, 12 * 6 * 100 + 1) / (70 * 6 * 100)
    since = np.r_[0, fine] - command_delay

    def step_response(*denominator):
        times = np.linspace(0, 0.2, 2001)
        response = signal.step(([11], np.trim_zeros(denominator, "f")), T=times)[1]
        return np.interp(since, times, response)

    chamber = step_response(hose_time, 1 + 10.94 * hose_time, 10.94)
    means = ((chamber[1:] + chamber[:-1]) / 2).reshape(12, 6, 100).mean(axis=2)
    for expected, sensed in zip(means, step_response(1, 10.94)[600::600], strict=True):
        assert air.follow(np.array([1, 0, 0]))[:, 0] == pytest.approx(expected, abs=1e-5)
        assert air.pressures == pytest.approx([sensed, 0, 0], abs=1e-5)


def test_a_ramp_arrives_after_dead_time_and_hose(robot):
    air = Air(robot.replace(command_delay=0.02, hose_time=0.01), PLAIN, 1 / 70, 6)
    for tick in range(1, 22):
        means = air.ramp_to(np.full(3, tick / 70))
    assert air.pressures == pytest.approx([0.3 - 0.02] * 3)
    assert means.mean() == pytest.approx(0.3 - 0.5 / 70 - 0.02 - 0.01)


@ENGINES
def test_a_late_picture_is_stamped_on_arrival(robot, engine):
    settings = PlantSettings(engine=engine, noise=0, tip_delay=0.0237)
    log = record_open_loop(Plant(robot, settings), swinging(50))
    earlier = CubicSpline(log.time, log.true_tip)(np.maximum(log.time - 0.0237, 0))
    assert log.tip[5:] == pytest.approx(earlier[5:], abs=3e-5)
    assert np.abs(log.tip - log.true_tip).max() > 5e-3


@ENGINES
def test_creep_is_a_standard_linear_solid(robot, engine):
    floating = robot.replace(gravity=(0, 0, 0))
    plant = Plant(floating, PlantSettings(engine=engine, lag_rate=300, creep=0.2, creep_time=1))
    rest, stretch = plant.tip[2], 3 * 20e3 * robot.chamber_area * robot.axial_compliance
    for seconds in (1, 2):
        strain = (held(plant, [20, 20, 20], 1).tip[2] - rest) / robot.length
        assert strain == pytest.approx(stretch * (1 - 0.2 * np.expm1(-seconds)), rel=3e-3)


@ENGINES
def test_creep_ends_at_a_softer_rod_also_under_its_weight(robot, engine):
    crept = held(quick(robot, engine=engine, creep=0.2, creep_time=0.05), [20, 5, 0], 3)
    softer = robot.replace(bending_compliance=1.2 * 49.9, axial_compliance=1.2 * 0.0059)
    assert crept.tip == pytest.approx(
        held(quick(softer, engine=engine), [20, 5, 0], 3).tip, abs=1e-3
    )


@ENGINES
def test_ballooning_adds_area_and_leaves_the_sensor_alone(robot, engine):
    swollen = held(quick(robot, engine=engine, ballooning=0.2), [35, 0, 0], 1.5)
    plain = held(quick(robot, engine=engine), [35 * 1.1, 0, 0], 1.5)
    assert swollen.tip == pytest.approx(plain.tip, abs=1e-5)
    assert swollen.sense().pressures == pytest.approx([35e3, 0, 0])


@ENGINES
def test_a_command_that_is_no_number_fails_the_step(robot, engine):
    with pytest.raises(SolverError):
        Plant(robot, PlantSettings(engine=engine)).step([np.nan, 0, 0])


def test_a_zero_overrides_the_robots_delay(robot):
    late = robot.replace(command_delay=0.03, tip_delay=0.02)
    plant = Plant(late, PlantSettings(command_delay=0))
    assert (plant.robot.command_delay, plant.robot.tip_delay) == (0, 0.02)
    with pytest.raises(InputError, match="hose_time"):
        PlantSettings(hose_time=-0.001)


def test_without_mujoco_the_message_names_the_extra(robot, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    monkeypatch.delitem(sys.modules, "hardware_bridge.plant.mujoco_engine", raising=False)
    with pytest.raises(InputError, match=r"pip install .*\[mujoco\]"):
        Plant(robot, PlantSettings(engine="mujoco"))


@ENGINES
def test_a_fitted_map_bends_the_rod_from_the_start(robot, engine):
    terms = [{"of": [], "adds": [4000, 0, 0]}]
    fitted = {"terms": terms, "lowest": [0] * 3, "highest": [70e3] * 3}
    mapped = quick(robot.replace(pressure_map=fitted), engine=engine)
    plain = quick(robot, engine=engine)
    assert mapped.tip == pytest.approx(held(plain, [4, 0, 0], 2).tip, abs=1e-5)
    assert held(mapped, [0, 9, 0], 1).tip == pytest.approx(held(plain, [4, 9, 0], 1).tip, abs=1e-5)


def test_a_plant_with_its_own_file_is_seen_from_the_loops_base(robot):
    fitted = robot.replace(bending_compliance=30, base_position=(0.002, 0, 0))
    plant, true = quick(fitted, robot="default"), quick(robot)
    expected = held(true, [20, 0, 0], 0.2).tip - [0.002, 0, 0]
    assert held(plant, [20, 0, 0], 0.2).sense().pose.position == pytest.approx(expected)
    with pytest.raises(InputError, match=r"plant\.robot"):
        quick(robot, robot="absent.yaml")


def test_the_two_section_twin_settles_where_another_chain_does():
    """The tips in mm come from a separately written chain of discs, and are good to 1 mm."""
    plant = quick(load_robot("two_section"), engine="mujoco", damping_time=0.15)
    for kpa, tip in [
        ([0, 0, 0, 0, 0, 0, 0], [0, 0, 256.1]),
        ([70, 0, 0, 0, 0, 0, 0], [-66.0, 0, 252.1]),
        ([0, 0, 0, 0, 70, 0, 0], [-18.4, -31.9, 253.1]),
        ([60, 40, 0, 0, 0, 70, 20], [-25.8, -29.2, 265.1]),
        ([0, 70, 70, 0, 70, 0, 70], [29.4, -67.4, 263.2]),
    ]:
        assert np.linalg.norm(1e3 * held(plant, kpa, 1).tip - tip) < 1, kpa


@pytest.mark.parametrize("angles", [[[0, 180]], [[0, 90, 180, 270], [], [60]]])
def test_both_engines_agree_on_any_arm_with_all_flaws(angles):
    arm = load_robot("two_section")
    parts = [arm.sections[0].replace(length=0.07, chamber_angles_deg=each) for each in angles]
    arm = arm.replace(sections=parts, nodes=7)
    flaws = {"command_delay": 0.02, "hose_time": 0.01, "tip_delay": 0.01, "ballooning": 0.1}
    flaws |= {"creep": 0.1, "bending_compliance": [30, 20, 40][: len(angles)], "noise": 0}
    commands = 30e3 + 30e3 * np.sin(0.1 * np.arange(45)[:, None] + 2 * np.arange(arm.chambers))
    plants = [
        Plant(arm, PlantSettings(engine=name, discs=6, **flaws)) for name in ("rod", "mujoco")
    ]
    rod, chain = (record_open_loop(plant, commands) for plant in plants)
    assert rod.as_log().commands.values.shape == rod.pressures.shape == commands.shape
    assert np.abs(rod.tip - chain.tip).max() < 0.03 * np.ptp(rod.tip[:, 0])
    difference = (plants[0].state - plants[1].state) / StateLayout(arm).typical
    assert np.percentile(np.abs(difference), 98) < 0.06


@ENGINES
def test_a_payload_is_picked_up_and_dropped_with_its_weight_and_inertia(robot, engine):
    """Without gravity only its inertia tells."""
    robot, commands = robot.replace(gravity=(0, 0, 0)), np.vstack([np.zeros((7, 3)), swinging(28)])

    def tips(**payload):
        return record_open_loop(
            Plant(robot, PlantSettings(engine=engine, **payload)), commands
        ).true_tip

    bare, loaded = tips(), tips(payload_kg=0.05)
    assert np.abs(loaded - bare).max() > 3e-3
    assert tips(payload_kg=0.05, payload_times=(0.05,)) == pytest.approx(loaded, abs=1e-7)
    assert tips(payload_kg=0.05, payload_times=(0.02, 0.06)) == pytest.approx(bare, abs=1e-7)
    plant = quick(robot.replace(gravity=HANGING), engine=engine)
    rest, weight = plant.tip[2], plant.sense().wrench[2]
    plant.set_payload(0.05)
    stretch = held(plant, [0, 0, 0], 1).tip[2] - rest
    assert stretch == pytest.approx(0.05 * 9.81 * robot.axial_compliance * robot.length, rel=0.11)
    assert abs(plant.sense().wrench[2] - weight) == pytest.approx(0.05 * 9.81, rel=0.01)


@ENGINES
def test_a_copy_and_a_reset_plant_repeat_the_motion_and_the_noise(engine):
    flaws = [f"plant.engine={engine}", "plant.payload_kg=0.03", "plant.payload_times=[0.2]"]
    configuration = load_configuration(presets=["cheap_bench"], changes=flaws)
    plant = Plant(configuration.robot, configuration.plant, sensors=("tip_position", "imu"))

    def readings(plant):
        run = record_open_loop(plant, swinging(10))
        return np.nan_to_num(np.hstack([run.tip, run.pressures, run.further["imu"]])).tolist()

    first = readings(plant)
    twin = plant.copy()
    assert readings(plant) == readings(twin) != first
    plant.reset()
    assert (plant.time, readings(plant)) == (0, first)
    plant.reset(seed=1)
    assert readings(plant) != first


def test_a_plant_follows_the_seed_of_its_configuration(robot):
    configuration = load_configuration(changes=["seed=5"])
    noise = Plant(robot, configuration.plant.replace(latency=0)).sense().pressures
    assert (noise == Plant(robot, seed=5).sense().pressures).all()
    assert (noise != Plant(robot, configuration.plant, seed=0).sense().pressures).all()
    assert "seed" not in configuration.to_mapping()["plant"]


def test_a_value_for_each_section_needs_their_number():
    with pytest.raises(InputError, match=r"plant\.bending_compliance: .* 2 sections"):
        quick(load_robot("two_section"), bending_compliance=[30, 40, 50])
