"""A fitted robot against every row of a recording, whether or not the fit saw it."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.recording import Recording, is_pressurised
from cosserat_model.identification.selection import parts_over
from cosserat_model.identification.stages import Fit
from cosserat_model.robot import Robot


@dataclasses.dataclass(frozen=True)
class Assessment:
    """`predicted` is like `recording.measured`, in the same frame. NaN where the model fails."""

    recording: Recording
    predicted: Array

    @property
    def distances(self) -> Array:
        """(rows, signals): the size of the error in position, force and torque."""
        errors = self.predicted - self.recording.measured
        return np.linalg.norm(errors.reshape(len(errors), -1, 3), axis=2)

    def row_sets(self) -> dict[str, Array]:
        """Which rows belong to each set that errors are reported for."""
        recording = self.recording
        pressurised = is_pressurised(recording.pressures_at(recording.time))
        return {
            "all": np.ones_like(pressurised),
            "pressurised": pressurised,
            "held_out": recording.held_out,
            "held_out_pressurised": recording.held_out & pressurised,
        }


def assess(fit: Fit, stored: Robot | None, recording: Recording, log: int) -> Assessment:
    """Open loop from the pressures, or at rest in each row of a table. `log` is its place.

    With a `stored` robot the delays are its own, so the errors are what its file gives.
    """
    unknowns, point = fit.solution.problem.unknowns, fit.solution.point.copy()
    for name in ("command_delay", "hose_time", "tip_delay") if stored else ():
        index = unknowns.index[name]
        point[index] = unknowns.all[index].coordinate(np.mean(getattr(stored, name)))
    parts = parts_over(recording, log, fit.robot, np.arange(len(recording.time)))
    errors = Problem(Experiment(parts), unknowns).errors(point[None])
    return Assessment(recording, recording.measured + errors.reshape(recording.measured.shape))
