"""Finds a burst or dead chamber without gauges, by a bank of models."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.channels import Channel
from ukf_node.model import RodModel

_AVERAGING_SECONDS = 0.3
_LEAST_MISS = 0.1
"""Of the sound rod, as a share of the reach."""
_MOST_UNEXPLAINED = 0.5
"""The share of that miss which an empty chamber may leave unexplained."""


class LostChamber:
    """Runs a sound rod in open loop, and beside it one for each chamber, with that one empty.

    A push or a payload takes the arm away from the sound rod too, but not to one of the others.
    """

    def __init__(self, robot: Robot, model: RodModel, point: Array) -> None:
        self._model, self._reach = model, reach(robot)
        self._states = np.repeat(model.split(point[None])[0], 1 + robot.chambers, axis=0)
        self._emptied = np.eye(1 + robot.chambers, robot.chambers, -1)
        self._seen: dict[str, tuple[float, Array, Array]] = {}
        self._likeliest = 0

    def predict(self, point: Array, drive: Array) -> None:
        """Move on by a tick, with the parameters of the filter's mean but none of its loads."""
        state, values = self._model.split(point[None])
        values |= {"pressure_offset": -self._emptied * drive[0], "load": 0 * values["load"]}
        try:
            self._states = self._model.motion(self._states, values, drive[None])[-1].T
        except SolverError:  # nothing steadies these rods, so one may whirl beyond the model
            self._states[:] = state

    def observe(
        self, point: Array, sensor: str, channel: Channel, reading: Array, time: float
    ) -> bool:
        """Whether this reading confirms the `suspicion`."""
        misses = channel.misses(self._states, self._model.split(point[None])[1], reading)
        misses = np.nan_to_num(misses) * (channel.metres_per_unit / self._reach)
        before, mean, evidence = self._seen.get(sensor, (time, 0 * misses, 0 * misses[:, 0]))
        weight = min(abs(time - before) / _AVERAGING_SECONDS, 1)
        mean = mean + weight * (misses - mean)
        sizes = np.sqrt((mean * mean).sum(axis=1))
        explains = (sizes < _MOST_UNEXPLAINED * sizes[0]) & (sizes[0] > _LEAST_MISS)
        # A small miss must last two averaging times, and a larger one as much shorter.
        evidence = explains * (evidence + weight * sizes[0] / (2 * _LEAST_MISS))
        self._seen[sensor] = time, mean, evidence
        self._likeliest = int(sizes.argmin()) if sizes[0] > _LEAST_MISS else 0
        return bool(evidence.max() >= 1)

    @property
    def suspicion(self) -> str:
        """Names the chamber whose loss explains a large miss best, if any does."""
        if not self._likeliest:
            return ""
        return (
            f"the arm moves as if chamber {self._likeliest} were empty: a burst chamber, a loose "
            "hose or a dead valve"
        )
