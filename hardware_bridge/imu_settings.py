"""Where the IMUs' drivers publish."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from cosserat_model.errors import InputError
from cosserat_model.measurement import kind_and_section
from cosserat_model.settings import Settings, setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class ImuSettings(Settings):
    topics: tuple[str, ...] = setting(
        (), "The Imu topic of each IMU in ukf.sensors, such as /imu/data; unset: its name there"
    )

    def topic_names(self, sensors: Sequence[str]) -> dict[str, str]:
        """By sensor, for those that have a topic of their own."""
        imus = [sensor for sensor in sensors if kind_and_section(sensor)[0] == "imu"]
        if len(self.topics) not in (0, len(imus)):
            raise InputError(
                f"imu.topics: expected one for each of the {len(imus)} IMUs in ukf.sensors, "
                f"got {len(self.topics)}"
            )
        return dict(zip(imus, self.topics, strict=False))
