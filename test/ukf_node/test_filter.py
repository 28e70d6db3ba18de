import dataclasses

import numpy as np
import pytest

from cosserat_model import excitation
from cosserat_model.errors import InputError
from cosserat_model.measurement import Measurement
from cosserat_model.outputs import RodOutputs
from cosserat_model.stepper import PhysicsPredictor
from hardware_bridge.plant.plant import Plant
from hardware_bridge.plant.settings import PlantSettings
from softrod.loop.assembly import build_predictor
from softrod.loop.configuration import load_configuration
from softrod.loop.recording import record_open_loop
from ukf_node.filter import ShapeFilter
from ukf_node.settings import UkfSettings


def record(robot, seconds, top_hz=0.8, **plant):
    commands = 70e3 * excitation.mixed(robot, np.arange(70 * seconds) / 70, 0, top_hz)
    return record_open_loop(Plant(robot, PlantSettings(**plant)), commands)


@pytest.fixture(scope="module")
def nominal(robot):
    return record(robot, 3)


@pytest.fixture(scope="module")
def stiffer(robot):
    return record(robot, 7, bending_compliance=45)


def new_filter(robot, **settings):
    return ShapeFilter(robot, PhysicsPredictor(robot), UkfSettings(**settings))


def follow(estimator, log, tips=None):
    tips = log.tip if tips is None else tips
    return [estimator.step(*row) for row in zip(log.time, log.pressures, tips, strict=True)]


def errors_mm(robot, estimates, true_tips):
    tips = [RodOutputs(robot).tip(e.state, e.bending_compliance) for e in estimates]
    return 1e3 * np.linalg.norm(tips - true_tips, axis=1)


@pytest.mark.parametrize("predictor", ["ddpinn", "physics"])
def test_finds_the_true_compliance(robot, stiffer, predictor):
    model = build_predictor(load_configuration(changes=[f"predictor={predictor}"]))
    estimates = follow(ShapeFilter(robot, model), stiffer)
    assert [e.bending_compliance for e in estimates[350:]] == pytest.approx([45] * 140, rel=0.012)
    assert errors_mm(robot, estimates, stiffer.true_tip)[140:].mean() < 0.25


@pytest.mark.parametrize(("presets", "points"), [(["paper"], 147), ([], 95)])
def test_steps_all_sigma_points_in_one_batch(robot, nominal, presets, points):
    batches = []

    class Counting(PhysicsPredictor):
        def step(self, states, *drive):
            batches.append(states.shape)
            return super().step(states, *drive)

    follow(ShapeFilter(robot, Counting(robot), load_configuration(presets=presets).ukf), nominal)
    assert [shape for shape in batches if shape[0] > 1] == [(points, 72)] * (len(nominal.time) - 1)


def test_in_a_networks_modes_it_estimates_the_same_from_fewer_points(robot, stiffer):
    network = build_predictor(load_configuration())
    modal, whole = (ShapeFilter(robot, network, UkfSettings(nodes=n)) for n in (None, 6))
    assert len(whole._core.covariance) - len(modal._core.covariance) == 72 - len(network.modes[1])
    ours, theirs = follow(modal, stiffer), follow(whole, stiffer)
    assert ours[-1].bending_compliance == pytest.approx(theirs[-1].bending_compliance, rel=0.01)
    errors = [errors_mm(robot, each, stiffer.true_tip)[140:].mean() for each in (ours, theirs)]
    assert errors[0] < 1.1 * errors[1]


def test_a_finer_rod_is_estimated_with_no_more_sigma_points(robot):
    robot = robot.replace(nodes=16)
    log, estimator = record(robot, 4, bending_compliance=45), new_filter(robot)
    estimates = follow(estimator, log)
    assert estimator._core.covariance.shape == (47, 47)
    assert estimates[-1].bending_compliance == pytest.approx(45, rel=0.012)
    assert errors_mm(robot, estimates, log.true_tip)[140:].mean() < 0.2


def test_adaptation_can_be_turned_off(robot, stiffer):
    assert {e.bending_compliance for e in follow(new_filter(robot, adapt=False), stiffer)} == {49.9}


def test_compliance_stays_in_the_predictors_range(robot, stiffer):
    predictor = PhysicsPredictor(robot)
    predictor.compliance_range = (48, 52)
    estimator = ShapeFilter(robot, predictor)
    assert min(e.bending_compliance for e in follow(estimator, stiffer)) == pytest.approx(48)
    assert "end of the predictor's range" in estimator.health.notice


def test_rides_through_missing_readings_and_outliers(robot, nominal):
    tips, estimator = nominal.tip.copy(), new_filter(robot)
    tips[100:115], tips[130, 0], tips[135, 1] = np.nan, np.nan, np.inf
    tips[150] += 0.05
    tips[170:172] = 1e6
    assert errors_mm(robot, follow(estimator, nominal, tips), nominal.true_tip).max() < 1
    assert (estimator.health.missing, estimator.health.outliers) == (15, 3)


def test_survives_an_indefinite_covariance_and_nan_pressures(robot, nominal):
    estimator = new_filter(robot)
    follow(estimator, nominal)
    estimator._core.covariance[0, 0] = -1
    estimate = estimator.step(nominal.time[-1] + 1 / 70, [np.nan] * 3, nominal.tip[-1])
    assert np.isfinite(estimate.state).all()
    assert (estimator.health.repairs, estimator.health.problem) == (1, "")


@pytest.mark.parametrize("ticks_late", [0.5, 1, 2.5])
def test_late_readings_count_at_their_capture(robot, ticks_late):
    commands = 70e3 * excitation.mixed(robot, np.arange(420) / 140, 0, 1.5)
    log, late = record_open_loop(Plant(robot, rate=140), commands), round(2 * ticks_late)
    rows = np.arange(6, 420, 2)

    def error(stamps):
        estimator = new_filter(robot, adapt_delays=False)
        estimates = [
            estimator.step(log.time[k], log.pressures[k], log.tip[k - late], stamps[k])
            for k in rows
        ]
        return errors_mm(robot, estimates, log.true_tip[rows])[70:].mean()

    assert error(np.roll(log.time, late)) < 0.4
    assert error(log.time) > 0.8


def test_a_payload_is_told_apart_from_a_softer_rod(robot):
    log = record(robot, 5, top_hz=1.5, payload_kg=0.015)
    blind, aware = (follow(new_filter(robot, disturbance=on), log) for on in (False, True))
    assert blind[-1].bending_compliance > 52
    assert aware[-1].bending_compliance == pytest.approx(49.9, rel=0.01)
    assert 1.1 < aware[-1].disturbance[0] < 1.25
    blind_error, error = (errors_mm(robot, e, log.true_tip)[140:].mean() for e in (blind, aware))
    assert error < 0.7 * blind_error


def test_a_poke_does_not_spoil_the_compliance(robot):
    log = record(robot, 4, poke_times=(2.0,), poke_forces=(0.5,))
    guarded, unguarded = (
        abs(follow(new_filter(robot, disturbance=on), log)[-1].bending_compliance - 49.9)
        for on in (True, False)
    )
    assert guarded < min(0.5, unguarded / 2)


@pytest.mark.parametrize("start", [40, 72, 84])
def test_a_start_on_a_swinging_rod_does_not_spoil_it_either(robot, start):
    moving = 70e3 * excitation.mixed(robot, np.arange(260) / 70, 0, 1.5)
    commands = np.vstack([np.tile([60e3, 10e3, 0], (60, 1)), np.zeros((100, 3)), moving])
    log, estimator = record_open_loop(Plant(robot), commands), new_filter(robot)
    rows = list(zip(log.time, log.pressures, log.tip, strict=True))[start:]
    *_, last = (estimator.step(*row) for row in rows)
    assert estimator.health.divergences == 0
    assert (last.bending_compliance, last.disturbance[0]) == pytest.approx((49.9, 1), rel=0.03)


@pytest.mark.parametrize("disturbance", [False, True])
@pytest.mark.parametrize("kpa", [(0, 0, 0), (40, 40, 40), (40, 20, 10)])
def test_a_resting_rod_does_not_drag_the_compliance(robot, kpa, disturbance):
    """A bench waits like this until it is enabled."""
    log = record_open_loop(Plant(robot), np.tile(kpa, (70 * 12, 1)) * 1e3)
    estimates = follow(new_filter(robot, disturbance=disturbance), log)
    # With offsets, one step tells well only the compliance times the mass, which sets the swing.
    compliance, mass = estimates[-1].bending_compliance, estimates[-1].disturbance[0]
    assert compliance * mass == pytest.approx(49.9, rel=0.01)
    assert mass == pytest.approx(1, abs=0.02)
    if disturbance:  # the offsets have taken over
        assert np.ptp([estimate.bending_compliance for estimate in estimates[-560:]]) < 1e-6


def test_after_a_long_wait_it_is_as_uncertain_as_at_first_and_learns(robot):
    moving = 70e3 * excitation.mixed(robot, np.arange(70 * 6) / 70, 0, 0.8)
    plant = Plant(robot, PlantSettings(bending_compliance=45))
    waiting, estimator = record_open_loop(plant, np.zeros((140, 3))), new_filter(robot)
    follow(estimator, waiting)
    assert np.diag(estimator._core.covariance)[36:38] == pytest.approx([0.04**2, 0.1**2], rel=1e-4)
    last = follow(estimator, record_open_loop(plant, moving))[-1]
    assert last.bending_compliance == pytest.approx(45, rel=0.012)


def test_a_biased_pressure_sensor_becomes_an_offset(robot):
    log = record(robot, 6)
    biased = dataclasses.replace(log, pressures=log.pressures - [1500, 0, 0])
    offsets = follow(new_filter(robot), biased)[-1].disturbance[1:]
    assert offsets - offsets.mean() == pytest.approx([1000, -500, -500], rel=0.2)


def test_a_noisy_tracker_is_followed_as_well_as_a_known_one(robot):
    log = record(robot, 4, noise=5)

    def error(**settings):
        estimates = follow(new_filter(robot, **settings), log)
        return errors_mm(robot, estimates, log.true_tip)[140:].mean()

    assert error() < 1.3 * error(tip_noise=8e-4) < 0.8 * error(tip_noise=1.6e-4)


def test_it_says_when_poses_are_too_old_to_use(robot, nominal):
    estimator = new_filter(robot)
    follow(estimator, nominal)
    assert estimator.health.notice == ""
    estimator.step(3.0, nominal.pressures[-1], nominal.tip[-7], captured=2.9)
    assert "ukf.max_latency" in estimator.health.notice


def test_a_wrong_frame_is_reported_as_divergence(robot, nominal):
    estimator = new_filter(robot)
    estimates = follow(estimator, nominal, nominal.tip + 1.0)
    assert "diverged" in estimator.health.problem
    assert all(np.isfinite(e.state).all() for e in estimates)


def test_a_jump_back_in_time_starts_afresh(robot, nominal):
    estimator = new_filter(robot)
    first, second = follow(estimator, nominal), follow(estimator, nominal)
    assert np.array_equal(first[-1].state, second[-1].state)


def test_no_time_passes_between_two_steps_with_one_stamp(robot, nominal):
    estimator = new_filter(robot)
    rows = zip(nominal.time, nominal.pressures, nominal.tip, strict=True)
    estimates = [[estimator.step(*row) for _ in range(2)][1] for row in rows]
    once = follow(new_filter(robot), nominal)
    assert np.array_equal(estimates[-1].state, once[-1].state)


def test_twenty_markers_do_not_stop_the_learning(robot, stiffer):
    class Markers:
        noise = np.full(60, 2e-4)

        def expect(self, states, bending_compliance):
            return np.tile(RodOutputs(robot).tip(states, bending_compliance), 20)

    noise = np.random.default_rng(0).normal(0, 2e-4, (len(stiffer.time), 60))
    readings = np.hstack([stiffer.tip, np.tile(stiffer.true_tip, 20) + noise])
    estimator = ShapeFilter(robot, PhysicsPredictor(robot), sensors=[Markers()])
    assert follow(estimator, stiffer, readings)[-1].bending_compliance == pytest.approx(
        45, rel=0.02
    )
    assert estimator.health.outliers < 5


def test_a_moved_base_is_reported_and_followed(robot, nominal):
    estimator, shift = new_filter(robot), np.array([0.008, -0.006, 0.003])
    estimates = follow(estimator, nominal, nominal.tip + shift)
    assert estimates[-1].vector("base_shift") == pytest.approx(shift, abs=4e-4)
    assert errors_mm(robot, estimates, nominal.true_tip)[70:].mean() < 0.5
    assert "(8, -6, 3) mm" in estimator.health.notice


def test_a_delay_that_is_learned_up_to_its_limit_is_named(robot, nominal):
    estimator = new_filter(robot.replace(tip_delay=0.14))
    follow(estimator, nominal, np.vstack([nominal.tip[[0] * 12], nominal.tip[:-12]]))
    assert "robot.tip_delay" in estimator.health.notice


def test_a_named_sensor_of_ones_own_comes_as_measurements(robot, stiffer):
    class Sideways:
        name, noise = "sideways", np.full(2, 2e-4)

        def expect(self, states, bending_compliance):
            return RodOutputs(robot).tip(states, bending_compliance)[:, :2]

    estimator = ShapeFilter(robot, PhysicsPredictor(robot), sensors=[Sideways()])
    estimates = [
        estimator.step(time, pressures, measurements=[Measurement("sideways", tip[:2], time)])
        for time, pressures, tip in zip(
            stiffer.time[:210], stiffer.pressures, stiffer.tip, strict=False
        )
    ]
    assert errors_mm(robot, estimates, stiffer.true_tip[:210])[70:].mean() < 0.5


def test_a_reading_of_an_unknown_sensor_is_noticed(robot):
    estimator = new_filter(robot)
    estimator.step(0, np.zeros(3), measurements=[Measurement("tip_postion", np.zeros(3), 0)])
    assert "Did you mean 'tip_position'?" in estimator.health.notice


def test_a_readings_covariance_weighs_each_direction(robot, nominal):
    depth = np.array([0.6, 0, 0.8])
    tips = nominal.tip + 3e-3 * np.outer(np.random.default_rng(0).normal(size=210), depth)

    def error(covariance):
        estimator = new_filter(robot, tip_noise=1.6e-4)
        estimates = [
            estimator.step(t, p, measurements=[Measurement("tip_position", tip, t, covariance)])
            for t, p, tip in zip(nominal.time, nominal.pressures, tips, strict=True)
        ]
        return errors_mm(robot, estimates, nominal.true_tip)[70:].mean()

    assert error(1.6e-4**2 * np.eye(3) + 3e-3**2 * np.outer(depth, depth)) < error(None) / 2
    with pytest.raises(InputError, match="positive definite"):
        error(-np.eye(3))


def test_without_gauges_the_valve_model_gives_the_pressures(robot):
    estimator, setpoints = new_filter(robot), [20e3, 0, 5e3]
    *_, last = (estimator.step(tick / 70, None, setpoints=setpoints) for tick in range(70))
    assert last.pressures == pytest.approx(robot.lag_gain * np.array(setpoints), abs=10)
