"""What all nodes of the loop share: topics, clocks, diagnostics and an orderly start and end."""

from __future__ import annotations

import contextlib
import functools
import gc
import inspect
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_msgs.msg import Empty, String

from cosserat_model.errors import InputError, SolverError
from ros_common import qos, topics
from ros_common.diagnostics import Diagnosis
from ros_common.messages import header, seconds
from ros_common.topics import Topic
from ros_common.wire import Encoder

SIMULATED_START = 1.0
"""Where simulated time begins, s: a stamp of zero means that there is none."""
_READY = "ready"
_LONGEST_FAREWELL = _LONGEST_CLOCK_STEP = 1.0
_SLICE = 0.25
"""Seconds of spinning between looks at `finished`."""


class LoopNode(Node):
    """A node whose work is given to it in `run`. Setting `finished` ends that."""

    def __init__(self, name: str, **options: Any) -> None:
        self._inboxes: list[Any] = []
        self._inputs: dict[str, list[Any]] = {}
        self.topic_names: Mapping[str, str] = {}
        """The user's names for some of our topics."""
        super().__init__(name, **options)
        self.finished, self.exit_status = False, 0
        self.lingers: Callable[[], bool] = lambda: False
        """Once finished, the node spins on while this holds, for a second at most."""
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self._first_actions: list[Callable[[], object]] = []
        self._last_actions = contextlib.ExitStack()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._last_complaint, self._simulated_seconds = "", 0.0

    def now(self) -> float:
        """ROS time, s."""
        return self.get_clock().now().nanoseconds * 1e-9 if self.simulated_time else time.time()

    def steady_now(self) -> float:
        """For a device's timeouts: seconds that never jump, and that pause with simulated time."""
        return self._simulated_seconds if self.simulated_time else time.monotonic()

    def name_of(self, topic: Topic) -> str:
        return self.topic_names.get(topic.name, topic.name)

    def advertise(self, topic: Topic) -> Any:
        return self.create_publisher(topic.type, self.name_of(topic), topic.qos)

    def sender(self, topic: Topic, encode: Encoder) -> Callable[..., None]:
        """A function that publishes what `encode` makes of a stamp and its values."""
        publish = self.advertise(topic).publish
        return lambda *values: publish(encode(*values))

    def publishers_of(self, subscription: Any) -> int:
        """Asking the subscription costs far less than asking the graph. Humble's cannot tell."""
        if hasattr(subscription, "get_publisher_count"):
            return int(subscription.get_publisher_count())
        return int(self.count_publishers(subscription.topic_name))

    def listen(self, topic: Topic, callback: Callable[[Any], None], raw: bool = False) -> Any:
        name = self.name_of(topic)
        subscription = self.create_subscription(
            topic.type, name, callback, topic.qos, event_callbacks=qos.NO_EVENTS, raw=raw
        )
        self._inputs.setdefault(name, []).append(subscription)
        return subscription

    def inbox(self, topic: Topic) -> qos.Inbox:
        """Waking up for a message costs more than reading it. This is for those that can wait."""
        subscription = self.listen(topic, lambda _: None, raw=True)
        self._inboxes.append(subscription)

        def take() -> Iterator[tuple[bytes, Mapping[str, int]]]:
            with subscription.handle:
                while taken := subscription.handle.take_message(topic.type, True):
                    yield taken

        return take

    def inbox_for_anyone(self, topic: Topic) -> qos.Inbox:
        """The same, for a topic whose publishers may be latched or best-effort."""
        inbox = qos.AnyPublisher(self, topic, self.inbox)
        self.on_begin(inbox.look)
        self.steady_timer(_SLICE, inbox.look)
        return inbox

    def qos_mismatch(self) -> str:
        """Names a publisher on one of this node's inputs that it cannot hear."""
        return next(filter(None, (qos.mismatch(self, each) for each in self._inputs.values())), "")

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor serves."""
        return (each for each in super().subscriptions if each not in self._inboxes)

    def steady_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that neither simulated time nor a jump of the wall clock can stop."""
        ring = functools.partial(callback)
        # The events executor looks the signature up at every call.
        vars(ring)["__signature__"] = inspect.Signature()
        return self.create_timer(period, ring, clock=self._steady)

    def alarm(self, delay: float, callback: Callable[[], None]) -> Alarm:
        """A timer that rings once, `delay` after it is started."""
        return Alarm(self, delay, callback)

    def every(self, period: float, callback: Callable[[float], None]) -> None:
        """Call `callback(now)` each period. Under simulated time it is called on every /clock."""
        last = math.nan

        def on_clock(message: Any) -> None:
            nonlocal last
            previous, last = last, seconds(message.clock)
            if 0 < last - previous < _LONGEST_CLOCK_STEP:
                self._simulated_seconds += last - previous
            callback(last)

        if self.simulated_time:
            self.listen(topics.CLOCK, on_clock)
        else:
            self.steady_timer(period, lambda: callback(self.now()))

    def fault_reporter(self) -> Callable[[str], None]:
        """A function that makes the valve interface vent, for the reason given."""
        publisher = self.advertise(topics.FAULT)
        return lambda reason: publisher.publish(String(data=reason))

    def report_diagnostics(self, diagnose: Callable[[], Diagnosis]) -> None:
        """Publish `diagnose()` each second, and log a complaint when it first appears."""
        publisher, timers, reports = self.advertise(topics.DIAGNOSTICS), list[Any](), Throttle(2.0)

        def report() -> None:
            # A busy events executor rings several times, and puts the timer off for each ring.
            if not reports.is_due(time.monotonic()):
                timers[0].reset()
                return
            diagnosis = diagnose()
            if mismatch := self.qos_mismatch():
                warning = f"{mismatch} {diagnosis.warning}".strip()
                diagnosis = Diagnosis(
                    diagnosis.error and f"{diagnosis.error} {mismatch}", warning, diagnosis.figures
                )
            status = diagnosis.to_message(self.get_fully_qualified_name())
            publisher.publish(DiagnosticArray(header=header(self.now(), ""), status=[status]))
            self.complain(diagnosis.error or diagnosis.warning)

        self.on_begin(lambda: timers.append(self.steady_timer(1.0, report)))

    def complain(self, complaint: str) -> None:
        """Log a warning, unless it is the one just logged."""
        if complaint and complaint != self._last_complaint:
            self.get_logger().warning(complaint)
        self._last_complaint = complaint

    def on_begin(self, action: Callable[[], object]) -> None:
        """Do this once all peers are connected: the moment to start timers."""
        self._first_actions.append(action)

    def on_end(self, action: Callable[[], object]) -> None:
        """Do this last, also after an error: the moment to vent and to release devices."""
        self._last_actions.callback(action)

    def run(self, equip: Callable[[], object], peers: Sequence[str] = ()) -> None:
        """Let `equip` give this node its work, then spin until it has finished.

        `peers` are the nodes that must hear this one from its first message on.
        """
        with self._last_actions:
            equip()
            # rclpy's first log message looks through all modules, which takes several ticks.
            inspect.getmodule(inspect.currentframe())
            gc.freeze()  # keeps collections short
            self._wait_for(peers)
            for action in [] if self.finished else self._first_actions:
                action()
            executor = _executor()
            executor.add_node(self)
            while not self.finished:
                executor.spin_until_future_complete(Future(), _SLICE)
            deadline = time.monotonic() + _LONGEST_FAREWELL
            while self.lingers() and time.monotonic() < deadline:
                executor.spin_until_future_complete(Future(), _SLICE)

    def announce_ready(self) -> None:
        """Discovery announces subscriptions in order, so this one vouches for the others."""
        self.create_subscription(Empty, f"~/{_READY}", lambda _: None, 1)

    def _wait_for(self, peers: Sequence[str]) -> None:
        """Return once every peer is ready, and matched with this node's publishers."""
        self.announce_ready()
        next_notice = time.monotonic() + 15
        while not self.finished:
            missing = [
                peer
                for peer in peers
                if not self.count_subscribers(self.resolve_topic_name(f"{peer}/{_READY}"))
            ]
            if not missing and (not peers or self._is_matched()):
                return
            if time.monotonic() > next_notice:
                if not missing:  # someone's subscription has a type that can never match
                    return
                self.get_logger().info(f"Waiting for {', '.join(missing)}.")
                next_notice += 15
            time.sleep(0.02)

    def _is_matched(self) -> bool:
        return all(
            publisher.get_subscription_count()
            >= sum(
                not qos.why_unheard(publisher.qos_profile, subscription.qos_profile)
                for subscription in self.get_subscriptions_info_by_topic(publisher.topic_name)
            )
            for publisher in self.publishers
        )


def _executor() -> Any:
    """The events executor takes far less time per callback, but Humble and early Jazzy lack it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class Throttle:
    """Lets through at most `rate` moments a second of a clock that may jump back."""

    def __init__(self, rate: float) -> None:
        self._period, self._last = 1 / rate, -math.inf

    def is_due(self, now: float) -> bool:
        if 0 <= now - self._last < self._period:
            return False
        self._last = now
        return True


class Alarm:
    """See `LoopNode.alarm`."""

    def __init__(self, node: LoopNode, delay: float, callback: Callable[[], None]) -> None:
        self._delay, self._callback, self._due = delay, callback, math.inf
        self._timer = node.steady_timer(delay, self._ring)
        self._timer.cancel()

    def start(self) -> None:
        """Start, unless it is running."""
        if self._due == math.inf:
            self._due = time.monotonic() + self._delay
            self._timer.reset()

    def cancel(self) -> None:
        if self._due < math.inf:
            self._due = math.inf
            self._timer.cancel()

    def _ring(self) -> None:
        # An executor may still deliver the ring of an alarm that was cancelled and started anew.
        if time.monotonic() > self._due - self._delay / 10:
            self.cancel()
            self._callback()


def run_node(name: str, run: Callable[[LoopNode], None]) -> int:
    """A process's life: make the node and `run` it. A signal finishes it. Returns the status."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = LoopNode(name)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: setattr(node, "finished", True))
    try:
        run(node)
    except (InputError, OSError, SolverError) as error:
        print(f"softrod {name}: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolverError) else 2
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    return node.exit_status
