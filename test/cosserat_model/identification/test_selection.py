import numpy as np
import pytest

from cosserat_model.identification.recording import Recording
from cosserat_model.identification.selection import fitted_rows, liveliest_motion, search_poses


def recording(time, pressures, held_out=None):
    return Recording(
        time=time,
        measured=pressures * 1e-6,
        held_out=time < 0 if held_out is None else held_out,
        pressure_time=time,
        pressures=pressures,
    )


def steps(time):
    return np.random.default_rng(0).uniform(0, 50e3, (1000, 3))[(time // 4).astype(int)]


def test_no_stage_sees_a_held_out_row(robot):
    time = np.arange(0, 60, 0.02)
    data = [recording(time, steps(time), (time >= 20) & (time < 40))]
    data[0].measured[data[0].held_out] = np.nan
    for rows in (search_poses(data, 30), liveliest_motion(data, robot), fitted_rows(data, robot)):
        assert np.isfinite(rows.measured).all()


@pytest.mark.parametrize(("before", "after"), [(0, 100), (1000, 0), (60, 60)])
def test_a_rest_adds_only_its_edges(robot, before, after):
    time = np.arange(-before, 12 + after, 0.02)
    pressures = steps(np.clip(time, 0, 12)) * ((time >= 0) & (time < 12))[:, None]
    data = [recording(time, pressures + np.random.default_rng(1).normal(0, 300, pressures.shape))]
    for rows in (search_poses(data, 30), liveliest_motion(data, robot), fitted_rows(data, robot)):
        assert -1 < rows.time.min() < 4 < 8 < rows.time.max() < 15


def test_a_sweep_is_the_liveliest_stretch(robot):
    time = np.arange(0, 60, 0.02)
    sweeping = (time > 35) & (time < 40)
    pressures = 20e3 * (1 + sweeping[:, None] * np.sin(time[:, None] * [4, 5, 6]))
    (motion,) = liveliest_motion([recording(time, pressures)], robot).parts
    assert motion.begin < motion.time[0] < 35.1
    assert motion.time[-1] > 39.9


def test_a_long_log_is_sampled_from_end_to_end_at_a_bounded_cost(robot):
    time = np.arange(0, 3600, 0.02)
    rows = fitted_rows([recording(time, steps(time))], robot)
    assert sum(part.steps for part in rows.parts) < 20_000
    assert np.histogram(rows.time, 6, (0, 3600))[0].all()
