"""The plant's `mujoco` engine: rigid discs on springs, which share no equation with the model.

The rod is cut into slices. A joint in the middle of each has the slice's compliance, in three
slides and a ball, which resists torsion as it does bending. A chamber's pressure is the same
generalised force on every joint. The tip mass is a point at the rod's end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np
from scipy.optimize import root

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from hardware_bridge.plant_engine import Creep
from hardware_bridge.plant_settings import PlantSettings

_LONGEST_STEP = 1 / 1260
_LOAD_STAGES = 8
_XYZW = [1, 2, 3, 0]


class MujocoEngine:
    """See `Engine`."""

    def __init__(self, robot: Robot, settings: PlantSettings, tick: float, substeps: int) -> None:
        self._robot, self._discs = robot, settings.discs
        self._model = model = mujoco.MjModel.from_xml_string(_describe(robot, settings.discs))
        # The springs are explicit and their dampers implicit, which is stable below 2 τ.
        self._steps = math.ceil(tick / substeps / min(_LONGEST_STEP, robot.damping_time) - 1e-9)
        model.opt.timestep = tick / substeps / self._steps
        self._data, self._view = mujoco.MjData(model), mujoco.MjData(model)
        self._stiffness = model.dof_damping / robot.damping_time
        # Each joint's six degrees of freedom, as a wrench orders them.
        self._joints = np.array(
            [
                np.r_[[model.joint(f"{axis}{disc}").dofadr[0] for axis in "xyz"], ball + np.r_[:3]]
                for disc in range(settings.discs)
                for ball in model.joint(f"ball{disc}").dofadr
            ]
        )
        self._pressing = np.zeros((robot.chambers, model.nv))
        self._pressing[:, self._joints] = _chamber_wrenches(robot)[:, None]
        self._end, self._marker = model.body("end").id, model.site("marker").id
        self._settle()
        self._positions = np.tile(self._data.qpos, (substeps + 1, 1))
        self._creep = Creep(settings, tick, self._load()) if settings.creep else None

    @property
    def state(self) -> Array:
        """The discs' velocities and the joints' elastic wrenches, interpolated to the nodes."""
        model, view, discs = self._model, self._view, self._discs
        view.qpos, view.qvel = self._data.qpos, self._data.qvel
        mujoco.mj_forward(model, view)
        twists = np.zeros((discs + 1, 6))
        for disc in range(discs):
            site = model.site(f"centre{disc}").id
            mujoco.mj_objectVelocity(
                model, view, mujoco.mjtObj.mjOBJ_SITE, site, twists[disc + 1], 1
            )
        nodes = np.linspace(0, discs, self._robot.nodes)
        velocities = _interpolate(np.roll(twists, 3, axis=1), nodes[1:])
        wrenches = _interpolate(self._load()[self._joints], nodes - 0.5)
        reaction = self.base_wrench()
        reaction[3:] -= np.cross([0, 0, self._robot.base_offset], reaction[:3])
        return np.concatenate([velocities.ravel(), wrenches.ravel(), reaction])

    def advance(self, pressures: Array, tip_forces: Array | None) -> None:
        model, data, positions = self._model, self._data, self._positions
        forces = pressures @ self._pressing
        if self._creep:
            self._creep.follow(self._load())
            forces += self._creep.relief
        if not np.isfinite(forces).all():
            raise SolverError("the MuJoCo plant was given a pressure that is not finite")
        positions[0] = data.qpos
        push = data.xfrc_applied[self._end, :3]
        for index, force in enumerate(forces):
            data.qfrc_applied, push[:] = force, 0 if tip_forces is None else tip_forces[index]
            mujoco.mj_step(model, data, self._steps)
            positions[index + 1] = data.qpos
        if data.warning.number.any():
            raise SolverError("the MuJoCo plant's step failed: the rod moves too fast")

    def poses(self, substeps: Sequence[int]) -> Array:
        view, poses = self._view, np.empty((len(substeps), 7))
        for pose, substep in zip(poses, substeps, strict=True):
            view.qpos = self._positions[substep]
            mujoco.mj_kinematics(self._model, view)
            pose[:3], pose[3:] = view.site_xpos[self._marker], view.xquat[self._end][_XYZW]
        return poses

    def base_wrench(self) -> Array:
        """What the first joint passes on, and the weight of the half slice below it."""
        model, data, first = self._model, self._data, self._joints[0]
        wrench = -(data.qfrc_passive[first] + data.qfrc_applied[first])
        wrench[3:] = data.xmat[2].reshape(3, 3) @ wrench[3:]
        weight = model.body_mass[1] * model.opt.gravity
        moment = np.empty(3)
        for place, force in ((data.xanchor[3], wrench[:3]), (data.xipos[1], weight)):
            mujoco.mju_cross(moment, place, force)
            wrench[3:] += moment
        wrench[:3] += weight
        return wrench

    def _load(self) -> Array:
        """Stiffness times deflection, for each degree of freedom."""
        deflection = np.empty(self._model.nv)
        mujoco.mj_differentiatePos(self._model, deflection, 1, self._model.qpos0, self._data.qpos)
        return self._stiffness * deflection

    def _settle(self) -> None:
        """Find the shape at rest. The load comes in stages, so that it is the one a rod sags to."""
        model, data = self._model, self._data
        rest_bend = PressureMap(self._robot).at_rest(np.zeros(self._robot.chambers))

        def imbalance(deflection: Array) -> Array:
            data.qpos = model.qpos0
            mujoco.mj_integratePos(model, data.qpos, deflection, 1)
            mujoco.mj_forward(model, data)
            return (data.qfrc_applied + data.qfrc_passive - data.qfrc_bias) / self._stiffness

        deflection = np.zeros(model.nv)
        for stage in range(1, _LOAD_STAGES + 1):
            model.opt.gravity = np.multiply(self._robot.gravity, stage / _LOAD_STAGES)
            data.qfrc_applied = rest_bend @ self._pressing * stage / _LOAD_STAGES
            # The solver's steps are relative to its unknowns, so these must not be near zero.
            deflection = (
                root(lambda shifted: imbalance(shifted - 1), deflection + 1, tol=1e-12).x - 1
            )
        if np.abs(imbalance(deflection)).max() > 1e-6:
            raise SolverError("the MuJoCo plant found no shape at rest under its own weight")


def _chamber_wrenches(robot: Robot) -> Array:
    """The force and moment (chambers, 6) of one pascal in each chamber."""
    angles = np.radians(robot.chamber_angles_deg)
    centres = robot.chamber_radius * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    force = np.tile([0, 0, robot.chamber_area], (len(angles), 1))
    return np.c_[force, np.cross(centres, force)]


def _interpolate(rows: Array, places: Array) -> Array:
    """Rows at fractional indices, continued in a straight line past the ends."""
    below = np.clip(np.floor(places).astype(int), 0, len(rows) - 2)
    return rows[below] + (places - below)[:, None] * (rows[below + 1] - rows[below])


def _add(parent: Element, tag: str, **values: str | ArrayLike) -> Element:
    words = {key: " ".join(map(str, np.ravel(value).tolist())) for key, value in values.items()}
    return SubElement(parent, tag, words)


def _describe(robot: Robot, discs: int) -> str:
    """The chain in MuJoCo's XML. A disc reaches from its joint to the next, or to the rod's end."""
    document = Element("mujoco")
    # With joint damping alone, this is `implicitfast` to the last digit, and a sixth cheaper.
    option = _add(document, "option", integrator="Euler")
    _add(option, "flag", constraint="disable", contact="disable")
    length = robot.length / discs
    shear = robot.shear_compliance or 3 * robot.axial_compliance
    body = _add(_add(document, "worldbody"), "body", pos=[0, 0, robot.base_offset])
    height = _fill(body, robot, length / 2)
    for disc in range(discs):
        body = _add(body, "body", pos=[0, 0, height])
        slides = zip("xyz", np.eye(3), [shear, shear, robot.axial_compliance], strict=True)
        joints = [(name, "slide", axis, compliance) for name, axis, compliance in slides]
        # Sliding before the turn and after it by turns cancels the error of either order.
        joints.insert(0 if disc % 2 else 3, ("ball", "ball", [0, 0, 1], robot.bending_compliance))
        for name, kind, axis, compliance in joints:
            stiffness = 1 / (compliance * length)
            spring = {"stiffness": stiffness, "damping": stiffness * robot.damping_time}
            _add(body, "joint", name=f"{name}{disc}", type=kind, axis=axis, **spring)
        height = _fill(body, robot, length if disc < discs - 1 else length / 2)
        _add(body, "site", name=f"centre{disc}", pos=[0, 0, length / 2])
    end = _add(body, "body", name="end", pos=[0, 0, height])
    _add(end, "inertial", pos=[0, 0, 0], mass=robot.tip_mass, diaginertia=[0, 0, 0])
    _add(end, "site", name="marker", pos=robot.tip_offset)
    return tostring(document, encoding="unicode")


def _fill(body: Element, robot: Robot, height: float) -> float:
    """Give a body the matter of so much rod. Returns `height`."""
    mass = robot.density * robot.solid_area * height
    across = robot.density * robot.area_moment * height
    tilting = across + mass * height**2 / 12
    inertia = [tilting, tilting, 2 * across]
    _add(body, "inertial", pos=[0, 0, height / 2], mass=mass, diaginertia=inertia)
    return height
