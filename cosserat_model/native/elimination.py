"""The pieces of one Newton iteration on the arm, for `step.c` to loop over its links.

A link is an interval or a cap, and joins two nodes. The linear system is solved by elimination
from the tip to the base. Above each node, the correction of its wrench is an affine function of
the correction of its velocity,

    δw = −impedance · δv + offset,

which is zero past the tip, and which each link's 12 equations hand down one node. At the base
δv = 0, and the corrections unwind upwards. The cost is linear in the nodes, and the code depends
on neither their number nor that of the sections.

Gravity alone couples distant nodes. Over a tick that hardly matters, and the Jacobian leaves it
out. Statics take very long steps from rest, in which it matters most. There a link turns by its
own angular velocity times the step, and that gives its loads a derivative that is local too.
"""

from __future__ import annotations

import casadi as ca

from cosserat_model import equations, parameters
from cosserat_model.equations import SUBINTERVALS, Cap, Interval
from cosserat_model.native.emit import emit

_INTERVAL_ENDS = [0, 1, 7, 13, 14, 17]
_CAP_ENDS = [0, 1, 2, 4, 7, 10]
_SAG = (1 - 1 / SUBINTERVALS**2) / 12
"""By how much an interval's mean turn falls short of its ends' mean, per rise of its curvature."""

Piece = tuple[list[ca.SX], list[ca.SX]]
_symbol = ca.SX.sym


def _factorise(matrix: ca.SX) -> ca.SX:
    """L and U in one matrix, without pivoting, with reciprocals on the diagonal."""
    matrix = ca.densify(matrix)
    for k in range(matrix.size1()):
        matrix[k, k] = 1 / matrix[k, k]
        for row in range(k + 1, matrix.size1()):
            matrix[row, k] *= matrix[k, k]
            matrix[row, k + 1 :] -= matrix[row, k] * matrix[k, k + 1 :]
    return ca.sparsify(matrix)


def _substitute(factors: ca.SX, right: ca.SX) -> ca.SX:
    """Solve with the result of `_factorise`."""
    rows = ca.vertsplit(ca.densify(right))
    for row in range(len(rows)):
        for k in range(row):
            rows[row] -= ca.densify(factors[row, k]) * rows[k]
    for row in reversed(range(len(rows))):
        for k in reversed(range(row + 1, len(rows))):
            rows[row] -= ca.densify(factors[row, k]) * rows[k]
        rows[row] *= factors[row, row]
    return ca.vertcat(*rows)


class _Link:
    """The symbols of a link. In a stage, a rate is (value − start) × speed, speed = 1 / (γ h)."""

    def __init__(self, constants: int, loads: int) -> None:
        self.constants, self.loads = _symbol("constants", constants), _symbol("loads", loads)
        self.ends, self.starts = _symbol("ends", 24), _symbol("starts", 24)
        self.speed, self.orientation = _symbol("speed"), _symbol("orientation", 4)
        self.pushes = _symbol("pushes", 6)
        self.actuations = [
            equations.pressure_wrench(ca.vertsplit(part)) for part in ca.vertsplit(self.pushes, 3)
        ]
        self.rates = (self.ends - self.starts) * self.speed

    def pieces(
        self, kind: str, rows: ca.SX, loads: ca.SX, above: ca.SX, turn: ca.SX
    ) -> dict[str, Piece]:
        """From its equations in `self.loads`, those loads, the next orientation, and its turn."""
        impedance, right = _symbol("impedance", 6, 6), _symbol("right", 12)
        offset = _symbol("offset", 6)
        turned = ca.vertcat(*(ca.cross(load, turn) for load in ca.vertsplit(self.loads, 3)))
        jacobian = ca.jacobian(ca.substitute(rows, self.loads, turned), self.ends)
        blocks = ca.horzsplit(ca.substitute(jacobian, self.starts, self.ends), 6)
        by_velocity, by_wrench, by_upper_velocity, by_upper_wrench = blocks
        factors = _factorise(ca.horzcat(by_wrench, by_upper_velocity - by_upper_wrench @ impedance))
        lu, coupling, drive = (
            _symbol("stored", matrix.sparsity())
            for matrix in (factors, by_upper_wrench, by_velocity)
        )
        stored, response = ca.vertcat(lu.nz[:], coupling.nz[:], drive.nz[:]), _substitute(lu, drive)
        common = [self.constants, self.ends, self.pushes, self.speed]
        return {
            f"{kind}_rows": (
                [*common, self.starts, self.orientation],
                [ca.substitute(rows, self.loads, loads), loads, above],
            ),
            f"{kind}_factorise": (
                [*common, self.loads, impedance],
                [ca.vertcat(factors.nz[:], by_upper_wrench.nz[:], by_velocity.nz[:])],
            ),
            f"{kind}_respond": ([stored], [response[:6, :], response[6:, :]]),
            f"{kind}_eliminate": (
                [stored, right, offset],
                [_substitute(lu, right - coupling @ offset)],
            ),
        }


def _interval_pieces() -> dict[str, Piece]:
    link = _Link(_INTERVAL_ENDS[-1], loads=3)
    interval, ends = Interval(*ca.vertsplit(link.constants, _INTERVAL_ENDS)), link.ends
    rows = equations.interval_residual(interval, ends, link.rates, link.actuations[0], link.loads)
    weight, above = equations.gravity_load(interval, link.orientation, ends[6:12], ends[18:])
    sag = _SAG * interval.compliance[3:] * (ends[21:] - ends[9:12])
    turn = (ends[3:6] + ends[15:18]) / (2 * link.speed) - sag
    return link.pieces("interval", rows, weight, above, turn)


def _cap_pieces() -> dict[str, Piece]:
    link = _Link(_CAP_ENDS[-1], loads=6)
    cap, ends = Cap(*ca.vertsplit(link.constants, _CAP_ENDS)), link.ends
    rows = ca.vertcat(
        equations.cap_residual(cap, ends, link.rates, link.actuations, link.loads),
        ends[12:18] - equations.velocity_along(cap.length, ends[:6]),
    )
    loads = equations.cap_loads(cap, link.orientation)
    return link.pieces("cap", rows, loads, link.orientation, ends[3:6] / link.speed)


def _other_pieces() -> dict[str, Piece]:
    head = _symbol("shared", parameters.SHARED_SIZE)
    own, following = (_symbol("material", parameters.MATERIAL_SIZE) for _ in range(2))
    shared, material = parameters.unpack_shared(head), parameters.unpack_material(own)
    bending, intervals, is_last = _symbol("bending"), _symbol("intervals"), _symbol("is_last")
    constants = [
        equations.interval_constants(shared, material, bending, intervals, False),
        equations.interval_constants(shared, material, bending, intervals, is_last),
        equations.cap_constants(shared, material, parameters.unpack_material(following), is_last),
    ]
    six, start, pushes, speed = _symbol("w", 6), _symbol("w0", 6), _symbol("P", 3), _symbol("speed")
    actuation = equations.pressure_wrench(ca.vertsplit(pushes))
    jump = equations.base_residual(material.damping_time, six, (six - start) * speed, actuation)
    return {
        "prepare": (
            [head, own, following, bending, intervals, is_last],
            [ca.vertcat(*each) for each in constants],
        ),
        "past_cap": ([own, six], [equations.velocity_along(material.cap_length, six)]),
        "base_correction": (
            [own, six, start, pushes, speed],
            [jump / ca.jacobian(jump, six)[0, 0]],
        ),
    }


def newton_source() -> str:
    """C for the pieces, and their sizes."""
    pieces = _interval_pieces() | _cap_pieces() | _other_pieces()
    sizes = {
        "SHARED": parameters.SHARED_SIZE,
        "MATERIAL": parameters.MATERIAL_SIZE,
        "CONSTANTS": max(_INTERVAL_ENDS[-1], _CAP_ENDS[-1]),
        "STORED": max(pieces[f"{kind}_factorise"][1][0].nnz() for kind in ("interval", "cap")),
    }
    defines = [f"#define {name} {size}\n" for name, size in sizes.items()]
    return "".join(
        defines
        + [
            emit(name, inputs, [ca.densify(output) for output in outputs])
            for name, (inputs, outputs) in pieces.items()
        ]
    )
