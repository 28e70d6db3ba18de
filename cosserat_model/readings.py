"""Whether a driver's values are a reading at all. With none, drivers send zeros or NaN."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cosserat_model.arrays import Array
from cosserat_model.measurement import Measurement, kind_and_section


def is_seen(position: Sequence[float] | Array) -> bool:
    """Whether a tracker has seen its body."""
    return any(position) and math.isfinite(sum(position))


def is_turn(quaternion: Sequence[float] | Array) -> bool:
    """Whether this is a unit quaternion."""
    return abs(math.hypot(*quaternion) - 1) < 0.05


def is_reading(measurement: Measurement) -> bool:
    """The same for any sensor."""
    kind, values = kind_and_section(measurement.sensor)[0], measurement.values
    if not math.isfinite(measurement.captured):
        return False
    if kind in ("tip_position", "marker"):
        return is_seen(values[:3])
    if kind in ("tip_orientation", "imu"):
        return is_turn(values)
    return any(map(math.isfinite, values))
