import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.interpolation import interpolate


@given(seed=st.integers(0, 2**32), samples=st.integers(1, 6))
def test_rows_interpolate_like_numpy(seed, samples):
    random = np.random.default_rng(seed)
    times, values = np.sort(random.random(samples)), random.random((samples, 3))
    at = np.append(random.uniform(-0.5, 1.5, 9), times)
    expected = np.column_stack([np.interp(at, times, column) for column in values.T])
    assert interpolate(times, values, at) == pytest.approx(expected)
    assert np.array_equal(interpolate(times, values, times), values)
    assert interpolate(times, values, at[0]) == pytest.approx(expected[0])
