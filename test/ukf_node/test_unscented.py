import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from ukf_node.unscented import UnscentedFilter

SPREAD = {"alpha": 0.1, "beta": 1.097, "kappa": 10.13}
PROCESS, SENSOR = np.array([1e-4, 1e-3, 1e-5]), np.array([1e-3, 2e-3])


def pendulum(points):
    angle, speed, gravity = points.T
    return np.array([angle + 0.05 * speed, speed - 0.05 * gravity * np.sin(angle), gravity]).T


def bob(points):
    return np.array([np.sin(points.T[0]), np.cos(points.T[0])]).T


def test_agrees_with_filterpy():
    truth, start, random = np.array([1.0, 0, 9.8]), np.array([0.8, 0, 8]), np.random.default_rng(0)
    ours = UnscentedFilter(start, 0.3 * np.eye(3), **SPREAD)
    points = MerweScaledSigmaPoints(3, **SPREAD)
    theirs = UnscentedKalmanFilter(3, 2, 0.05, bob, lambda x, dt: pendulum(x), points)
    theirs.x, theirs.P, theirs.Q, theirs.R = (
        start,
        0.3 * np.eye(3),
        np.diag(PROCESS),
        np.diag(SENSOR),
    )
    for _ in range(60):
        truth = pendulum(truth)
        reading = bob(truth) + random.normal(0, SENSOR**0.5)
        ours.predict(pendulum, PROCESS)
        ours.correct(ours.compare(reading, bob, SENSOR))
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # we redraw before the update
        theirs.update(reading)
        assert ours.mean == pytest.approx(theirs.x, abs=1e-8)
        assert ours.covariance == pytest.approx(theirs.P, abs=1e-8)


def test_an_indefinite_covariance_is_repaired():
    core = UnscentedFilter(np.ones(3), np.array([[1, 2, 0], [2, 1, 0], [0, 0, 1.0]]), **SPREAD)
    core.predict(pendulum, PROCESS)
    assert core.repairs == 1
    assert np.linalg.eigvalsh(core.covariance).min() > 0
