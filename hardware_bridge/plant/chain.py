"""A robot as a chain of rigid discs, in MuJoCo's XML. It shares no equation with the model.

Each section is cut into slices. A joint in the middle of each has the slice's compliance, in three
slides and a ball, which resists torsion as it does bending. A disc reaches from its joint to the
next. The tip mass is a point at the last section's end, and a cap's mass one at its middle.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot
from cosserat_model.sections import Section


def describe_chain(robot: Robot, discs: int) -> str:
    """Joints are named like `x 0 3` and `ball 0 3`, by section and disc, and sites `disc 0 3`.

    The body `end` is the last cap's end, and holds the site `marker`. Sites `end 0` end the caps.
    """
    document = Element("mujoco")
    # With joint damping alone, this is `implicitfast` to the last digit, and a sixth cheaper.
    option = _add(document, "option", integrator="Euler")
    _add(option, "flag", constraint="disable", contact="disable")
    body, height = _add(document, "worldbody"), robot.base_offset
    for index, section in enumerate(robot.sections):
        body, height = _add_section(_add(body, "body", pos=[0, 0, height]), section, index, discs)
        if index == len(robot.sections) - 1:
            _add_point(body, "tip mass", robot.tip_mass, height)
        _add_point(body, f"cap {index}", section.cap_mass, height + section.cap_length / 2)
        height += section.cap_length
        _add(body, "site", name=f"end {index}", pos=[0, 0, height])
    end = _add(body, "body", name="end", pos=[0, 0, height])
    _add(end, "inertial", pos=[0, 0, 0], mass=0, diaginertia=[0, 0, 0])
    _add(end, "site", name="marker", pos=robot.tip_offset)
    return tostring(document, encoding="unicode")


def chamber_wrenches(section: Section) -> Array:
    """The force and moment (chambers, 6) of one pascal in each, on every joint of its section."""
    angles = np.radians(section.chamber_angles_deg)
    centres = section.chamber_radius * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    force = np.tile([0, 0, section.chamber_area], (len(angles), 1))
    return np.c_[force, np.cross(centres, force)]


def _add_section(body: Element, section: Section, index: int, discs: int) -> tuple[Element, float]:
    """Returns the last disc, and the height of the section's end above it."""
    length = section.length / discs
    height = _fill(body, section, length / 2)
    for disc in range(discs):
        body = _add(body, "body", pos=[0, 0, height])
        soft = [section.shear, section.shear, section.axial_compliance]
        joints = list(zip("xyz", ["slide"] * 3, np.eye(3), soft, strict=True))
        # Sliding before the turn and after it by turns cancels the error of either order.
        ball = ("ball", "ball", np.eye(3)[2], section.bending_compliance)
        joints.insert(0 if disc % 2 else 3, ball)
        for name, kind, axis, compliance in joints:
            stiffness = 1 / (compliance * length)
            spring = {"stiffness": stiffness, "damping": stiffness * section.damping_time}
            _add(body, "joint", name=f"{name} {index} {disc}", type=kind, axis=axis, **spring)
        height = _fill(body, section, length if disc < discs - 1 else length / 2)
        _add(body, "site", name=f"disc {index} {disc}", pos=[0, 0, length / 2])
    return body, height


def _fill(body: Element, section: Section, height: float) -> float:
    """Give a body the matter of so much rod. Returns `height`."""
    mass = section.density * section.solid_area * height
    across = section.density * section.area_moment * height
    tilting = across + mass * height**2 / 12
    inertia = [tilting, tilting, 2 * across]
    _add(body, "inertial", pos=[0, 0, height / 2], mass=mass, diaginertia=inertia)
    return height


def _add_point(body: Element, name: str, mass: float, height: float) -> None:
    point = _add(body, "body", name=name, pos=[0, 0, height])
    _add(point, "inertial", pos=[0, 0, 0], mass=mass, diaginertia=[0, 0, 0])


def _add(parent: Element, tag: str, **values: str | ArrayLike) -> Element:
    words = {key: " ".join(map(str, np.ravel(value).tolist())) for key, value in values.items()}
    return SubElement(parent, tag, words)
