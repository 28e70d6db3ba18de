import numpy as np
import pytest

from softrod.fitting.past import with_past
from softrod.logs import Series

TIME = np.arange(0, 4 * np.pi, 0.01)


def circle(time):
    return 20e3 + 10e3 * np.sin(time[:, None] + np.array([0, 2.1, 4.2]))


@pytest.fixture
def creeping(robot):
    return robot.replace(pressure_map={"creep": 0.2})


def test_a_circle_is_continued_into_the_past(creeping):
    times, pressures, past = with_past(creeping, TIME, Series(TIME, circle(TIME)))
    assert times[0] < -7
    np.testing.assert_array_equal(times[past:], TIME)
    recent = times[times > -4]
    np.testing.assert_allclose(pressures.at(recent), circle(recent), atol=300)


@pytest.mark.parametrize(
    "pressures", [circle(np.maximum(TIME, 1)), circle(TIME) * (TIME[:, None] > 0.1)]
)
def test_a_log_that_begins_steady_or_vented_has_no_past(creeping, pressures):
    assert with_past(creeping, TIME, Series(TIME, pressures))[2] == 0
