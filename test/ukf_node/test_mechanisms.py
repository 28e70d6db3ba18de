import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from cosserat_model.errors import SolverError
from cosserat_model.measurement import Measurement
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from ukf_node import quaternions
from ukf_node.adaptive_noise import ModelError, SensorNoise
from ukf_node.gate import ValidationGate, as_three_values
from ukf_node.inbox import Inbox
from ukf_node.learning import Excitation
from ukf_node.repeats import Repeats
from ukf_node.touch import TipForce
from ukf_node.unscented import UnscentedFilter

TICK = 1 / 70


@given(values=st.integers(1, 200), chance=st.sampled_from([0.5, 1e-2, 1e-5]))
def test_distances_of_any_size_are_compared_by_their_chance(values, chance):
    distance = as_three_values(chi2.isf(chance, values) ** 0.5, values)
    assert distance == pytest.approx(chi2.isf(chance, 3) ** 0.5, rel=0.05)


@pytest.mark.parametrize(
    ("distances", "rejected"),
    [
        ([1, 50, 1], [1]),
        ([1, 7, 12, 20], []),
        ([1, 50, 50, 50, 50, 1, 50], [1, 2, 6]),
        ([1, 1e4, 1e4, 1e4, 1e4, 1], [1, 2, 3, 4]),
        ([90, 1, float("nan")], [2]),
    ],
)
def test_only_sudden_and_brief_misses_are_outliers(distances, rejected):
    gate = ValidationGate(8)
    assert [k for k, each in enumerate(distances) if not gate.admits(each, each, 0)] == rejected


def test_a_tip_that_stays_far_off_is_divergence():
    gate = ValidationGate(8)
    for miss in [0.2] * 3 + [0.1] + [0.9, 0.6, 0.4, 0.25] + [0.2] * 2:
        gate.admits(1, 1, miss)
    with pytest.raises(SolverError):
        gate.admits(1, 1, 0.2)


def test_a_repeat_is_used_only_while_it_brings_the_estimate_nearer():
    repeats, same = Repeats(8), np.ones(3)
    used = [repeats.is_informative(same, size, 0) for size in (5, 3, 4, 50, 2)]
    assert used == [True, True, False, False, True]


@given(step=st.floats(0.1, 100), speed=st.floats(0, 500), every=st.integers(1, 14))
def test_a_coarse_or_slow_sensor_that_follows_the_model_is_never_frozen(step, speed, every):
    repeats = Repeats(8)
    for value in (-step, 0.0):
        repeats.is_informative(np.array([value]), 0, 0)
    for tick in range(140):
        reading = step * round(speed * TICK * (tick - tick % every) / step)
        repeats.is_informative(np.array([reading]), abs(speed * TICK * tick - reading), tick * TICK)
        assert not repeats.is_frozen


def test_parameters_are_learned_in_motion_and_held_at_rest_or_after_a_push(robot):
    excitation, typical = Excitation(robot, TICK, has_offsets=True), StateLayout(robot).typical
    straight, bent = (equilibrium(robot, [p, 0, 0]) / typical for p in (0, 30e3))
    excitation.follow(straight)
    assert set(excitation.lacking) == {"bend", "motion"}
    excitation.follow(bent)
    assert excitation.lacking == ()
    excitation.notice_push()
    assert set(excitation.lacking) == {"bend", "motion"}
    for state in [bent, straight] * 35:
        excitation.follow(state)
    assert excitation.lacking == ("bend",)
    for _ in range(70):
        excitation.follow(bent)
    assert set(excitation.lacking) == {"bend", "motion"}


def test_the_model_error_grows_with_a_steady_miss_and_shrinks_with_noise():
    noisy, biased = ModelError(), ModelError()
    for noise in np.random.default_rng(0).normal(size=(300, 3)):
        noisy.observe("tip_position", noise)
        biased.observe("tip_position", noise + 1.5)
    assert noisy.factor < 0.3 < 5 < biased.factor


def test_a_trackers_noise_is_learned_by_axis_and_a_bias_is_no_noise():
    learned, factors = SensorNoise(3, by_differences=True), []
    for noise in np.random.default_rng(0).normal(size=(600, 3)):
        learned.observe(noise * [20, 5, 1] + 50)
        factors.append(learned.factors)
    assert np.median(factors, axis=0) == pytest.approx([13, 3.3, 1], rel=0.2)


def test_a_bound_on_one_part_of_a_known_sum_moves_the_other():
    core = UnscentedFilter(np.array([-1.0, 3.0]), np.array([[1, -0.999], [-0.999, 1]]), 0.1, 2, 0)
    core.constrain(np.array([-2, -1]), np.zeros(2), np.full(2, 9.0))
    assert core.mean == pytest.approx([0, 2], abs=0.01)


def test_a_prompt_sensor_waits_for_a_late_one_until_that_falls_silent():
    inbox, taken = Inbox(TICK), []
    for tick in range(60):
        now = tick * TICK
        if tick < 20:
            inbox.put(Measurement("tip_position", np.zeros(3), now - 3 * TICK), now)
        for earlier in (0.5, 0):
            inbox.put(Measurement("imu", np.zeros(4), now - earlier * TICK), now)
        taken += [(round(each.captured / TICK, 1), age) for each, age in inbox.due(now)]
    captures = [capture for capture, _ in taken]
    assert captures == sorted(captures)
    assert set(captures) == set(range(-3, 60))
    assert (taken[10][1], taken[-1][1]) == (3, 0)


@pytest.mark.parametrize(
    ("seconds", "with_pressure", "is_force"),
    [(0.5, False, True), (0.5, True, False), (60, False, False)],
)
def test_a_load_is_a_force_unless_it_comes_with_the_pressures_or_creeps(
    robot, seconds, with_pressure, is_force
):
    touch, state = TipForce(robot, TICK, 3.3, is_measured=False), equilibrium(robot)
    for share in np.minimum(np.arange(round(70 * (seconds + 1))) * TICK / seconds, 1):
        load = share * np.array([0.2, 0, 0])
        touch.follow(load, share * with_pressure * np.array([50e3, 0, 0]), state, 49.9)
    assert touch.force(load, np.zeros(3))[0] == pytest.approx(is_force * load, abs=0.02)


@given(seed=st.integers(0, 999))
def test_quaternions_agree_with_scipy(seed):
    first, second = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=(2, 3)))
    product = quaternions.product(quaternions.turn(first.as_rotvec()), second.as_quat())
    assert abs(product @ (first * second).as_quat()) == pytest.approx(1)
    between = quaternions.between(first.as_quat(), -second.as_quat())
    assert between == pytest.approx((first.inv() * second).as_rotvec())
    gravity = first.apply([0, 0, 9.81])
    assert Rotation.from_quat(quaternions.levelling(gravity)).apply(gravity) == pytest.approx(
        [0, 0, -9.81]
    )
