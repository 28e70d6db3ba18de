"""How far obstacles are from points, and from an arm's surface. Negative inside."""

from __future__ import annotations

import ctypes
import functools
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.equations import SUBINTERVALS
from cosserat_model.errors import InputError
from cosserat_model.native.compiler import Kernel, build
from cosserat_model.robot import Robot
from nempc_node.obstacles import obstacle
from nempc_node.obstacles.obstacle import ROW_SIZE, Obstacle, as_rows

_UNBOUNDED = 1e9


@functools.cache
def _library() -> ctypes.CDLL:
    names = "POSITION", "VELOCITY", "HALF_SIZE", "RADIUS", "ORIENTATION"
    columns = {"ROW_SIZE": ROW_SIZE} | {name: getattr(obstacle, name).start for name in names}
    source = "".join(f"#define {name} {value}\n" for name, value in columns.items())
    return build(source + Path(__file__).with_suffix(".c").read_text(), np.float32)


@functools.cache
def _point_kernel(count: int) -> Kernel:
    widths = {"points": 3, "times": 1, "obstacles": count * ROW_SIZE}
    return Kernel(_library().from_points, np.float32, widths, [count])


@functools.cache
def _arm_kernel(count: int, points: int, sections: int) -> Kernel:
    widths = {"backbones": 3 * points, "turns": 4, "times": 1, "obstacles": count * ROW_SIZE}
    return Kernel(_library().from_arms, np.float32, widths, [count * sections])


def load_kernel() -> None:
    """Compile it now, and not in the tick in which the first obstacle appears."""
    _library()


def from_points(rows: Array, points: ArrayLike, times: ArrayLike = 0.0) -> Array:
    """The distances (points, obstacles), each after the obstacles have moved for its time.

    `rows` is (obstacles, ROW_SIZE), or has a first axis of points.
    """
    count = rows.shape[-2]
    inputs = points, times, rows.reshape(-1, count * ROW_SIZE)
    return _point_kernel(count)(inputs, ctypes.c_long(count))[0][0]


def check_base(obstacles: Sequence[Obstacle], robot: Robot) -> None:
    """Refuse an obstacle that no command could get the rod out of."""
    if obstacles:
        distances = from_points(as_rows(obstacles), [0, 0, robot.base_offset])[0]
        if distances.min() < 0:
            raise InputError(
                f"obstacle: {obstacles[distances.argmin()]} holds the rod's base. Check the unit, "
                "and that it is in the base frame"
            )


class Surface:
    """An arm as cylinders around its backbone, each with its section's radius.

    It ends flat, as far along the tip's axis as the marker lies. The marker counts too.
    """

    def __init__(self, robot: Robot) -> None:
        sections = robot.sections
        pieces = [SUBINTERVALS * (robot.nodes - 1) + (each.cap_length > 0) for each in sections]
        pieces[-1] += 1
        self._points, self._sections = sum(pieces) + 2, len(sections)
        self._shape = (
            ctypes.c_long(len(sections)),
            (ctypes.c_long * (len(sections) + 1))(0, *itertools.accumulate(pieces)),
            (ctypes.c_float * len(sections))(*(each.outer_diameter / 2 for each in sections)),
            ctypes.c_float(max(robot.tip_offset[2], 0)),
        )

    def distances(
        self,
        rows: Array,
        backbones: Array,
        tip_turns: Array,
        times: ArrayLike = 0.0,
        far: float = _UNBOUNDED,
    ) -> Array:
        """From each obstacle to each section, (arms, obstacles × sections), up to `far`.

        `backbones` (arms, points, 3) and the quaternions `tip_turns` (arms, 4) are as `RodOutputs`
        gives them. `rows` is (obstacles, ROW_SIZE), or has a first axis of arms.
        """
        count = rows.shape[-2]
        inputs = backbones.reshape(len(backbones), -1), tip_turns, times
        kernel = _arm_kernel(count, self._points, self._sections)
        scalars = ctypes.c_long(count), *self._shape, ctypes.c_float(far)
        return kernel((*inputs, rows.reshape(-1, count * ROW_SIZE)), *scalars)[0][0]
