"""A fitted robot against every row of a recording, whether or not the fit saw it."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification import selection
from cosserat_model.identification.experiments import (
    Experiment,
    Poses,
    Recording,
    is_pressurised,
    time_step,
)
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.stages import Fit

_MOST_STEPS = 1_000_000


@dataclasses.dataclass(frozen=True)
class Assessment:
    """`predicted` is like `recording.measured`, and in the same frame."""

    recording: Recording
    predicted: Array
    is_simulated: bool
    """Open loop from the pressures. Otherwise each row is taken as at rest."""

    @property
    def distances(self) -> Array:
        """(rows, signals): the size of the error in position, force and torque."""
        errors = self.predicted - self.recording.measured
        return np.linalg.norm(errors.reshape(len(errors), -1, 3), axis=2)

    def tip_errors(self) -> dict[str, float]:
        """Mean errors in m, over the sets of rows that the recording has."""
        recording = self.recording
        pressurised = is_pressurised(recording.pressures_at(recording.time))
        sets = {
            "all": np.ones_like(pressurised),
            "pressurised": pressurised,
            "held_out": recording.held_out,
            "held_out_pressurised": recording.held_out & pressurised,
        }
        distances = self.distances[:, 0]
        return {name: float(distances[rows].mean()) for name, rows in sets.items() if rows.any()}


def assess(fit: Fit, recording: Recording) -> Assessment:
    """Simulate the recording if it is sampled fast enough, and that takes no more than a minute."""
    time, rows = recording.time, np.arange(len(recording.time))

    def predicted(experiment: Experiment) -> Array:
        fitted = fit.solution.problem
        problem = Problem(experiment, fitted.unknowns, fitted.weights, fitted.tared)
        return recording.measured + problem.errors(fit.point[None]).reshape(len(time), -1)

    affordable = np.ptp(time) / time_step(fit.robot) <= _MOST_STEPS
    if affordable and selection.resolves_swings(recording, fit.robot):
        simulated = predicted(selection.motion_over(recording, fit.robot, rows))
        if np.isfinite(simulated).all():
            return Assessment(recording, simulated, is_simulated=True)
    pressures = recording.pressures_at(time)
    at_rest = Poses(time=time, pressures=pressures, measured=recording.measured, blocks=rows)
    return Assessment(recording, predicted(at_rest), is_simulated=False)
