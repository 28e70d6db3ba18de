import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cosserat_model.errors import InputError
from hardware_bridge.plant.air import Air
from hardware_bridge.plant.plant import Plant, true_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.loop.configuration import load_configuration
from softrod.loop.recording import record_open_loop


def air_of(robot, **flaws):
    settings = PlantSettings(**flaws)
    return Air(true_robot(robot.replace(lag_gain=1), settings), settings, 1 / 70, 6)


def follow(air, commands):
    """The pressures at the gauges after each tick, and those that load the rod in each substep."""
    rows = [(air.follow(np.full(3, command)), air.pressures) for command in commands]
    return np.array([row[1] for row in rows]), np.vstack([row[0] for row in rows])


@pytest.mark.parametrize("seed", range(2))
def test_each_valve_follows_its_differential_equation(robot, seed):
    random = np.random.default_rng(seed)
    most = {"lag_rate": 20, "vent_rate": 8, "command_delay": 0.1, "vent_delay": 0.1}
    most |= {"dead_band": 2e3, "pressure_floor": 9e3}
    values = {key: size * random.uniform(0.2, 1, 3) for key, size in most.items()}
    fill, vent, delay, later, band, floor = values.values()
    commands = np.repeat(random.choice([0, 20e3, 21e3, 60e3], 10), 7)

    def target(times):
        return np.maximum(np.where(times < 0, 0, commands[(times * 70).astype(int) % 70]), floor)

    def slope(time, pressures):
        early, late = target(time - delay), target(time - delay - later)
        rising = fill * np.maximum(early - band - pressures, 0)
        return rising + vent * np.minimum(np.maximum(early, late) + band - pressures, 0)

    times = np.arange(1, 71) / 70
    expected = solve_ivp(slope, (0, 1), floor, t_eval=times, rtol=1e-6, max_step=0.01).y.T
    assert follow(air_of(robot, **values), commands)[0] == pytest.approx(expected, abs=30)


def test_hysteresis_has_its_width_and_no_gauge_sees_it(robot):
    stroke = np.linspace(0, 70e3, 101)
    gauge, load = follow(air_of(robot, hysteresis=0.1, lag_rate=1e5), [*stroke, *stroke[::-1]] * 2)
    up, down = 202 + 50, 303 + 50
    assert gauge[[up, down]] == pytest.approx(35e3)
    assert load[6 * down + 5] - load[6 * up + 5] == pytest.approx(7e3)


def test_ripple_has_its_frequency_and_the_hose_damps_it(robot):
    air = air_of(robot, ripple=2e3, hose_time=0.01, lag_rate=100)
    gauge, load = (rows[len(rows) // 2 :] for rows in follow(air, [30e3] * 140))
    damped = 2e3 / np.hypot(1, 2 * np.pi * 31 * 0.01)
    for rows, size in ((gauge, 2e3), (load, damped)):
        assert 2 * np.abs(np.fft.rfft(rows, axis=0)[31]) / len(rows) == pytest.approx(
            size, rel=0.02
        )
    assert follow(air, [0] * 20)[0].min() >= 0


def test_gauges_are_noisy_offset_spiky_and_repeat(robot):
    flaws = {"gauge_noise": 1e3, "gauge_offset": (4e3, -2e3, 0), "gauge_spikes": 0.05}
    plant = Plant(robot, PlantSettings(**flaws, gauge_rate=17.5))
    log = record_open_loop(plant, np.zeros((800, 3)))
    assert (log.pressures == np.repeat(log.pressures[::4], 4, axis=0)).all()
    errors = log.pressures[::4] - [4e3, -2e3, 0]
    is_spike = np.abs(errors) > 10e3
    assert 15 < is_spike.sum() < 45
    assert np.sqrt(np.mean(errors[~is_spike] ** 2)) == pytest.approx(1e3, rel=0.1)
    plain = record_open_loop(Plant(robot), np.zeros((20, 3)))
    assert (log.tip[:20] == plain.tip).all(), "no other noise changes"


def test_a_recording_without_gauges_has_commands_alone(robot):
    run = record_open_loop(Plant(robot, gauges=False), np.zeros((3, 3)))
    assert np.isnan(run.pressures).all()
    assert run.as_log().signals.keys() == {"tip", "orientation", "commands"}


def test_a_webcam_jitters_and_is_noisy_in_depth(robot):
    commands = np.linspace(0, 70e3, 280)[:, None] * [1, 1, 1]
    webcam = {"tip_delay": 0.08, "tip_jitter": 0.008, "tip_noise": (4e-4, 15e-4, 0)}
    log = record_open_loop(Plant(robot, PlantSettings(**webcam, sensor_rates=(30,))), commands)
    time, seen = log.as_log().tip.time[20:], log.as_log().tip.values[20:]
    assert len(seen) == 4 * 30 - 20
    assert seen[:, :2].std(axis=0) == pytest.approx([4e-4, 15e-4], rel=0.2)
    ages = time - np.interp(seen[:, 2], log.true_tip[:, 2], log.time)
    assert (ages.mean(), ages.std()) == pytest.approx((0.08, 0.008), abs=0.002)


@pytest.mark.parametrize("engine", ["rod", "mujoco"])
def test_the_arm_starts_at_rest_on_its_floor_and_keeps_to_what_valves_give(robot, engine):
    plant = Plant(robot, PlantSettings(engine=engine, pressure_floor=(8e3, 0, 0)))
    tips = record_open_loop(plant, np.zeros((10, 3))).true_tip
    assert tips[0, 0] < -0.01 and np.ptp(tips, axis=0).max() < 1e-6
    record_open_loop(plant, np.tile([0, -50e3, 200e3], (70, 1)))
    assert plant.pressures == pytest.approx([8e3, 0, 70e3 * robot.lag_gain], abs=10)


@pytest.mark.parametrize("preset", ["cheap_bench", "slow_regulators"])
@pytest.mark.parametrize("name", ["default", "two_section"])
def test_each_chamber_of_a_preset_has_its_own_valve(preset, name):
    configuration = load_configuration(name, [preset])
    actual = true_robot(configuration.robot, configuration.plant)
    assert len(set(actual.vent_rate)) == actual.chambers
    assert actual.pressure_map.hysteresis == actual.pressure_map.creep == 0


@pytest.mark.parametrize(
    "flaw", [{"ripple": (1, 2)}, {"vent_rate": (1, 2)}, {"dead_band": 50e3}, {"vent_delay": 250}]
)
def test_a_wrong_value_is_refused_by_name(robot, flaw):
    with pytest.raises(InputError, match=next(iter(flaw))):
        Plant(robot, PlantSettings(**flaw))
