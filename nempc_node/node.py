"""The control stage as a node: a plan and a command for each `state`, with the same stamp."""

from __future__ import annotations

import collections
import concurrent.futures
import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.robot import Robot
from nempc_node.goals import Goal, pointing
from nempc_node.obstacle_topics import LiveObstacles
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.stage import ControlStage
from ros_common import markers, messages, topics, wire
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode, Throttle
from ros_common.orders import Orders
from ros_common.states import States
from ros_common.topics import Topic

_PATH, _GOAL = (0.9, 0.5, 0.1, 1.0), (0.1, 0.7, 0.3, 0.8)
_TROUBLES = {"refused": "Refused a goal", "out of reach": "Out of reach"}

TimedGoal = tuple[Goal | None, float | None]


class _Tick(NamedTuple):
    stamp: float
    pressures: messages.Row
    setpoints: messages.Row | None
    """None while the valves vent."""
    arrived: float


class ControllerNode:
    """While the valves vent it commands zero, which tells them that the loop is alive."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        stage: ControlStage,
        goal: Goal | None,
        obstacles: Sequence[Obstacle] = (),
    ) -> None:
        self._node, self._robot, self._rate, self._stage = node, robot, rate, stage
        self._keeper, self._controller = stage.keeper, stage.controller
        self._obstacles = LiveObstacles(node, robot, stage.controller, obstacles)
        self._keeper.set_goal(goal)
        self._ticks: collections.deque[_Tick] = collections.deque(maxlen=100)
        self._estimate: Estimate | None = None
        self._rhythm, self._pictures = Rhythm("tick"), Throttle(markers.PICTURE_RATE)
        self._skipped, self._status = 0, ""
        # A long trajectory takes many ticks to read, and a shape goal to compute.
        self._worker = concurrent.futures.ThreadPoolExecutor(1)
        self._next_goal: concurrent.futures.Future[TimedGoal] | None = None
        self._waiting_goal: Callable[[], TimedGoal] | None = None
        self._pressures, self._states = messages.Pressures(robot), States(robot)
        self._orders = Orders(node, robot, rate)
        self._plans = node.advertise(topics.PLAN)
        self._statuses = node.advertise(topics.GOAL_STATUS)
        self._report_fault = node.fault_reporter()
        node.listen(topics.MEASURED, self._on_pressures, raw=True)
        node.listen(Topic(topics.STATE.name, JointState, topics.NEWEST), self._on_state, raw=True)
        node.listen(topics.GOAL_TIP, lambda data: self._on_setpoint(data, 3), raw=True)
        node.listen(topics.GOAL_POSE, lambda data: self._on_setpoint(data, 7), raw=True)
        node.listen(topics.GOAL_TRAJECTORY, self._on_trajectory, raw=True)
        node.report_diagnostics(self._diagnose)
        self._tell_status()

    def _on_pressures(self, data: bytes) -> None:
        try:
            self._ticks.append(_Tick(*self._pressures.read(data), time.perf_counter()))
        except InputError as flaw:
            self._report_fault(f"For the controller, {topics.MEASURED.name} {flaw}.")
        self._step_if_complete()

    def _on_state(self, data: bytes) -> None:
        try:
            self._estimate = self._states.read(data)
        except InputError as flaw:
            self._report_fault(f"The state {flaw}.")
        self._step_if_complete()

    def _step_if_complete(self) -> None:
        estimate = self._estimate
        if estimate is None or not any(abs(t.stamp - estimate.time) < 1e-5 for t in self._ticks):
            return
        self._estimate = None
        while True:
            tick = self._ticks.popleft()
            self._stage.observe(tick.stamp, tick.pressures, tick.setpoints)
            if abs(tick.stamp - estimate.time) < 1e-5:
                break
            self._skipped += 1
        self._take_new_goal()
        self._obstacles.update(tick.stamp, is_armed=tick.setpoints is not None)
        commands = self._stage.step(estimate)
        if self._stage.problem:
            self._report_fault(self._stage.problem)
        self._orders.send(tick.stamp, commands)
        self._show(tick.stamp, time.perf_counter() - tick.arrived)

    def _show(self, stamp: float, duration: float) -> None:
        goal = self._keeper.tip_at(stamp)
        self._rhythm.add(stamp, duration)
        self._orders.report(stamp, goal, duration, self._stage.figures)
        self._obstacles.show(stamp)
        self._tell_status()
        if self._pictures.is_due(stamp) and self._plans.get_subscription_count():
            size, goals = np.min(self._robot.outer_diameter), goal[None][np.isfinite(goal[:1])]
            path = markers.line(stamp, "path", self._controller.plan, size / 20, _PATH)
            target = markers.balls(stamp, "goal", goals, size / 4, _GOAL)
            self._plans.publish(MarkerArray(markers=[path, target]))

    def _tell_status(self) -> None:
        if (status := self._keeper.status) != self._status:
            self._node.complain(self._trouble)
            self._status = status
            self._statuses.publish(String(data=status))

    @property
    def _trouble(self) -> str:
        kind, _, reason = self._keeper.status.partition(": ")
        return f"{_TROUBLES[kind]}: {reason}." if reason else ""

    def _on_setpoint(self, data: bytes, count: int) -> None:
        """A point's three numbers, or a pose's seven."""
        _, frame, values = wire.read_numbers(data, count)
        self._waiting_goal = self._next_goal = None
        tips = np.array([values[:3]])
        self._adopt(lambda: (self._tip_goal(frame, np.zeros(1), tips, values[3:]), None))

    def _on_trajectory(self, data: bytes) -> None:
        self._waiting_goal = lambda: self._read(wire.Reader().trajectory(data))
        self._take_new_goal()

    def _take_new_goal(self) -> None:
        """Of the trajectories that arrive while the worker is busy, only the last is read."""
        if self._next_goal is not None and self._next_goal.done():
            self._adopt(self._next_goal.result)
            self._next_goal = None
        if self._next_goal is None and self._waiting_goal is not None:
            self._next_goal, self._waiting_goal = self._worker.submit(self._waiting_goal), None

    def _adopt(self, make_goal: Callable[[], TimedGoal]) -> None:
        try:
            self._keeper.set_goal(*make_goal())
        except (InputError, SolverError) as error:
            self._keeper.refuse(f"{str(error).removeprefix('goal: ')}. The goal before stays")
        self._tell_status()

    def _read(self, trajectory: wire.Trajectory) -> TimedGoal:
        """Each point's time is when to arrive there, at the first from where the tip is."""
        if not trajectory.times:
            return None, None
        goal = self._as_goal(trajectory).with_reach(self._robot)
        return dataclasses.replace(goal, approach=trajectory.times[0]), trajectory.stamp or None

    def _as_goal(self, trajectory: wire.Trajectory) -> Goal:
        names, times = trajectory.names, np.array(trajectory.times)
        if sorted(names) != list(messages.TIP_NAMES):
            try:
                rows = self._pressures.of_trajectory(trajectory)
            except InputError as flaw:
                raise InputError(f"goal: it is not for tip_x, tip_y, tip_z, and {flaw}") from None
            return Goal.from_pressures(self._robot, times, np.array(rows), self._rate)
        if any(len(row) != len(names) for row in trajectory.positions):
            raise InputError("goal: each of its points needs one value for each joint")
        tips = np.array(trajectory.positions)[:, np.argsort(names)]
        return self._tip_goal(trajectory.frame, times, tips)

    def _tip_goal(self, frame: str, times: Array, tips: Array, turn: Sequence[float] = ()) -> Goal:
        if frame not in ("", BASE_FRAME_ID):
            raise InputError(f"goal: expected the frame '{BASE_FRAME_ID}', got '{frame}'")
        size = math.hypot(*turn)
        if turn and not abs(size - 1) < 0.05:
            raise InputError(f"goal: expected a unit quaternion, got {turn}")
        directions = pointing(np.array([turn]) / size) if turn else None
        return Goal.from_tips(times, tips, directions).check_distance(self._robot)

    def _diagnose(self) -> Diagnosis:
        figures = {**self._rhythm.report(), "missed_ticks": self._skipped}
        warning = self._trouble or self._obstacles.warning or self._controller.notice
        return Diagnosis(warning=warning, figures={**figures, **self._stage.figures})
