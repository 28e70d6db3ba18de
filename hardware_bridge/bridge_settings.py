"""Settings of the two bridges that stand before both the bench and the simulated plant."""

from __future__ import annotations

import dataclasses

from cosserat_model.settings import Settings, setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class MocapSettings(Settings):
    """Where the tip's poses come from, and when they can no longer be trusted."""

    source: str = setting(
        "natnet", "natnet, camera, topic (another driver's), or an installed plug-in"
    )
    address: str | None = setting(None, "Tells a plug-in where its tracker is, in its own words")
    topic: str = setting("tracker/pose", "That driver's PoseStamped topic, in its Z-up frame")
    reliable: bool = setting(
        False, "Have lost poses resent; a best-effort driver then goes unheard"
    )
    delay: float | None = setting(
        None,
        "A tick uses the newest pose that is this old, s; unset: one tick on a bench, "
        "the plant's latency in simulation, 0 in a replay",
        unit="s",
        at_least=0,
        at_most=1,
    )
    timeout: float = setting(
        0.1, "Ride through a loss of poses this long, s", unit="s", above=0, at_most=10
    )
    jump: float = setting(
        0.08,
        "Vent when the marker leaps by this share of the reach",
        unit="share of a length",
        above=0,
        at_most=1,
    )

    def delay_at(self, rate: float) -> float:
        """The delay on a bench, s."""
        return 1 / rate if self.delay is None else self.delay


@dataclasses.dataclass(frozen=True, kw_only=True)
class ValveSettings(Settings):
    """What regulates the pressures, and what the valve interface demands of commands."""

    backend: str = setting(
        "ethercat", "ethercat, serial, topic (your own node), or an installed plug-in"
    )
    address: str | None = setting(None, "Tells a plug-in where its valves are, in its own words")
    setpoint_topic: str = setting("regulator/setpoint", "JointState to your regulators")
    pressure_topic: str = setting("regulator/pressure", "JointState from your regulators")
    gauges: bool = setting(True, "Whether the bench has pressure sensors")
    paced: bool = setting(False, "Tick on their messages, sent reliably at the loop's rate")
    timeout: float = setting(
        0.08,
        "Vent when the newest command, or their newest message, is this old, s",
        unit="s",
        above=0,
        at_most=10,
    )
    grace: float = setting(
        0.0,
        "Added to that and to mocap.timeout, s. A real-time simulation adds at least 1 s, "
        "since a busy computer harms nothing there",
        unit="s",
        at_least=0,
        at_most=10,
    )
    late_share: float = setting(
        0.5,
        "Vent when more than this share of recent commands came late with no plan to cover them",
        unit="share",
        above=0,
        at_most=1,
    )
    overpressure: float = setting(
        1.15,
        "Vent above this multiple of robot.max_pressure",
        unit="share of a pressure",
        above=1,
        at_most=1.5,
    )
    response_tolerance: float = setting(
        0.04,
        "Vent when a pressure falls this far behind its valve, as a share of robot.max_pressure",
        unit="share of a pressure",
        above=0,
        at_most=0.5,
    )
    thrashing: float | None = setting(
        0.15,
        "Vent when the tip keeps swinging against its goal by this share of the reach, "
        "from side to side; null: never",
        unit="share of a length",
        above=0,
        at_most=1,
    )
    soft_start: float = setting(
        1.0,
        "After enable, the goal and the pressure limit fade in over this time, s. "
        "A simulation has none",
        unit="s",
        at_least=0,
        at_most=60,
    )
