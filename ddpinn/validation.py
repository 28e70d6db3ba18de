"""Open-loop rollouts of a predictor against finely stepped physics."""

from __future__ import annotations

import numpy as np

from cosserat_model import excitation, parameters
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
        sweeps = np.stack([excitation.sweep(times, seed) for seed in _SEEDS], axis=1)
        self._pressures = robot.max_pressure * sweeps
        low, high = domain.compliance_range
        self._compliance = low + (high - low) * np.linspace(0.25, 0.75, len(_SEEDS))
        self._rest = equilibrium(robot, bending_compliance=self._compliance)
        self._outputs = RodOutputs(robot)
        stepper, rod = Stepper(robot.nodes, substeps=6, iterations=3), parameters.pack(robot)
        states, tips = self._rest, []
        for pressures in self._pressures:
            states = stepper.step(states, pressures, self._compliance, rod, tick)
            tips.append(self._outputs.tip(states, self._compliance))
        self._tips = np.array(tips)

    def tip_error(self, predictor: Predictor) -> float:
        """The mean distance between the tips, m; infinite if a rollout diverges."""
        try:
            states = roll_out(predictor, self._rest, self._pressures, self._compliance)[1:]
        except SolverError:
            return np.inf
        compliance = np.tile(self._compliance, len(states))
        tips = self._outputs.tip(states.reshape(len(compliance), -1), compliance)
        with np.errstate(all="ignore"):
            error = np.linalg.norm(tips - self._tips.reshape(-1, 3), axis=1).mean()
        return float(error) if error < 1e3 else np.inf
