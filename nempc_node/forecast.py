"""From plans to the motion that they would cause, across the delays."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from cosserat_model.actuation.chambers import Chambers
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.disturbance import DisturbedRod
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor, as_argument
from cosserat_model.robot import Robot
from nempc_node.goals import Goal
from nempc_node.known_valves import KnownValves
from nempc_node.rollout import LazyRollout, Rollout

_LEAST_BAND = 1e-3
"""A probe reaches across a dead band below this share of the range by itself."""
_LONGEST_GAP = 1.0
"""In a longer pause between steps, in s, the pressures count as having been steady."""


class RollOut(Protocol):
    def __call__(self, plans: Array, are_probes: bool = False) -> Rollout:
        """`plans` (batch, horizon, chambers) are shares of the pressure range.

        Probes are small changes to the first plan, which give its derivatives.
        """


def _follow_probes(valves: ValveModel, start: Array, rows: Array, tick: float, past: int) -> Array:
    """As `ValveModel.follow`, but the batch differs from its first as if no dead band were there.

    Inside the band a small change does nothing, so true derivatives would leave the plan stuck.
    """
    free = valves.replace(dead_band=0).follow(start, rows, tick, past)
    return free + (valves.follow(start, rows[..., :1], tick, past) - free[..., :1])


class Forecast:
    """The controller's model: the valves, the hoses and the rod, as they have been learned."""

    def __init__(self, robot: Robot, predictor: Predictor, horizon: int) -> None:
        self._robot, self._tick, self._horizon = robot, predictor.tick, horizon
        self._rod, self._outputs = DisturbedRod(robot, predictor), RodOutputs(robot, np.float32)
        self._range = np.reshape(predictor.compliance_range, (2, -1))
        self._damping_time = float(np.mean(robot.damping_time))
        self._chambers = Chambers(robot, self._tick, np.zeros(robot.chambers))
        self._hose_time, self._time = robot.hose_time, math.nan

    def follow(self, estimate: Estimate, pressures: Array) -> None:
        """Go on to an estimate, at whose time the valves had these pressures.

        Creep and hysteresis carry over a pause, as they do in the filter. Any difference between
        the two would be a steady error.
        """
        elapsed, self._time = estimate.time - self._time, estimate.time
        if elapsed > _LONGEST_GAP:
            self._chambers.rest(pressures, elapsed)
        elif elapsed > self._tick / 2:
            self._chambers.follow(pressures, round(elapsed / self._tick), self._hose_time)
        else:
            self._chambers = Chambers(self._robot, self._tick, pressures)
        self._hose_time = estimate.learned.get("hose_time", self._robot.hose_time)

    def from_now(
        self, estimate: Estimate, valves: KnownValves, sent: Array, goal: Goal, goal_time: float
    ) -> RollOut:
        """A rollout begins with the tick in which its plan reaches the first valve."""
        robot, horizon, chambers = self._robot, self._horizon, self._chambers
        damping_time = estimate.learned.get("damping_time", self._damping_time)
        compliance = np.minimum(
            np.maximum(estimate.bending_compliance, self._range[0]), self._range[1]
        )
        model, start = valves.model, chambers.measured - valves.offsets
        lead = 1 + math.floor(min(model["command_delay"].tolist()) / self._tick)
        sent = sent[-model.memory(self._tick) - 2 :]
        past, surplus = len(sent) - 1, np.reshape(valves.offsets, (-1, 1))
        has_dead_band = max(model["dead_band"].tolist()) > _LEAST_BAND * robot.max_pressure
        times = goal_time + self._tick * np.arange(lead, lead + horizon + 1)
        mass_ratio, offsets = estimate.disturbance[0], estimate.disturbance[1:, None]
        offsets = offsets if np.count_nonzero(offsets) else offsets[:1]  # suits any arm
        force, shift = estimate.vector("load"), estimate.vector("base_shift")
        rod = compliance[:, None], mass_ratio, damping_time, None if force is None else force[None]
        outputs = (
            self._outputs.shifted(shift) if shift is not None and any(shift) else self._outputs
        )

        def roll_out(plans: Array, are_probes: bool = False) -> Rollout:
            rows = np.empty((past + lead + horizon, robot.chambers, len(plans)))
            planned = rows[past + 1 : past + 1 + horizon]
            rows[: past + 1], planned[:] = sent[..., None], plans.transpose(1, 2, 0)
            planned *= robot.max_pressure
            rows[past + 1 + horizon :] = planned[-1]
            follow = _follow_probes if are_probes and has_dead_band else ValveModel.follow
            ends, means = follow(model, start, rows, self._tick, past) + surplus
            felt = chambers.foresee(ends, means, self._hose_time) + offsets
            commands = rows[past - 1 : past + 1 + horizon].astype(np.float32)
            motion = self._rod.compact_motion(estimate.state[:, None], felt, *rod)
            return LazyRollout(
                goal=goal,
                times=times,
                commands=commands,
                motion=motion.at(slice(lead, None)),
                bending_compliance=as_argument(compliance)[()],
                outputs=outputs,
            )

        return roll_out
