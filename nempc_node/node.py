"""The controller's node: one `pressure/command` for each `state`, with the same stamp."""

from __future__ import annotations

import collections
import concurrent.futures
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.robot import CHAMBER_NAMES, CHAMBERS, Robot
from cosserat_model.statics import equilibrium
from nempc_node.controller import Controller
from nempc_node.goal_keeper import GoalKeeper
from nempc_node.goals import Goal
from ros_common import markers, messages, topics
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode, Throttle
from ros_common.topics import Topic

_PATH, _GOAL = (0.9, 0.5, 0.1, 1.0), (0.1, 0.7, 0.3, 0.8)

TimedGoal = tuple[Goal | None, float | None]


class _Tick(NamedTuple):
    stamp: float
    pressures: Array
    is_armed: bool
    arrived: float


def _fill_report(message: JointState, goal: Array, duration: float) -> None:
    message.name = message.name or ["goal_x_m", "goal_y_m", "goal_z_m", "tick_s"]
    message.position = messages.numbers([*goal, duration])


class ControllerNode:
    """While the valves vent it commands zero, which tells them that the loop is alive."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        fade_in: float,
        controller: Controller,
        goal: Goal | None,
    ) -> None:
        self._node, self._robot, self._rate, self._controller = node, robot, rate, controller
        self._keeper = GoalKeeper(controller, robot, 1 / rate, fade_in)
        self._warm_up()
        self._keeper.set_goal(goal)
        self._ticks: collections.deque[_Tick] = collections.deque(maxlen=100)
        self._estimate: Estimate | None = None
        self._rhythm, self._pictures = Rhythm("tick"), Throttle(markers.PICTURE_RATE)
        self._skipped, self._refusal = 0, ""
        # A long trajectory takes many ticks to read, and a shape goal to compute.
        self._worker = concurrent.futures.ThreadPoolExecutor(1)
        self._next_goal: concurrent.futures.Future[TimedGoal] | None = None
        self._waiting_goal: Callable[[], TimedGoal] | None = None
        self._send_command = node.sender(topics.COMMAND, messages.fill_pressures)
        self._send_report = node.sender(topics.TICK, _fill_report)
        self._plans = node.advertise(topics.PLAN)
        self._report_fault = node.fault_reporter()
        node.listen(topics.MEASURED, self._on_pressures)
        node.listen(Topic(topics.STATE.name, JointState, topics.NEWEST), self._on_state)
        node.listen(topics.GOAL_TIP, self._on_tip_goal)
        node.listen(topics.GOAL_TRAJECTORY, self._on_trajectory, raw=True)
        node.report_diagnostics(self._diagnose)

    def _warm_up(self) -> None:
        """The first steps load the kernels, which would make a tick late."""
        robot, vented = self._robot, np.zeros(CHAMBERS)
        rest = Estimate(0.0, equilibrium(robot), robot.bending_compliance)
        self._keeper.set_goal(Goal.from_pressures(robot, [0, 0.1], [vented, vented], self._rate))
        self._keeper.step(rest, vented)
        self._keeper.disarm()

    def _on_pressures(self, message: JointState) -> None:
        if (pressures := messages.read_pressures(message)) is not None:
            stamp, is_armed = messages.seconds(message.header.stamp), len(message.position) > 0
            self._ticks.append(_Tick(stamp, pressures, is_armed, time.perf_counter()))
            self._step_if_complete()

    def _on_state(self, message: JointState) -> None:
        self._estimate = messages.read_state(message, self._robot.state_size)
        if self._estimate is None:
            self._report_fault(f"The state does not fit a robot of {self._robot.nodes} nodes.")
        self._step_if_complete()

    def _step_if_complete(self) -> None:
        estimate = self._estimate
        if estimate is None or not any(abs(t.stamp - estimate.time) < 1e-5 for t in self._ticks):
            return
        self._estimate = None
        while True:
            tick = self._ticks.popleft()
            if not tick.is_armed:
                self._keeper.disarm()
            if abs(tick.stamp - estimate.time) < 1e-5:
                break
            self._skipped += 1
        self._take_new_goal()
        command = np.zeros(CHAMBERS)
        try:
            if tick.is_armed:
                command = self._keeper.step(estimate, tick.pressures)
        except SolverError as error:
            self._report_fault(f"The controller failed: {error}.")
        self._send_command(tick.stamp, command)
        self._show(tick.stamp, time.perf_counter() - tick.arrived)

    def _show(self, stamp: float, duration: float) -> None:
        goal = self._keeper.tip_at(stamp)
        self._rhythm.add(stamp, duration)
        self._send_report(stamp, goal, duration)
        if self._pictures.is_due(stamp) and self._plans.get_subscription_count():
            size, goals = self._robot.outer_diameter, goal[None][np.isfinite(goal[:1])]
            path = markers.line(stamp, "path", self._controller.plan, size / 20, _PATH)
            target = markers.balls(stamp, "goal", goals, size / 4, _GOAL)
            self._plans.publish(MarkerArray(markers=[path, target]))

    def _on_tip_goal(self, message: PointStamped) -> None:
        frame, tip = message.header.frame_id, messages.xyz(message.point)
        self._waiting_goal = self._next_goal = None
        self._adopt(lambda: (self._tip_goal(frame, np.zeros(1), tip[None]), None))

    def _on_trajectory(self, data: bytes) -> None:
        self._waiting_goal = lambda: self._read(deserialize_message(data, JointTrajectory))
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
            self._refusal = ""
        except (InputError, SolverError) as error:
            self._refusal = f"Refused a {error}. The goal before stays."
            self._node.complain(self._refusal)

    def _read(self, message: JointTrajectory) -> TimedGoal:
        names, start = list(message.joint_names), messages.seconds(message.header.stamp) or None
        if not message.points:
            return None, None
        times = np.array([messages.seconds(point.time_from_start) for point in message.points])
        is_tip = sorted(names) == list(messages.TIP_NAMES)
        rows = [p.positions if is_tip or not len(p.effort) else p.effort for p in message.points]
        if not is_tip and sorted(names) != list(CHAMBER_NAMES):
            raise InputError(
                f"goal: expected the joints tip_x, tip_y, tip_z or chamber_1 to 3, got {names}"
            )
        if any(len(row) != len(names) for row in rows):
            raise InputError("goal: each of its points needs one value for each joint")
        values = np.array(rows)[:, np.argsort(names)]
        if is_tip:
            return self._tip_goal(message.header.frame_id, times, values), start
        return Goal.from_pressures(self._robot, times, values, self._rate), start

    def _tip_goal(self, frame: str, times: Array, tips: Array) -> Goal:
        if frame not in ("", BASE_FRAME_ID):
            raise InputError(f"goal: expected the frame '{BASE_FRAME_ID}', got '{frame}'")
        return Goal.from_tips(times, tips).check_distance(self._robot)

    def _diagnose(self) -> Diagnosis:
        figures = {**self._rhythm.report(), "missed_ticks": self._skipped}
        return Diagnosis(warning=self._refusal, figures=figures)
