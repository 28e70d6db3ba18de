"""Rigid motions in CasADi: twists are (linear, angular), quaternions are (x, y, z, w).

The exponential maps are series, so the compiled code has no branches and no singularity at zero.
They are exact to 1e-8 for turns up to one radian, far more than one sub-interval makes.
"""

from __future__ import annotations

import math

import casadi as ca

IDENTITY = (0.0, 0.0, 0.0, 1.0)


def _series(square: ca.SX, first_factorial: int, terms: int = 5) -> ca.SX:
    """Σ (−square)ᵏ / (2k + first_factorial)!, by Horner's rule."""
    total = ca.SX(0)
    for k in reversed(range(terms)):
        total = total * square + (-1) ** k / math.factorial(2 * k + first_factorial)
    return total


def rotation_exponential(turn: ca.SX) -> ca.SX:
    """The quaternion of a rotation vector."""
    half = turn / 2
    square = ca.sumsqr(half)
    return ca.vertcat(half * _series(square, 1), _series(square, 0))


def translation_exponential(twist: ca.SX) -> ca.SX:
    """Where a constant twist, followed for unit time, takes the origin."""
    linear, turn = twist[:3], twist[3:]
    square, swept = ca.sumsqr(turn), ca.cross(turn, linear)
    return linear + _series(square, 2) * swept + _series(square, 3) * ca.cross(turn, swept)


def compose(first: ca.SX, second: ca.SX) -> ca.SX:
    """The quaternion product."""
    vector = first[3] * second[:3] + second[3] * first[:3] + ca.cross(first[:3], second[:3])
    return ca.vertcat(vector, first[3] * second[3] - ca.dot(first[:3], second[:3]))


def to_base(orientation: ca.SX, vector: ca.SX) -> ca.SX:
    """R v: a cross-section's vector in the base frame."""
    twice = 2 * ca.cross(orientation[:3], vector)
    return vector + orientation[3] * twice + ca.cross(orientation[:3], twice)


def to_local(orientation: ca.SX, vector: ca.SX) -> ca.SX:
    """Rᵀ v: a vector of the base frame in the cross-section's."""
    return to_base(ca.vertcat(orientation[:3], -orientation[3]), vector)


def bracket(first: ca.SX, second: ca.SX) -> ca.SX:
    """ad(first) · second, for two twists."""
    return ca.vertcat(
        ca.cross(first[3:], second[:3]) + ca.cross(first[:3], second[3:]),
        ca.cross(first[3:], second[3:]),
    )


def transport(twist: ca.SX, wrench: ca.SX) -> ca.SX:
    """−ad(twist)ᵀ · wrench: the change that a wrench's moving frame adds to its derivative."""
    return ca.vertcat(
        ca.cross(twist[3:], wrench[:3]),
        ca.cross(twist[3:], wrench[3:]) + ca.cross(twist[:3], wrench[:3]),
    )
