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
from ukf_node.inbox import Inbox
from ukf_node.learning import LearningGate
from ukf_node.mismatch import Mismatch
from ukf_node.rules import Divergence, FirstReadings, Outliers, as_three_values
from ukf_node.scatter import Scatter
from ukf_node.touch import Touch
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
        ([1, 50, 50, 50, 50, 1, 50], [1, 2, 3]),
        ([90, 1, float("nan")], [2]),
    ],
)
def test_only_sudden_and_brief_misses_are_outliers(distances, rejected):
    outliers = Outliers(8)
    assert [k for k, each in enumerate(distances) if outliers.rejects(each, each)] == rejected


def test_a_repeated_reading_never_passes_for_a_push():
    outliers = Outliers(8)
    assert not outliers.rejects(1, 1, is_repeat=True)
    assert all(outliers.rejects(50, 50, is_repeat=True) for _ in range(10))


def test_catching_up_is_no_divergence_unless_it_starts_again_and_again():
    divergence = Divergence(0.1)
    for miss in (0.09, 0.06, 0.04, 0.025, 0.016, 0.01):
        divergence.check(miss)
    for miss in (0.09, 0.05) * 3:
        divergence.check(miss)
    with pytest.raises(SolverError):
        divergence.check(0.09)


def test_a_tip_that_stays_far_off_is_divergence():
    divergence = Divergence(reach=0.1)
    for miss in [0.02] * 3 + [0.01] + [0.02] * 3:
        divergence.check(miss)
    with pytest.raises(SolverError):
        divergence.check(0.02)


@pytest.mark.parametrize(("distances", "disputes"), [([1, 9, 9], [1]), ([1, 1, 1, 9], [])])
def test_only_the_first_readings_dispute_rest_and_only_once(distances, disputes):
    first = FirstReadings(8)
    assert [k for k, each in enumerate(distances) if first.dispute_rest(each)] == disputes


def test_the_gate_opens_with_bending_and_closes_at_rest_or_a_push(robot):
    gate, typical = LearningGate(robot, TICK, has_offsets=True), StateLayout(robot).typical
    straight, bent = (equilibrium(robot, [p, 0, 0]) / typical for p in (0, 30e3))
    gate.follow(straight)
    assert set(gate.lacking) == {"bend", "motion"}
    gate.follow(bent)
    assert gate.lacking == ()
    gate.notice_surprise()
    assert set(gate.lacking) == {"bend", "motion"}
    for state in [straight, bent] * 35:
        gate.notice_surprise()
        gate.follow(state)
    assert gate.lacking == ("bend",)
    for _ in range(70):
        gate.follow(bent)
    assert set(gate.lacking) == {"bend", "motion"}


def test_the_mismatch_grows_with_a_steady_miss_and_shrinks_with_noise():
    noisy, biased = Mismatch(0.1), Mismatch(0.1)
    for noise in np.random.default_rng(0).normal(size=(200, 3)):
        noisy.observe("tip_position", noise)
        biased.observe("tip_position", noise + 1.5)
    assert noisy.share < 0.03 < 0.5 < biased.share


def test_the_scatter_is_a_noisy_trackers_and_ignores_a_bias():
    noisy, biased = Scatter(1.0), Scatter(1.0)
    for noise in np.random.default_rng(0).normal(size=(300, 3)):
        noisy.observe(9 * noise)
        biased.observe(noise + 50)
    assert (noisy.noise, biased.noise) == (pytest.approx(6, rel=0.25), 1)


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
    touch, state = Touch(robot, TICK, 3.3, is_measured=False), equilibrium(robot)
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
