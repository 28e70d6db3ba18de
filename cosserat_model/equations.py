"""The local-frame Cosserat rod equations (Licher et al., section IV), written once, in CasADi.

Everything else is derived from here: Jacobians, integrators, compiled kernels, the physics loss.
A node is 12 numbers: its velocity twist and its elastic wrench. Intervals join the nodes of a
section, and a rigid cap joins its last node to the next section's first.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import casadi as ca

from cosserat_model import lie
from cosserat_model.parameters import Material, RodParameters, Shared

SUBINTERVALS = 3
"""Steps of the SE(3) recursion in each interval."""


class Interval(NamedTuple):
    """The constants of one interval. Inertia and compliance are diagonals, times its length."""

    length: ca.SX
    inertia: ca.SX
    compliance: ca.SX
    damping_time: ca.SX
    weight: ca.SX


class Cap(NamedTuple):
    """The constants of one cap, with the damping times of the sections below and above it."""

    length: ca.SX
    mass: ca.SX
    damping_times: ca.SX
    weight: ca.SX
    push: ca.SX
    """An outside force on its upper end."""


def interval_constants(
    shared: Shared, rod: Material, bending: ca.SX, intervals: ca.SX | int, at_tip: ca.SX | bool
) -> Interval:
    """One of a section's intervals. The tip mass raises the density of the arm's last one."""
    length = rod.length / intervals
    mass = rod.line_density * length + at_tip * shared.tip_mass
    rotary = mass * rod.rotary_density / rod.line_density
    shear, axial, torsion = rod.shear_compliance, rod.axial_compliance, rod.torsion_compliance
    return Interval(
        length=length,
        inertia=ca.vertcat(mass, mass, mass, rotary, rotary, 2 * rotary),
        compliance=length * ca.vertcat(shear, shear, axial, bending, bending, torsion),
        damping_time=rod.damping_time,
        weight=mass * shared.gravity,
    )


def cap_constants(shared: Shared, below: Material, above: Material, at_tip: ca.SX | bool) -> Cap:
    """The cap between two sections. At the tip, any section will do for `above`."""
    return Cap(
        length=below.cap_length,
        mass=below.cap_mass,
        damping_times=ca.vertcat(below.damping_time, above.damping_time),
        weight=below.cap_mass * shared.gravity,
        push=at_tip * shared.tip_force,
    )


def pressure_wrench(pushes: Sequence[ca.SX]) -> ca.SX:
    """P = Σ pᵢ A (e_z, rᵢ × e_z), from its axial force and its moments about x and y."""
    return ca.vertcat(0, 0, *pushes, 0)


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


def cap_loads(cap: Cap, orientation: ca.SX) -> ca.SX:
    """A cap's weight and the push on it (6), in the local frame."""
    return ca.vertcat(lie.to_local(orientation, cap.weight), lie.to_local(orientation, cap.push))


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


def velocity_along(length: ca.SX, velocity: ca.SX) -> ca.SX:
    """The velocity twist of a rigid piece, `length` further along it."""
    return velocity + length * ca.vertcat(velocity[4], -velocity[3], 0, 0, 0, 0)


def wrench_from(length: ca.SX, wrench: ca.SX) -> ca.SX:
    """A wrench that acts `length` further along a rigid piece, about the near end."""
    return wrench + length * ca.vertcat(0, 0, 0, -wrench[1], wrench[0], 0)


def cap_residual(
    cap: Cap, ends: ca.SX, end_rates: ca.SX, actuations: Sequence[ca.SX], loads: ca.SX
) -> ca.SX:
    """The pressure jump at a cap: W − P below it carries W − P above it, and the cap's own load.

    `ends` holds the nodes below and above (24), and `actuations` the two sections' P. At the tip,
    the upper ones are zero.
    """
    below, above = (
        kelvin_voigt(cap.damping_times[side], ends[part], end_rates[part]) - actuations[side]
        for side, part in enumerate([slice(6, 12), slice(18, 24)])
    )
    middle, middle_rate = (velocity_along(cap.length / 2, part[:6]) for part in (ends, end_rates))
    own = loads[:3] - cap.mass * (middle_rate[:3] + ca.cross(middle[3:], middle[:3]))
    return (
        below
        - wrench_from(cap.length, above + ca.vertcat(loads[3:], 0, 0, 0))
        - wrench_from(cap.length / 2, ca.vertcat(own, 0, 0, 0))
    )


def base_residual(
    damping_time: ca.SX, difference: ca.SX, difference_rate: ca.SX, actuation: ca.SX
) -> ca.SX:
    """The lowest pressure jump, with `difference` = base reaction − elastic wrench at node 0."""
    return kelvin_voigt(damping_time, difference, difference_rate) + actuation


def split(state: ca.SX, materials: Sequence[Material]) -> tuple[list[list[ca.SX]], ca.SX]:
    """The nodes of each section, base first, and the base reaction."""
    blocks = ca.vertsplit(state, 6)
    count = (len(blocks) - 1 + len(materials)) // (2 * len(materials))
    velocities, wrenches = iter(blocks), iter(blocks[len(materials) * (count - 1) :])
    sections, first = [], ca.SX.zeros(6)
    for material in materials:
        along = [first, *itertools.islice(velocities, count - 1)]
        sections.append([ca.vertcat(velocity, next(wrenches)) for velocity in along])
        first = velocity_along(material.cap_length, along[-1])
    return sections, blocks[-1]


def residual(
    state: ca.SX, rate: ca.SX, pressures: ca.SX, bending: ca.SX, rod: RodParameters
) -> ca.SX:
    """The implicit state equation c(x, ẋ, p) = 0: each section's intervals and cap, then the base.

    `bending` holds each section's bending compliance.
    """
    shared, materials, pressure_rows = rod
    (nodes, reaction), (rates, reaction_rate) = split(state, materials), split(rate, materials)
    actuations = [pressure_wrench([ca.dot(r, pressures) for r in rows]) for rows in pressure_rows]
    # Nothing above the tip carries anything.
    nodes, rates = ([*part, [ca.SX.zeros(12)]] for part in (nodes, rates))
    actuations.append(ca.SX.zeros(6))
    orientation, intervals, rows = ca.SX(lie.IDENTITY), len(nodes[0]) - 1, []
    for number, material in enumerate(materials):
        is_last = number == len(materials) - 1
        for index in range(intervals):
            at_tip = is_last and index == intervals - 1
            interval = interval_constants(shared, material, bending[number], intervals, at_tip)
            ends, end_rates = (ca.vertcat(*p[number][index : index + 2]) for p in (nodes, rates))
            weight, orientation = gravity_load(interval, orientation, ends[6:12], ends[18:])
            rows.append(interval_residual(interval, ends, end_rates, actuations[number], weight))
        cap = cap_constants(shared, material, materials[number + (not is_last)], is_last)
        ends, end_rates = (ca.vertcat(p[number][-1], p[number + 1][0]) for p in (nodes, rates))
        loads = cap_loads(cap, orientation)
        rows.append(cap_residual(cap, ends, end_rates, actuations[number:], loads))
    differences = reaction - nodes[0][0][6:], reaction_rate - rates[0][0][6:]
    return ca.vertcat(*rows, base_residual(materials[0].damping_time, *differences, actuations[0]))


def centre_line(interval: Interval, pose: ca.SX, lower: ca.SX, upper: ca.SX) -> list[ca.SX]:
    """The poses at the ends of an interval's sub-intervals, by exponential steps from `pose`.

    A pose is a position in the base frame and a quaternion.
    """
    poses = [pose]
    for twist in subinterval_twists(interval, lower, upper):
        moved = shifted(poses[-1], lie.translation_exponential(twist))
        turned = lie.compose(moved[3:], lie.rotation_exponential(twist[3:]))
        poses.append(ca.vertcat(moved[:3], turned))
    return poses[1:]


def shifted(pose: ca.SX, step: ca.SX) -> ca.SX:
    """The pose after a rigid step in its own frame."""
    return ca.vertcat(pose[:3] + lie.to_base(pose[3:], step), pose[3:])


def tip_position(state: ca.SX, bending: ca.SX, rod: RodParameters) -> ca.SX:
    """The marker in the base frame."""
    shared, materials, _ = rod
    pose = ca.vertcat(0, 0, shared.base_offset, *lie.IDENTITY)
    for number, nodes in enumerate(split(state, materials)[0]):
        material = materials[number]
        interval = interval_constants(shared, material, bending[number], len(nodes) - 1, False)
        for lower, upper in itertools.pairwise(nodes):
            pose = centre_line(interval, pose, lower[6:], upper[6:])[-1]
        pose = shifted(pose, ca.vertcat(0, 0, material.cap_length))
    return shifted(pose, shared.tip_offset)[:3]
