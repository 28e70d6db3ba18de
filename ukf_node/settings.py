"""The filter's settings."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar, Literal

from cosserat_model.errors import InputError
from cosserat_model.measurement import kind_and_section
from cosserat_model.settings import Settings, setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class UkfSettings(Settings):
    """Process noise is a standard deviation per tick, as a share of each state's typical size.

    For the default robot the noise levels and sigma-point spread are the paper's.
    """

    RETIRED: ClassVar[Mapping[str, str]] = {
        f"{name}_noise": f"the process noise is in proportion to ukf.{name}_deviation"
        for name in ("mass", "delay", "damping")
    }

    sensors: tuple[str, ...] = setting(
        ("tip_position",),
        "Any of tip_position, tip_orientation, imu, base_wrench, and marker_N or imu_N at the end "
        "of section N",
    )
    tip_force: bool = setting(False, "Estimate a force on the tip")
    force_noise: float = setting(1.5e-3, "Its process noise, as a share of 3 EI / length²", above=0)
    angle_noise: float = setting(3e-3, "Of an orientation or an IMU, rad", above=0, at_most=1)
    imu_mounting_deg: tuple[float, ...] = setting(
        (), "A rotation vector for each IMU, from its section's end to its own axes"
    )
    imu_convention: tuple[Literal["w_first", "inverse", "ned"], ...] = setting(
        (), "How the IMUs' quaternions differ from x, y, z, w with z up; `replay` finds that"
    )
    mounting_deviation: float = setting(0.07, "How far off those may be at the start, rad", above=0)
    heading_noise: float = setting(3e-4, "Process noise of an IMU's heading, rad", above=0)
    adapt: bool = setting(True, "Estimate the bending compliance")
    velocity_noise: float = setting(5.0e-3, "Process noise of linear velocities", above=0)
    angular_velocity_noise: float = setting(6.6e-4, "Process noise of angular velocities", above=0)
    shear_force_noise: float = setting(1.27e-3, "Process noise of shear forces", above=0)
    axial_force_noise: float = setting(1.27e-2, "Process noise of axial forces", above=0)
    moment_noise: float = setting(1.1e-3, "Process noise of moments", above=0)
    compliance_noise: float = setting(6.7e-5, "Process noise of the bending compliance", above=0)
    compliance_deviation: float = setting(0.04, "Its uncertainty at the start, as a share", above=0)
    tip_noise: float | None = setting(
        None,
        "The tracker's standard deviation, m; unset: 0.129 % of the length, or more if it scatters",
        above=0,
        at_most=0.05,
        unit="m",
    )
    disturbance: bool = setting(
        True, "Estimate a mass ratio and a pressure offset per chamber as well"
    )
    rod_noise_share: float = setting(
        0.2, "With those, how much of the rod's own noise is left", above=0
    )
    mass_deviation: float = setting(0.1, "The mass ratio's uncertainty at the start", above=0)
    offset_noise: float = setting(1e-4, "Of the offsets, as a share of max_pressure", above=0)
    offset_share: float = setting(
        0.05, "More, per change of pressure, at first; it adapts", at_least=0
    )
    push_noise: float = setting(0.02, "The same, while readings stay beyond the gate", at_least=0)
    adapt_delays: bool = setting(True, "Estimate the tracker's and hoses' delays, and the damping")
    delay_deviation: float = setting(
        0.015, "The tracker's delay's uncertainty at the start, s", above=0
    )
    damping_deviation: float = setting(
        0.4, "The damping's uncertainty at the start, as a share", above=0
    )
    nodes: int | None = setting(
        None,
        "Nodes a section from which the uncertainty is interpolated; unset: the network's modes, "
        "or else 3",
        at_least=2,
    )
    outlier_gate: float = setting(
        8.0, "A position this many deviations off is an outlier or a push", above=0, at_most=1000
    )
    max_latency: float = setting(
        0.06, "The oldest reading still used, s", at_least=0, at_most=1, unit="s"
    )
    alpha: float = setting(0.1, "Spread of the sigma points", above=0, at_most=1)
    beta: float = setting(1.097, "Weight of the central point in the covariance", at_least=0)
    kappa: float = setting(10.13, "Secondary spread of the sigma points", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        imus = sum(kind_and_section(sensor)[0] == "imu" for sensor in self.sensors)
        if imus and len(self.imu_mounting_deg) not in (0, 3 * imus):
            raise InputError(
                f"imu_mounting_deg: expected three values for each of the {imus} IMUs in sensors, "
                f"got {len(self.imu_mounting_deg)}"
            )

    def waiting_ticks(self, rate: float) -> int:
        """`max_latency`, rounded up to whole ticks."""
        return math.ceil(self.max_latency * rate)

    def oldest_reading(self, rate: float) -> float:
        """The same in seconds."""
        return self.waiting_ticks(rate) / rate
