"""What a person at the bench does, as a node inside `softrod up`, a test or a benchmark."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool, Trigger

from cosserat_model.measurement import Measurement
from ros_common import messages, senses, topics
from ros_common.loop_node import SIMULATED_START, LoopNode
from softrod.ros.emulated_bench import EmulatedBench
from softrod.ros.graphs import OPERATOR
from softrod.ros.runs import Run

_TICK_PATIENCE = 20.0
_SERVICE_PATIENCE = 10.0


class Operator:
    """Enables and stops the valves. For a stepped, emulated bench it is the clock as well."""

    def __init__(self, run: Run) -> None:
        self._run, self._context = run, rclpy.Context()
        before = os.environ.copy()
        os.environ.update(run.environment)
        try:
            rclpy.init(
                args=["--ros-args", "--disable-external-lib-logs"],
                context=self._context,
                signal_handler_options=SignalHandlerOptions.NO,
            )
            self.node = LoopNode(OPERATOR, namespace=run.graph.namespace, context=self._context)
        finally:
            os.environ.clear()
            os.environ.update(before)
        self._advanced = time.monotonic()
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._enable: Any = self.node.create_client(SetBool, topics.ENABLE)
        self._stop: Any = self.node.create_client(Trigger, topics.STOP)
        self.status = ""
        """The valve interface's; empty until it runs."""
        self.node.listen(topics.STATUS, lambda message: setattr(self, "status", message.data))
        self.time = SIMULATED_START
        self.newest: dict[str, Any] = {}
        """In lockstep, the last message of `pressure/measured` and `pressure/command`."""
        if run.needs_clock:
            self._clock = self.node.create_publisher(Clock, topics.CLOCK.name, 1)
            for topic in (topics.MEASURED, topics.COMMAND):
                self.watch(topic)
        if run.emulators and run.emulators.on_topics:
            self.node.topic_names = run.configuration.imu.topic_names(run.configuration.ukf.sensors)
            self._publish_sensors(run.emulators)
        # No tick is sent twice, so the nodes must have found these subscriptions before the first.
        self.node.announce_ready()

    def _publish_sensors(self, bench: EmulatedBench) -> None:
        senders, is_lockstep = senses.Senders(self.node, bench.on_topics), self._run.is_lockstep

        def deliver(measurements: Sequence[Measurement]) -> None:
            origin = SIMULATED_START if is_lockstep else time.time() - bench.plant.time
            senders.send(origin, measurements)

        bench.connect(deliver)

    def watch(self, topic: topics.Topic) -> None:
        """Keep the topic's last message in `newest`."""
        self.node.listen(topic, lambda message: self.newest.update({topic.name: message}))

    def wait(self, is_done: Callable[[], object], timeout: float) -> bool:
        """Spin until `is_done()`, at most `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not is_done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._executor.spin_once(timeout_sec=min(left, 0.05))
        return True

    def enable(self) -> str:
        """Returns why not, if the valves stay vented."""
        reply = self._call(self._enable, SetBool.Request(data=True))
        if reply is None:
            return "The valve interface does not answer."
        return "" if reply.success else str(reply.message)

    def stop(self) -> bool:
        """Returns whether the valve interface answered."""
        return self._call(self._stop, Trigger.Request()) is not None

    def advance(self) -> None:
        """In lockstep: let the emulated devices run for one tick, and announce the new time."""
        assert self._run.emulators is not None
        self._run.emulators.step()
        self._advanced = time.monotonic()
        self.time += 1 / self._run.configuration.rate
        self._clock.publish(Clock(clock=messages.to_stamp(self.time)))

    @property
    def is_overdue(self) -> bool:
        """Whether time must move on without an answer, so that the valves notice and vent."""
        return time.monotonic() - self._advanced > _TICK_PATIENCE

    def has_carried(self, topic: topics.Topic) -> bool:
        """Whether a watched topic's last message is stamped with `time`."""
        message = self.newest.get(topic.name)
        return (
            message is not None and abs(messages.seconds(message.header.stamp) - self.time) < 1e-5
        )

    def await_tick(self, timeout: float, topic: topics.Topic = topics.COMMAND) -> bool:
        """In lockstep: whether `topic` has carried this tick's message within `timeout`."""
        deadline = time.monotonic() + timeout
        while not self.wait(lambda: self.has_carried(topic), min(0.2, timeout)):
            self._clock.publish(Clock(clock=messages.to_stamp(self.time)))  # it is best-effort
            if time.monotonic() >= deadline:
                return False
        return True

    def close(self) -> None:
        if self._run.emulators:
            self._run.emulators.connect(None)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _call(self, client: Any, request: Any) -> Any:
        if not self.wait(client.service_is_ready, _SERVICE_PATIENCE):
            return None
        future = client.call_async(request)
        return future.result() if self.wait(future.done, _SERVICE_PATIENCE) else None
