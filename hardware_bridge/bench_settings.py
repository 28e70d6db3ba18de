"""Settings of the bench's devices. No default reaches beyond this computer."""

from __future__ import annotations

import dataclasses
import ipaddress
from typing import Any, Literal

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings, setting
from hardware_bridge.bridge_settings import ValveSettings


def _of_valves(key: str) -> Any:
    """A second name for a limit that both back ends keep. `Configuration` holds the two equal."""
    field = ValveSettings.__dataclass_fields__[key]
    metadata = {**field.metadata, "description": f"The same as valves.{key}"}
    return dataclasses.field(default=field.default, metadata=metadata)


def _address(key: str, text: str) -> ipaddress.IPv4Address:
    try:
        return ipaddress.IPv4Address(text)
    except ValueError:
        raise InputError(f"{key}: expected an IPv4 address, got {text!r}") from None


@dataclasses.dataclass(frozen=True, kw_only=True)
class NatNetSettings(Settings):
    """An OptiTrack system, as set up in Motive's streaming pane."""

    server: str = setting("127.0.0.1", "Motive's address (its 'Local Interface')")
    body: str | None = setting(None, "The tip's rigid body, by name or id; unset: the only one")
    up_axis: Literal["y", "z"] = setting("y", "Motive's 'Up Axis'; frames do not say which")
    multicast: bool = setting(True, "Motive's 'Transmission Type'; false is unicast")
    group: str = setting("239.255.42.99", "The multicast address")
    command_port: int = setting(1510, "Motive's command port", at_least=1, at_most=65535)
    data_port: int = setting(1511, "Motive's data port", at_least=1, at_most=65535)
    extra_latency: float = setting(
        0.0,
        "Delay that frames do not report (before NatNet 3.0: all of it), s",
        unit="s",
        at_least=0,
        at_most=0.5,
    )
    timeout: float = setting(0.5, "Silence after which the client connects again, s", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        _address("server", self.server)
        if not _address("group", self.group).is_multicast:
            raise InputError(f"group: expected a multicast address, got {self.group!r}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class EthercatSettings(Settings):
    """The pressure loop on Beckhoff terminals. A valve's opening runs from −1 (vent) to 1."""

    interface: str | None = setting(None, "The network interface wired to the EK1100")
    calibration: str | None = setting(None, "The file begun by `softrod calibrate valves`")
    rate: float = setting(1000.0, "Cycles per second", at_least=200, at_most=4000)
    gain: float = setting(
        9.5e-6, "Opening per pressure error, 1/Pa", unit="1/Pa", above=0, at_most=0.001
    )
    integral_time: float = setting(0.5, "The PID's integral time, s", above=0)
    derivative_time: float = setting(0.0, "The PID's derivative time, s", at_least=0)
    exhaust_boost: float = setting(
        2.1, "Extra gain when emptying, which less pressure drives than filling", above=0
    )
    overpressure: float = _of_valves("overpressure")
    response_tolerance: float = _of_valves("response_tolerance")
    stuck_time: float = setting(
        0.05, "Vent when a reading has no noise for this long, s", unit="s", above=0, at_most=10
    )
    command_timeout: float = setting(
        0.08, "Vent when commands stop for this long, s", unit="s", above=0, at_most=10
    )
    watchdog: float = setting(
        0.05,
        "Each EL4004 vents when frames stop for this long, s",
        unit="s",
        at_least=0.01,
        at_most=6,
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class ForceSensorSettings(Settings):
    """An ATI Net F/T box. Its scales are on its page netftapi2.xml, in the active units."""

    address: str | None = setting(None, "The box's address; unset: there is no force sensor")
    port: int = setting(49152, "The box's UDP port", at_least=1, at_most=65535)
    counts_per_force: float | None = setting(None, "The box's cfgcpf, counts per N", above=0)
    counts_per_torque: float | None = setting(None, "The box's cfgcpt, counts per N m", above=0)
    timeout: float = setting(0.5, "Silence after which the stream is asked for again, s", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.address is not None:
            _address("address", self.address)
