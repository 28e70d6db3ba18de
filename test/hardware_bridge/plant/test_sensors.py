import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from hardware_bridge.plant.plant import Plant
from hardware_bridge.plant.settings import PlantSettings


@pytest.fixture(params=["rod", "mujoco"])
def engine(request):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")
    return request.param


def listen(plant, ticks, command=None):
    heard = {name: [] for name in plant.sensors}
    for _ in range(ticks):
        for each in plant.sense().measurements:
            heard[each.sensor].append((plant.time, each.captured, *each.values))
        plant.step(np.zeros(plant.robot.chambers) if command is None else command)
    return {name: np.array(rows) for name, rows in heard.items()}


def test_each_sensor_has_its_own_timing(robot):
    settings = PlantSettings(
        sensor_rates=(70, 20, 70),
        sensor_latencies=(0.02, 0, 0.05),
        sensor_dropouts=(0, 0, 0.5),
        gap_sensors=("tip_position",),
        gap_times=(0.5,),
    )
    sensors = ("tip_position", "imu", "base_wrench")
    tip, imu, wrench = listen(Plant(robot, settings, sensors=sensors), 140).values()
    assert np.diff(tip[:, 1]).max() == pytest.approx(71 / 70)
    assert len(imu) == 40
    assert 50 < len(wrench) < 85
    for rows, ticks in ((tip, 2), (imu, 0), (wrench, 4)):
        assert rows[:, 0] - rows[:, 1] == pytest.approx(ticks / 70)


def test_a_further_sensor_leaves_the_others_noise_alone(robot):
    alone = listen(Plant(robot), 5)["tip_position"]
    both = listen(Plant(robot, sensors=("imu", "marker_1", "tip_position")), 5)["tip_position"]
    assert np.array_equal(alone, both)


@pytest.mark.parametrize("gravity", [(0, 0, -9.81), (0, 0, 9.81), (3, -4, 5)])
def test_an_imu_at_rest_finds_gravity_and_drifts_in_yaw(robot, gravity):
    settings = PlantSettings(imu_drift_deg=2, imu_mounting_deg=(20, -70, 40))
    plant = Plant(robot.replace(gravity=gravity), settings, sensors=("imu",))
    rows = listen(plant, 141)["imu"]
    read = Rotation.from_quat(rows[:, 2:])
    mounted = Rotation.from_quat(plant.orientation) * Rotation.from_rotvec(
        np.radians([20, -70, 40])
    )
    down = read.apply(mounted.inv().apply(gravity)) / np.linalg.norm(gravity)
    assert down.mean(axis=0) == pytest.approx([0, 0, -1], abs=1e-3)
    assert down[:, :2].std() == pytest.approx(0.002, rel=0.15)
    yaw = np.degrees((read * read[0].inv()).as_rotvec()[:, 2])
    assert np.polyfit(rows[:, 0], yaw, 1)[0] == pytest.approx(2, abs=0.05)


def test_markers_and_imus_sit_at_their_sections_ends(engine):
    robot = load_robot("two_section")
    settings = PlantSettings(engine=engine, noise=0, imu_drift_deg=0, imu_mounting_deg=(0, 0, 0))
    plant = Plant(robot, settings, sensors=("marker_1", "marker_2", "imu_1"))
    heard = listen(plant, 40, np.array([50e3, 0, 0, 0, 0, 60e3, 0]))
    last = {each.sensor: each.values for each in plant.sense().measurements}
    positions, quaternions = RodOutputs(robot).section_ends(plant.state)
    assert [last["marker_1"], last["marker_2"]] == pytest.approx(positions, abs=1e-3)
    turned = Rotation.from_quat(heard["imu_1"][0, 2:]).inv() * Rotation.from_quat(last["imu_1"])
    assert turned.as_quat() == pytest.approx(quaternions[0], abs=5e-3)


def test_a_steady_push_bends_a_cantilever(robot, engine):
    robot = robot.replace(gravity=(0, 0, 0), tip_offset=(0, 0, 0), damping_time=0.05)
    settings = PlantSettings(engine=engine, push_times=(0.1,), push_force=(0, 0.2, 0))
    plant = Plant(robot, settings)
    listen(plant, 100)
    bend = robot.length**3 * robot.bending_compliance / 3 + robot.length * robot.sections[0].shear
    assert plant.tip[1] == pytest.approx(0.2 * bend, rel=0.02)
    assert plant.tip_force == pytest.approx([0, 0.2, 0])
    listen(plant, 50)
    assert not plant.tip_force.any()


@pytest.mark.parametrize("name", ["default", "stiff_flop", "two_section"])
def test_the_wall_holds_the_tip_against_a_push(name, engine):
    robot = load_robot(name)
    reached = Plant(robot).tip[0] + 5e-4
    settings = PlantSettings(
        engine=engine, push_times=(0,), push_force=(0.6, 0, 0), wall=(reached, 0, 0)
    )
    plant = Plant(robot, settings)
    listen(plant, 100)
    assert 0 < plant.tip[0] - reached < 3e-3
    assert abs(plant.tip_force[0]) < 0.25
    forces = [(listen(plant, 1), plant.tip_force[0])[1] for _ in range(15)]
    assert np.ptp(forces) < 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensor_rates": (30, 30)}, "one for each of ukf.sensors"),
        ({"gap_sensors": ("imu",), "gap_times": (1,)}, "'imu' is not in ukf.sensors"),
        ({"gap_times": (1,)}, "gap_sensors: expected one for each"),
        ({"imu_mounting_deg": (1, 2)}, "three angles"),
        ({"push_force": (1,)}, "x, y, z for all"),
        ({"wall": (0, 0, 0)}, "the base itself"),
    ],
)
def test_settings_that_do_not_fit_are_named(robot, changes, message):
    with pytest.raises(InputError, match=message):
        Plant(robot, PlantSettings(**changes))
