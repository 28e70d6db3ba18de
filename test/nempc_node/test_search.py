import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from cosserat_model.errors import InputError
from nempc_node import evolution, gauss_newton
from nempc_node.goals import Goal

seeds = st.integers(0, 2**32)


@given(seed=seeds, segments=st.integers(1, 4), horizon=st.integers(5, 20))
def test_plans_are_piecewise_linear(seed, segments, horizon):
    knots = np.random.default_rng(seed).random(segments + 1)
    plan = evolution.knot_weights(segments, horizon) @ knots
    assert plan[[0, -1]] == pytest.approx(knots[[0, -1]])
    assert (np.abs(np.diff(plan, 2)) > 1e-12).sum() == segments - 1


def test_children_take_each_chamber_whole_from_a_parent():
    parents = np.arange(12.0).reshape(2, 2, 3)
    children = evolution.crossover(parents, 400, np.random.default_rng(0))
    from_first, from_second = ((children == parent).all(axis=1) for parent in parents)
    assert (from_first ^ from_second).all()
    assert len(np.unique(from_first, axis=0)) == 8


def test_a_population_keeps_its_parents_and_scatters_strangers():
    breeding = evolution.BESIDE_NEWTON._replace(stranger_share=0.25)
    parents = np.full((10, 2, 3), 0.2)
    plans = evolution.breed(
        parents, np.eye(2), np.full(3, 0.7), 0.0, 2000, breeding, np.random.default_rng(0)
    )
    assert len(plans) == 2000
    assert (plans[:1500] == 0.2).all()
    assert (plans[1500:].mean(), plans[1500:].std()) == pytest.approx((0.7, 0.3), abs=0.02)


def test_mutation_grows_with_the_control_error():
    breeding = evolution.BESIDE_NEWTON._replace(mutation_chance=1, mutation_decades=0)
    sizes = [
        evolution.mutations((999, 2, 3), error, breeding, np.random.default_rng(0)).std()
        for error in (1e-3, 1e-2, 10)
    ]
    assert sizes == pytest.approx([2e-3, 2e-2, 0.3], rel=0.05)


@given(seed=seeds)
def test_gauss_newton_solves_a_bounded_linear_problem(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(20, 6)), random.normal(size=20)
    plan, _ = gauss_newton.GaussNewton(np.eye(2), 3).refine(
        np.full((2, 3), 0.5),
        lambda plans: (matrix @ plans.reshape(-1, 6).T - target[:, None], np.empty((0, 7))),
        np.array([np.zeros((2, 3)), np.ones((2, 3))]),
    )
    best = minimize(
        lambda x: np.sum((matrix @ x - target) ** 2),
        np.full(6, 0.5),
        bounds=[(0, 1)] * 6,
        tol=1e-14,
    )
    assert plan.ravel() == pytest.approx(best.x, abs=2e-4)


@pytest.mark.parametrize(
    ("times", "rows", "message"),
    [
        ([0, 1], [[0, 0, 0]], "3 pressures for each time"),
        ([0, 0], [[0, 0, 0]] * 2, "must increase"),
        ([0], [[np.nan, 0, 0]], "finite"),
        ([0], [[2e5, 0, 0]], "takes 0 to 70000 Pa"),
        ([0, 1e6], [[0, 0, 0]] * 2, "lasts 1e"),
    ],
)
def test_bad_goals_are_refused(robot, times, rows, message):
    with pytest.raises(InputError, match=message):
        Goal.from_pressures(robot, times, rows)


def test_gauss_newton_keeps_the_columns_that_a_step_does_not_renew():
    """With 24 unknowns a later step renews 15, and on a linear problem is still exact."""
    random, newton = np.random.default_rng(0), gauss_newton.GaussNewton(np.eye(3), 8)
    matrix, allowed = random.standard_normal((60, 24)), np.ones((2, 3, 8)) * [[[0]], [[1]]]
    for _ in range(4):
        start, best = random.uniform(0.2, 0.8, (2, 3, 8))

        def errors_of(plans, best=best):
            return matrix @ (plans - best).reshape(-1, 24).T, np.empty((0, len(plans)))

        plan, cost = newton.refine(start, errors_of, allowed)
        assert plan == pytest.approx(best, abs=1e-4)
        assert cost == pytest.approx(np.square(matrix @ (start - best).ravel()).sum())
