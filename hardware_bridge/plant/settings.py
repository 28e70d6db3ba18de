"""How the simulated robot and its sensors differ from the model that the loop knows."""

from __future__ import annotations

import dataclasses
from typing import Literal

from cosserat_model.errors import InputError
from cosserat_model.robot import LONGEST_DEAD_TIME, PerChamber, Vector, delay
from cosserat_model.settings import Settings, inherited, setting

PerSection = float | tuple[float, ...]
MOST_HYSTERESIS = 0.2


@dataclasses.dataclass(frozen=True, kw_only=True)
class PlantSettings(Settings):
    """The simulated plant's own parameters. The filter and the controller never see them."""

    engine: Literal["rod", "mujoco"] = setting(
        "rod", "The model's own equations, or a chain of discs in MuJoCo, from the `mujoco` extra"
    )
    robot: str | None = setting(
        None, "The plant's own robot file, to try a fitted robot on; unset: the loop's"
    )
    gravity: Vector | None = setting(None, "m/s²; unset: the robot's")
    nodes: int | None = setting(None, "Per section; unset: the robot's", at_least=2, at_most=200)
    discs: int = setting(8, "Of the MuJoCo engine, per section", at_least=2, at_most=64)
    bending_compliance: PerSection | None = setting(
        None, "1/(N m²), for all sections or for each; unset: the robot's", above=0
    )
    damping_time: PerSection | None = setting(None, "s, likewise; unset: the robot's", above=0)
    lag_rate: PerChamber | None = setting(
        None, "Of filling, 1/s, for all chambers or for each; unset: the robot's", above=0
    )
    vent_rate: PerChamber | None = setting(None, "Of venting, 1/s, likewise", above=0)
    command_delay: PerChamber | None = setting(
        None, "The valves' dead time, s, likewise", unit="s", at_least=0, at_most=LONGEST_DEAD_TIME
    )
    vent_delay: PerChamber | None = setting(
        None,
        "Further dead time before venting, s, likewise",
        unit="s",
        at_least=0,
        at_most=LONGEST_DEAD_TIME,
    )
    dead_band: PerChamber | None = setting(
        None, "A valve stops this far short of its target, Pa, likewise", at_least=0
    )
    pressure_floor: PerChamber | None = setting(
        None, "The least pressure that a valve holds, Pa, likewise", at_least=0
    )
    hysteresis: PerChamber = setting(
        0.0,
        "The width of the material's loop, per `max_pressure`",
        unit="share",
        at_least=0,
        at_most=MOST_HYSTERESIS,
    )
    ripple: PerChamber = setting(0.0, "Pulsed solenoids' amplitude, Pa", at_least=0)
    ripple_hz: float = setting(31.0, "Its frequency", above=0, at_most=1000)
    gauge_noise: PerChamber | None = setting(
        None,
        "Pa, for all gauges or for each; unset: the robot's, or 0.1 % of its range",
        at_least=0,
    )
    gauge_offset: PerChamber | None = setting(
        None, "Pa, for each gauge. Of one number, each gauge has its own share from −1 to 1"
    )
    gauge_rate: float | None = setting(
        None, "New readings per second, repeated in between; unset: every tick", above=0
    )
    gauge_spikes: float = setting(
        0.0, "The share of readings that are spikes", unit="share", at_least=0, at_most=1
    )
    gauge_spike_size: float = setting(25e3, "Up or down, Pa", at_least=0)
    spread: float = setting(
        0.0,
        "Chambers differ by up to this share in each valve value, hysteresis, ripple and gauge "
        "noise that is given here as one number",
        unit="share",
        at_least=0,
        at_most=0.5,
    )
    hose_time: float | None = delay(None, "From pressure sensor to chamber; unset: the robot's")
    tip_delay: float | None = delay(None, "Latency that no stamp shows; unset: the robot's")
    tip_jitter: float = setting(
        0.0, "The standard deviation of that latency, s", unit="s", at_least=0, at_most=0.05
    )
    tip_noise: Vector | None = setting(
        None,
        "The tracker's along x, y and z, m; unset: 0.13 % of the rod's length",
        unit="m",
        at_least=0,
        at_most=0.05,
    )
    creep: float = setting(
        0.0, "Extra compliance under a lasting load, as a share", at_least=0, at_most=2
    )
    creep_time: float = setting(2.0, "The time constant of the creep, s", at_least=0.05)
    ballooning: float = setting(
        0.0, "Extra chamber area at `max_pressure`, as a share", at_least=0, at_most=2
    )
    payload_kg: float = setting(0.0, "Added to the tip mass", at_least=0)
    payload_times: tuple[float, ...] = setting(
        (), "When it is picked up, dropped, picked up and so on, s; unset: it stays", at_least=0
    )
    noise: float = setting(1.0, "Scales all sensor noise; 0 turns it off", at_least=0)
    latency: float = setting(
        0.0, "From a pose's stamp to its arrival, s", unit="s", at_least=0, at_most=1
    )
    dropout: float = setting(
        0.0, "The share of poses that are lost", unit="share", at_least=0, at_most=1
    )
    sensor_rates: tuple[float, ...] = setting(
        (), "Hz, for all of `ukf.sensors` or for each; unset, and at most: every tick", above=0
    )
    sensor_latencies: tuple[float, ...] = setting(
        (), "s, likewise; unset: `latency` for the tracker's, else 0", at_least=0, at_most=1
    )
    sensor_dropouts: tuple[float, ...] = setting(
        (), "Shares, likewise; unset: `dropout` for the tracker's, else 0", at_least=0, at_most=1
    )
    gap_sensors: tuple[str, ...] = setting((), "The sensor that falls silent in each gap")
    gap_times: tuple[float, ...] = setting((), "When each gap starts, s", at_least=0)
    gap_duration: float = setting(1.0, "Of each gap, s", above=0)
    imu_noise: float = setting(0.002, "About each axis, rad", at_least=0)
    imu_drift_deg: float = setting(0.2, "Of an IMU's heading, degrees per second")
    imu_mounting_deg: tuple[float, ...] = setting(
        (2.0, -1.5, 3.0), "How crooked the IMUs sit: a rotation vector for all, or for each"
    )
    poke_times: tuple[float, ...] = setting((), "When each poke starts, s", at_least=0)
    poke_forces: tuple[float, ...] = setting((), "The peak force of each poke, N")
    poke_direction: Vector = setting((1.0, 0.0, 0.0), "Of all pokes, in the base frame")
    poke_duration: float = setting(0.3, "A poke is half a sine wave this long, s", above=0)
    push_times: tuple[float, ...] = setting((), "When each steady push starts, s", at_least=0)
    push_force: tuple[float, ...] = setting(
        (0.3, 0.0, 0.0), "x, y, z in the base frame, for all pushes or for each, N"
    )
    push_duration: float = setting(2.0, "Of each push, s", above=0)
    wall: Vector | None = setting(
        None, "A stiff plane that stops the tip, by its point nearest to the base, m"
    )
    seed: int = inherited(0)

    @property
    def fixed_payload(self) -> float:
        """The payload that is there from before the start, kg."""
        return 0.0 if self.payload_times else self.payload_kg

    def __post_init__(self) -> None:
        super().__post_init__()
        if list(self.payload_times) != sorted(set(self.payload_times)):
            raise InputError(f"payload_times: expected rising times, got {self.payload_times}")
        if self.payload_times and not self.payload_kg:
            raise InputError("payload_times: there is nothing to pick up, so set payload_kg too")
        if len(self.poke_times) != len(self.poke_forces):
            raise InputError(
                f"poke_forces: expected one for each of the {len(self.poke_times)} poke_times, "
                f"got {len(self.poke_forces)}"
            )
        if len(self.gap_times) != len(self.gap_sensors):
            raise InputError(
                f"gap_sensors: expected one for each of the {len(self.gap_times)} gap_times, "
                f"got {len(self.gap_sensors)}"
            )
        if len(self.push_force) not in (3, 3 * len(self.push_times) or 3):
            raise InputError(
                "push_force: expected x, y, z for all pushes, or for each of the "
                f"{len(self.push_times)} push_times, got {len(self.push_force)} values"
            )
        if self.wall and not any(self.wall):
            raise InputError("wall: expected its point nearest to the base, got the base itself")
        if not any(self.poke_direction):
            raise InputError("poke_direction: expected a direction, got zeros")
