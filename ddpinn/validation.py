"""Open-loop rollouts of a predictor against finely stepped physics."""

from __future__ import annotations

import numpy as np

from cosserat_model import excitation, parameters
from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor, roll_out
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from ddpinn.collocation import Domain

_SEEDS = range(1000, 1008)
"""Apart from the seeds of reported results, since searches choose by this error."""


class Validation:
    """Eight 10 s sweeps over the robot's pressure range and the middle of the compliance range."""

    def __init__(self, domain: Domain) -> None:
        robot, tick = domain.robot, 1 / domain.rate
        times = (np.arange(round(10 / tick)) + 0.5) * tick
        sweeps = np.stack([excitation.sweep(robot, times, seed) for seed in _SEEDS], axis=1)
        self._pressures = robot.max_pressure * sweeps
        low, high = domain.compliance_range
        self._compliance = low + np.multiply.outer(np.linspace(0.25, 0.75, len(_SEEDS)), high - low)
        self._rest = equilibrium(robot, bending_compliance=self._compliance)
        self._outputs = RodOutputs(robot)
        stepper, rod = Stepper(robot, substeps=6, iterations=3), parameters.pack(robot)
        exact = stepper.roll_out(self._rest, self._pressures, self._compliance, rod, tick)
        self.exact_tips = self._tips(exact)
        """(ticks, sweeps, 3), m."""

    def tips(self, predictor: Predictor) -> Array:
        """The predictor's tips, shaped like `exact_tips`. NaN if a rollout diverges."""
        try:
            return self._tips(roll_out(predictor, self._rest, self._pressures, self._compliance))
        except SolverError:
            return np.nan * self.exact_tips

    def tip_error(self, predictor: Predictor) -> float:
        """The mean distance between the tips, m; infinite if a rollout diverges."""
        with np.errstate(all="ignore"):
            error = np.linalg.norm(self.tips(predictor) - self.exact_tips, axis=2).mean()
        return float(error) if error < 1e3 else np.inf

    def _tips(self, motion: Array) -> Array:
        compliance = np.concatenate([self._compliance] * (len(motion) - 1))
        tips = self._outputs.tip(motion[1:].reshape(len(compliance), -1), compliance)
        return tips.reshape(len(motion) - 1, -1, 3)
