"""The compiled centre line. Like the step it loops over the nodes, so one build serves any arm."""

from __future__ import annotations

import ctypes
import enum
import functools
from collections.abc import Callable
from pathlib import Path

import casadi as ca

from cosserat_model import equations, lie, parameters
from cosserat_model.arrays import Array
from cosserat_model.native.compiler import Kernel, build
from cosserat_model.native.emit import emit
from cosserat_model.parameters import Sizes


class TracedPart(enum.IntEnum):
    """What to return: positions and quaternions of the marker or the caps' ends, or all points."""

    TIP, ENDS, BACKBONE = range(3)


@functools.cache
def _library(dtype: type) -> ctypes.CDLL:
    symbol = ca.SX.sym
    head, own = symbol("shared", parameters.SHARED_SIZE), symbol("own", parameters.MATERIAL_SIZE)
    shared, material = parameters.unpack_shared(head), parameters.unpack_material(own)
    bending, intervals = symbol("bending"), symbol("intervals")
    pose, lower, upper = symbol("pose", 7), symbol("lower", 6), symbol("upper", 6)
    interval = equations.interval_constants(shared, material, bending, intervals, False)
    *inner, last = equations.centre_line(interval, pose, lower, upper)
    pieces = {
        "base": ([head], [ca.densify(ca.vertcat(0, 0, shared.base_offset, *lie.IDENTITY))]),
        "along_interval": (
            [head, own, bending, intervals, lower, upper, pose],
            [last, ca.vertcat(*(each[:3] for each in (*inner, last)))],
        ),
        "along_cap": (
            [own, pose],
            [equations.shifted(pose, ca.vertcat(0, 0, material.cap_length))],
        ),
        "marker": ([head, pose], [equations.shifted(pose, shared.tip_offset)]),
    }
    sizes = {
        "SHARED": parameters.SHARED_SIZE,
        "MATERIAL": parameters.MATERIAL_SIZE,
        "SUBINTERVALS": equations.SUBINTERVALS,
        **{part.name: part.value for part in TracedPart},
    }
    source = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    source += "".join(emit(name, *piece) for name, piece in pieces.items())
    return build(source + Path(__file__).with_suffix(".c").read_text(), dtype)


@functools.cache
def tracer(sizes: Sizes, dtype: type, part: TracedPart) -> Callable[..., list[Array]]:
    """A function from rows of states, bending compliances and parameters to rows of that part."""
    points = 3 + sizes.sections * (equations.SUBINTERVALS * (sizes.nodes - 1) + 1)
    outputs = [[3, 4], [3 * sizes.sections, 4 * sizes.sections], [3 * points]][part]
    widths = {
        "states": sizes.states,
        "bending_compliance": sizes.sections,
        "parameters": sizes.parameters,
    }
    kernel = Kernel(_library(dtype).trace, dtype, widths, outputs)
    scalars = [ctypes.c_long(value) for value in (sizes.sections, sizes.nodes, sizes.block, part)]
    return lambda *inputs: kernel(inputs, *scalars)[0]
