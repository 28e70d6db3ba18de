import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.reference import radau_times
from ddpinn import ansatz

seeds = st.integers(0, 2**32)


@given(seed=seeds)
def test_starts_at_zero_and_its_rate_is_its_derivative(seed):
    torch = pytest.importorskip("torch")
    coefficients = torch.tensor(np.random.default_rng(seed).normal(0, 2, (4, 5, 7)))
    assert not ansatz.displacement(torch, coefficients, 0.0).any()
    time = torch.tensor(0.6, dtype=torch.float64)
    expected = torch.autograd.functional.jacobian(
        lambda at: ansatz.displacement(torch, coefficients, at), time
    )
    assert ansatz.displacement_rate(np, coefficients.numpy(), 0.6) == pytest.approx(
        expected.numpy()
    )


@given(seed=seeds)
def test_shared_rates_span_any_amplitudes_and_phases(seed):
    amplitudes, phases = np.random.default_rng(seed).normal(0, 2, (2, 2))
    coefficients = np.array([amplitudes, ansatz.SHARED_FREQUENCIES, phases, ansatz.SHARED_DECAYS])
    coefficients, times = coefficients[..., None], np.linspace(0, 1, 6)
    outputs = ansatz.displacement(np, coefficients, ansatz.COLLOCATION_TIMES)
    values, rates = ansatz.shared_rate_matrices(times)
    assert values @ outputs == pytest.approx(ansatz.displacement(np, coefficients, times), abs=1e-8)
    assert rates @ outputs == pytest.approx(
        ansatz.displacement_rate(np, coefficients, times), abs=1e-8
    )


def test_collocation_is_accurate_for_slow_modes_and_damps_stiff_ones():
    assert radau_times(4) == pytest.approx(ansatz.COLLOCATION_TIMES)
    derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1]

    def growth(pole):
        return 1 + np.linalg.solve(derivative - pole * np.eye(4), np.full(4, pole))[-1]

    for pole in (-0.01 + 0.25j, -0.3 + 1.7j, -2):
        assert growth(pole) == pytest.approx(np.exp(pole), abs=1e-4)
    assert abs(growth(-4000)) < 0.01
