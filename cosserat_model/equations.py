"""The local-frame Cosserat rod equations (Licher et al., section IV), written once, in CasADi.

Everything else is derived from here: Jacobians, integrators, compiled kernels, the physics loss.
A node is 12 numbers: its velocity twist and its elastic wrench.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca

from cosserat_model import lie
from cosserat_model.parameters import Parameters

SUBINTERVALS = 3
"""Steps of the SE(3) recursion in each interval."""


class Interval(NamedTuple):
    """The constants of one interval. Inertia and compliance are diagonals, times its length."""

    length: ca.SX
    inertia: ca.SX
    compliance: ca.SX
    damping_time: ca.SX
    weight: ca.SX


def interval_constants(
    rod: Parameters, bending: ca.SX, intervals: ca.SX | int, last: bool
) -> Interval:
    """An interval's constants. The tip mass raises the density of the last one."""
    length = rod.length / intervals
    mass = rod.line_density * length + (rod.tip_mass if last else 0)
    rotary = mass * rod.rotary_density / rod.line_density
    shear, axial, torsion = rod.shear_compliance, rod.axial_compliance, rod.torsion_compliance
    return Interval(
        length=length,
        inertia=ca.vertcat(mass, mass, mass, rotary, rotary, 2 * rotary),
        compliance=length * ca.vertcat(shear, shear, axial, bending, bending, torsion),
        damping_time=rod.damping_time,
        weight=mass * rod.gravity,
    )


def pressure_wrench(rod: Parameters, pressures: ca.SX) -> ca.SX:
    """Σ pᵢ A (e_z, rᵢ × e_z): what the chambers press on a cap."""
    forces = rod.chamber_area * pressures
    moment_x, moment_y = ca.dot(rod.chamber_y, forces), -ca.dot(rod.chamber_x, forces)
    return ca.vertcat(0, 0, ca.sum1(forces), moment_x, moment_y, 0)


def strain(interval: Interval, elastic: ca.SX) -> ca.SX:
    """(C x₂ + ξ₀) Δs: the strain twist of a straight-cast rod, over an interval's length."""
    return interval.compliance * elastic + ca.vertcat(0, 0, interval.length, 0, 0, 0)


def kelvin_voigt(damping_time: ca.SX, elastic: ca.SX, elastic_rate: ca.SX) -> ca.SX:
    """x₂ + τ ẋ₂: the wrench that the material carries."""
    return elastic + damping_time * elastic_rate


def subinterval_twists(interval: Interval, lower: ca.SX, upper: ca.SX) -> Iterator[ca.SX]:
    """The strain at each sub-interval's midpoint, over its length, from two elastic wrenches."""
    start, end = strain(interval, lower), strain(interval, upper)
    for index in range(SUBINTERVALS):
        share = (index + 0.5) / SUBINTERVALS
        yield start * ((1 - share) / SUBINTERVALS) + end * (share / SUBINTERVALS)


def gravity_load(
    interval: Interval, orientation: ca.SX, lower: ca.SX, upper: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """An interval's weight in the local frame, and the orientation at its upper end.

    The paper's algorithm 1: the frame is carried up by exponential steps, and Rᵀ g is summed by
    the trapezoidal rule.
    """
    samples = [lie.to_local(orientation, interval.weight)]
    for twist in subinterval_twists(interval, lower, upper):
        orientation = lie.compose(orientation, lie.rotation_exponential(twist[3:]))
        samples.append(lie.to_local(orientation, interval.weight))
    return (sum(samples[1:-1]) + (samples[0] + samples[-1]) / 2) / SUBINTERVALS, orientation


def interval_residual(
    interval: Interval,
    ends: ca.SX,
    end_rates: ca.SX,
    actuation: ca.SX,
    local_weight: ca.SX,
) -> ca.SX:
    """Balance and compatibility over one interval, by the implicit midpoint rule.

        (W − P)′ − ad(ξ)ᵀ (W − P) = M v̇ − ad(v)ᵀ M v − weight
        v′ = C ẋ₂ − ad(ξ) v

    `ends` holds the lower and the upper node (24), and `actuation` is the pressure wrench P.
    """
    lower, upper = ends[:12], ends[12:]
    middle, middle_rate = (lower + upper) / 2, (end_rates[:12] + end_rates[12:]) / 2
    rise, rise_rate = upper - lower, end_rates[12:] - end_rates[:12]
    velocity, twist = middle[:6], strain(interval, middle[6:])
    carried = kelvin_voigt(interval.damping_time, middle[6:], middle_rate[6:])
    balance = (
        kelvin_voigt(interval.damping_time, rise[6:], rise_rate[6:])
        + lie.transport(twist, carried - actuation)
        + ca.vertcat(local_weight, 0, 0, 0)
        - interval.inertia * middle_rate[:6]
        - lie.transport(velocity, interval.inertia * velocity)
    )
    compatibility = rise[:6] - interval.compliance * middle_rate[6:] + lie.bracket(twist, velocity)
    return ca.vertcat(balance, compatibility)


def tip_residual(
    rod: Parameters, elastic: ca.SX, elastic_rate: ca.SX, actuation: ca.SX, orientation: ca.SX
) -> ca.SX:
    """The upper pressure jump: the rod's end carries the chambers' push and any outside force."""
    outside = ca.vertcat(lie.to_local(orientation, rod.tip_force), 0, 0, 0)
    return kelvin_voigt(rod.damping_time, elastic, elastic_rate) - actuation - outside


def base_residual(
    rod: Parameters, difference: ca.SX, difference_rate: ca.SX, actuation: ca.SX
) -> ca.SX:
    """The lower pressure jump, with `difference` = base reaction − elastic wrench at node 0."""
    return kelvin_voigt(rod.damping_time, difference, difference_rate) + actuation


def split(state: ca.SX) -> tuple[list[ca.SX], ca.SX]:
    """The nodes of a state vector, base first, and the base reaction."""
    count = state.numel() // 12
    blocks = ca.vertsplit(state, 6)
    velocities = [ca.SX.zeros(6), *blocks[: count - 1]]
    wrenches = blocks[count - 1 : -1]
    return [ca.vertcat(*node) for node in zip(velocities, wrenches, strict=True)], blocks[-1]


def residual(state: ca.SX, rate: ca.SX, pressures: ca.SX, bending: ca.SX, rod: Parameters) -> ca.SX:
    """The implicit state equation c(x, ẋ, p) = 0: each interval, then the tip, then the base."""
    (nodes, reaction), (rates, reaction_rate) = split(state), split(rate)
    actuation, orientation = pressure_wrench(rod, pressures), ca.SX(lie.IDENTITY)
    intervals, rows = len(nodes) - 1, []
    for index in range(intervals):
        interval = interval_constants(rod, bending, intervals, last=index == intervals - 1)
        ends, end_rates = (ca.vertcat(*pair[index : index + 2]) for pair in (nodes, rates))
        weight, orientation = gravity_load(interval, orientation, ends[6:12], ends[18:])
        rows.append(interval_residual(interval, ends, end_rates, actuation, weight))
    rows.append(tip_residual(rod, nodes[-1][6:], rates[-1][6:], actuation, orientation))
    rows.append(
        base_residual(rod, reaction - nodes[0][6:], reaction_rate - rates[0][6:], actuation)
    )
    return ca.vertcat(*rows)


def backbone(state: ca.SX, bending: ca.SX, rod: Parameters) -> tuple[list[ca.SX], ca.SX]:
    """The centre line from the base frame's origin to the marker, and the tip's orientation."""
    nodes, _ = split(state)
    interval = interval_constants(rod, bending, len(nodes) - 1, last=False)
    orientation, points = ca.SX(lie.IDENTITY), [ca.SX.zeros(3), ca.vertcat(0, 0, rod.base_offset)]
    for lower, upper in itertools.pairwise(nodes):
        for twist in subinterval_twists(interval, lower[6:], upper[6:]):
            points.append(points[-1] + lie.to_base(orientation, lie.translation_exponential(twist)))
            orientation = lie.compose(orientation, lie.rotation_exponential(twist[3:]))
    return [*points, points[-1] + lie.to_base(orientation, rod.tip_offset)], orientation
