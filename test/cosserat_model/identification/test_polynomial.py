import numpy as np

from cosserat_model.identification.polynomial import fit_polynomial
from cosserat_model.identification.recording import Recording
from cosserat_model.identification.selection import fitted_rows

RANDOM = np.random.default_rng(0)
TIME, SHARES = np.arange(120.0), RANDOM.uniform(0, 1, (120, 3))


def scored(robot, tips):
    rows = {"time": TIME, "pressure_time": TIME, "held_out": TIME >= 100}
    recordings = [Recording(**rows, pressures=50e3 * SHARES, measured=tips)]
    return fit_polynomial(recordings, fitted_rows(recordings, robot))


def test_it_finds_a_cubic(robot):
    tips = SHARES**3 - SHARES * SHARES[:, ::-1]
    assert scored(robot, tips).held_out_distances.max() < 1e-3


def test_it_cannot_predict_noise_on_unseen_rows(robot):
    noise = RANDOM.normal(0, 1, SHARES.shape)
    spread = np.linalg.norm(noise[:100], axis=1).mean()
    assert spread < scored(robot, noise).unseen_distances.mean() < 1.2 * spread
