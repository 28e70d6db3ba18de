"""The `state` message. It loads the model, which the nodes that only pass poses on do without."""

from __future__ import annotations

import numpy as np

from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from ros_common import wire


class States:
    """`state`: the rod states, the compliance, the disturbance, then learned values by name.

    The estimated pressures come last, and are named like learned values.
    """

    def __init__(self, robot: Robot) -> None:
        self._size, self._reader = robot.state_size, wire.Reader()
        self._chambers, self._sections = robot.chambers, np.size(robot.bending_compliance)
        numbers = [f"_{number}" for number in range(1, self._sections + 1)]
        self._names = (
            *StateLayout(robot).names,
            *(f"bending_compliance{each}" for each in (numbers if numbers[1:] else [""])),
            "mass_ratio",
            *(f"pressure_offset_{number}" for number in range(1, robot.chambers + 1)),
        )
        self._pressures = [f"pressure_{number}" for number in range(1, robot.chambers + 1)]
        self._seen: tuple[tuple[str, ...], int] | None = None
        self._end = 0

    def encode(self, stamp: float, estimate: Estimate) -> bytes:
        values = estimate.state.tolist() + np.ravel(estimate.bending_compliance).tolist()
        values += [*estimate.disturbance.tolist(), *estimate.learned.values()]
        names = [*self._names, *estimate.learned]
        if estimate.pressures is not None:
            names, values = names + self._pressures, values + estimate.pressures.tolist()
        return wire.joints(tuple(names))(stamp, values)

    def read(self, data: bytes) -> Estimate:
        """Another filter may leave out the disturbance, the learned values and the pressures."""
        stamp, names, values, _ = self._reader.joints(data)
        if self._seen != (names, len(values)):
            self._end, self._seen = self._learned_from(names, len(values)), (names, len(values))
        size, rod, end = self._size, self._size + self._sections, self._end
        array, learned = np.array(values), dict(zip(names[end:], values[end:], strict=False))
        pressures = [learned.pop(name) for name in self._pressures if name in learned]
        return Estimate(
            stamp,
            array[:size],
            values[size] if self._sections == 1 else array[size:rod],
            array[rod:end] if end > rod else np.r_[1.0, np.zeros(self._chambers)],
            learned,
            np.array(pressures) if len(pressures) == self._chambers else None,
        )

    def _learned_from(self, names: tuple[str, ...], count: int) -> int:
        """Where the learned values begin. Without any, the names do not matter."""
        offsets = sum(name.startswith("pressure_offset") for name in names)
        if offsets not in (0, self._chambers):
            raise InputError(f"has {offsets} chambers, and the robot has {self._chambers}")
        ends = len(self._names), self._size + self._sections
        for end in ends:
            if len(names) == count and names[:end] == self._names[:end]:
                return end
        if count in ends:
            return count
        raise InputError(
            f"does not fit the robot: it has {count} values, and the robot has {self._size} "
            "states. Give all nodes the same robot"
        )
