"""The pieces of one Newton iteration on the rod, for `step.c` to loop over the intervals.

The linear system is solved by elimination from the tip to the base. Above each node, the
correction of its wrench is an affine function of the correction of its velocity,

    δw = −impedance · δv + offset,

which is known at the tip, and which each interval's 12 equations hand down one node. At the base
δv = 0, and the corrections unwind upwards. The cost is linear in the nodes, and the code does not
depend on their number. The Jacobian leaves gravity out, since that alone couples distant nodes.
"""

from __future__ import annotations

import casadi as ca

from cosserat_model import equations, parameters
from cosserat_model.equations import Interval
from cosserat_model.native.emit import emit

_SECTION_ENDS = [0, 1, 7, 13, 14, 17]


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


def newton_source() -> str:
    """C for the pieces. In a stage, a rate is (value − start) × speed, with speed = 1 / (γ h)."""
    symbol = ca.SX.sym
    vector, constants = symbol("rod", parameters.SIZE), symbol("section", _SECTION_ENDS[-1])
    rod, interval = parameters.unpack(vector), Interval(*ca.vertsplit(constants, _SECTION_ENDS))
    bending, intervals, speed = symbol("bending"), symbol("intervals"), symbol("speed")
    pressures, actuation, orientation = symbol("p", 3), symbol("P", 6), symbol("q", 4)
    ends, starts = symbol("ends", 24), symbol("starts", 24)
    wrench, start, impedance = symbol("w", 6), symbol("start", 6), symbol("impedance", 6, 6)
    # Shear and torsion get no push from the chambers, and known zeros save operations.
    load = actuation * ca.DM([0, 0, 1, 1, 1, 0])

    sections = [
        ca.vertcat(*equations.interval_constants(rod, bending, intervals, last))
        for last in (False, True)
    ]
    weight, above = equations.gravity_load(interval, orientation, ends[6:12], ends[18:])
    rows = equations.interval_residual(interval, ends, (ends - starts) * speed, load, weight)
    weightless = equations.interval_residual(
        interval, ends, (ends - starts) * speed, load, ca.SX.zeros(3)
    )
    jacobian = ca.substitute(ca.jacobian(weightless, ends), starts, ends)
    by_velocity, by_wrench, by_upper_velocity, by_upper_wrench = ca.horzsplit(jacobian, 6)
    factors = _factorise(ca.horzcat(by_wrench, by_upper_velocity - by_upper_wrench @ impedance))
    response = _substitute(factors, by_velocity)

    def jump_correction(jump: ca.SX) -> ca.SX:
        return jump / ca.jacobian(jump, wrench)[0, 0]

    rate = (wrench - start) * speed
    tip = jump_correction(equations.tip_residual(rod, wrench, rate, load, orientation))
    base = jump_correction(equations.base_residual(rod, wrench, rate, load))
    stored = [symbol("lu", factors.sparsity()), symbol("coupling", by_upper_wrench.sparsity())]
    right, offset = symbol("right", 12), symbol("offset", 6)
    pieces = {
        "prepare": (
            [vector, bending, intervals, pressures],
            [*sections, equations.pressure_wrench(rod, pressures)],
        ),
        "factorise": (
            [constants, ends, actuation, speed, impedance],
            [factors, by_upper_wrench, response[:6, :], response[6:, :]],
        ),
        "interval_rows": ([constants, ends, starts, actuation, speed, orientation], [rows, above]),
        "eliminate": (
            [*stored, right, offset],
            [_substitute(stored[0], right - stored[1] @ offset)],
        ),
        "tip_correction": ([vector, wrench, start, actuation, speed, orientation], [tip]),
        "base_correction": ([vector, wrench, start, actuation, speed], [base]),
    }
    sizes = {
        "PARAMETERS": parameters.SIZE,
        "SECTION": constants.numel(),
        "FACTORS": factors.nnz(),
        "COUPLING": by_upper_wrench.nnz(),
    }
    defines = [f"#define {name} {size}\n" for name, size in sizes.items()]
    return "".join(defines + [emit(name, *piece) for name, piece in pieces.items()])
