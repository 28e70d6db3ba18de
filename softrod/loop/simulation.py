"""`Loop` on the simulated plant: deterministic, and as fast as it goes."""

from __future__ import annotations

import collections
import dataclasses
import sys
import time
from collections.abc import Iterator, Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError
from cosserat_model.measurement import Measurement
from cosserat_model.predictor import Predictor
from cosserat_model.progress import progress_bar
from hardware_bridge.plant.plant import Plant
from nempc_node.controller import Controller
from nempc_node.costs import CostTerm
from nempc_node.goals import Goal, pointing
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.own_controller import ControlLaw
from softrod.loop.assembly import build_plant, for_simulation
from softrod.loop.configuration import Configuration
from softrod.loop.loop import Loop
from softrod.loop.obstacle_record import with_obstacles
from softrod.loop.robot_warnings import buckling
from softrod.loop.run_record import (
    DIRECTION_ERROR,
    ESTIMATED_PRESSURE,
    TRUE_FORCE,
    TRUE_PRESSURE,
    RunRecord,
    learned_columns,
    named,
    unseen_column,
)
from softrod.loop.scenarios import tick_times
from ukf_node.sensors import Sensor, by_name


def simulate(
    configuration: Configuration,
    goal: Goal,
    duration: float | None = None,
    controller: Controller | ControlLaw | None = None,
    progress: bool = False,
    plant: Plant | None = None,
    obstacles: Sequence[Obstacle] = (),
    *,
    predictor: Predictor | None = None,
    sensors: Sequence[Sensor] = (),
    costs: Sequence[CostTerm] = (),
) -> RunRecord:
    """Steer the simulated plant along `goal`, for `duration` or else as long as the goal lasts.

    `plant` replaces the configured one, and the other parts are as for `Loop`. A fault, on which
    a bench would vent, is a `SolverError`.
    """
    configuration = for_simulation(configuration)
    loop = Loop(
        configuration, controller=controller, predictor=predictor, sensors=sensors, costs=costs
    )
    simulation = Simulation(configuration, loop, goal, plant, obstacles, sensors)
    for now in simulation.run(goal.times[-1] if duration is None else duration, progress):
        if loop.error and not isinstance(loop.error, SolverError):
            raise loop.error
        if simulation.fault:
            raise SolverError(f"at t = {now:.2f} s: {simulation.fault}")
    return simulation.record()


class Simulation:
    """A loop, its plant, and the ticks so far."""

    def __init__(
        self,
        configuration: Configuration,
        loop: Loop,
        goal: Goal,
        plant: Plant | None = None,
        obstacles: Sequence[Obstacle] = (),
        own_sensors: Sequence[Sensor] = (),
    ) -> None:
        self._configuration, self._loop = configuration, loop
        self._plant = plant = plant or build_plant(configuration)
        if missing := set(configuration.ukf.sensors) - set(plant.sensors):
            raise InputError(
                f"the plant lacks {', '.join(sorted(missing))}: build it with sensors="
            )
        if own_sensors and plant.robot.state_size != configuration.robot.state_size:
            raise InputError(
                "sensors: yours are simulated on the plant's state, so plant.nodes must be the "
                "robot's. Or step a Loop and the Plant yourself."
            )
        self._own_sensors = by_name(own_sensors, configuration.ukf.sensors)
        self._random = np.random.default_rng([configuration.seed, 11])
        self._obstacles, self.fault, self._fault_time = obstacles, "", np.nan
        self._rows = collections.defaultdict[str, list[ArrayLike]](list)
        self._learned = list[dict[str, float]]()
        loop.set_goal(goal, start=0.0)
        if obstacles:
            loop.set_obstacles(obstacles, start=0.0)

    def run(self, duration: float, progress: bool = False) -> Iterator[float]:
        """Yields each tick's time once it is recorded. After a fault the plant vents."""
        loop, plant, used = self._loop, self._plant, self._configuration.ukf.sensors
        held, times = np.zeros(plant.robot.chambers), tick_times(duration, self._configuration.rate)
        for now in progress_bar(times, "simulating", progress):
            readings = plant.sense()
            arrived = [
                dataclasses.replace(each, captured=_as_stamp(each.captured))
                for each in readings.measurements
                if each.sensor in used
            ]
            arrived += self._own_readings()
            started = time.perf_counter()
            setpoints = loop.step(_as_stamp(plant.time), readings.pressures, arrived)
            self._note(now, readings.pressures, time.perf_counter() - started)
            yield now
            plant.step(held)
            held = setpoints
        if progress and not self.fault:  # after a fault they would only tell of its effects
            for notice in filter(None, [loop.health.notice, loop.controller.notice]):
                print(notice, file=sys.stderr)

    def record(self) -> RunRecord:
        """The ticks so far."""
        rows = {name: np.array(values, dtype=float) for name, values in self._rows.items()}
        robot, forces = self._configuration.robot, rows.pop("force")
        chambers = range(1, robot.chambers + 1)
        columns = {
            **named(ESTIMATED_PRESSURE, chambers, rows.pop("estimated_pressures")),
            **named(TRUE_PRESSURE, chambers, rows.pop("true_pressures")),
            **learned_columns(self._learned),
            **(named(TRUE_FORCE, "xyz", forces) if forces.any() else {}),
            **_direction_column(rows.pop("direction"), pointing(rows.pop("turn"))),
            **unseen_column(rows.pop("unseen"), self._configuration.mocap.timeout),
        }
        record = RunRecord(**rows, columns=columns, fault=self.fault, fault_time=self._fault_time)
        return with_obstacles(record, robot, [(0.0, self._obstacles)])

    def _explained(self, fault: str) -> str:
        """Filter and controller can only guess at a cause. An arm that buckles is a known one."""
        is_a_guess = self._loop.health.problem or isinstance(self._loop.error, SolverError)
        if is_a_guess and (cause := buckling(self._configuration)):
            return f"{fault.partition(':')[0].rstrip('.')}. {cause}"
        return fault

    def _own_readings(self) -> Iterator[Measurement]:
        """What each sensor expects of the true rod, with its noise."""
        plant = self._plant
        for name, sensor in self._own_sensors.items():
            values = sensor.expect(plant.state[None], np.array([plant.robot.bending_compliance]))
            yield Measurement(name, self._random.normal(values[0], sensor.noise), plant.time)

    def _note(self, now: float, gauges: Array, seconds: float) -> None:
        loop, plant, estimate = self._loop, self._plant, self._loop.estimate
        assert estimate is not None and estimate.pressures is not None
        direction = loop.goal_direction
        row = {
            "time": now,
            "pressures": gauges,
            "commands": loop.command,
            "tip": plant.tip,
            "goal": np.full(3, np.nan) if self.fault else loop.goal_tip,
            "states": estimate.state,
            "bending_compliance": estimate.bending_compliance,
            "tick_seconds": seconds,
            "estimated_pressures": estimate.pressures,
            "true_pressures": plant.pressures,
            "force": plant.tip_force,
            "turn": plant.orientation,
            "direction": np.full(3, np.nan) if direction is None else direction,
            "unseen": loop.health.unseen,
        }
        for name, value in row.items():
            self._rows[name].append(np.array(value))
        self._learned.append(loop.figures)
        if loop.fault and not self.fault:
            self.fault, self._fault_time = self._explained(loop.fault), now


def _as_stamp(time: float) -> float:
    """Rounded as on the nodes' clock, which counts nanoseconds from 1 s. So both run alike."""
    whole, nanoseconds = divmod(round((1 + time) * 1e9), 10**9)
    return whole + nanoseconds * 1e-9 - 1


def _direction_column(wanted: Array, actual: Array) -> dict[str, Array]:
    """The angle between the tip's axis and the goal's, if the goal has one."""
    if np.isnan(wanted).all():
        return {}
    sines, cosines = np.linalg.norm(np.cross(wanted, actual), axis=1), (wanted * actual).sum(axis=1)
    return {DIRECTION_ERROR: np.degrees(np.arctan2(sines, cosines))}
