"""The plant's `mujoco` engine: it steps the chain of discs that chain.py describes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import mujoco
import numpy as np
from scipy.optimize import root

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from hardware_bridge.plant.chain import chamber_wrenches, describe_chain
from hardware_bridge.plant.engine import Creep, Push
from hardware_bridge.plant.settings import PlantSettings

_LONGEST_STEP, _SHORTEST_STEP = 1 / 1260, 1e-5
_LOAD_STAGES = 8
_XYZW = [1, 2, 3, 0]
_PARTS = ("x", "y", "z", "ball")
_SITE = mujoco.mjtObj.mjOBJ_SITE

if mujoco.get_mju_user_warning() is None:  # else MuJoCo prints them, and leaves a file of them
    mujoco.set_mju_user_warning(warnings.warn)


class MujocoEngine:
    """See `Engine`."""

    def __init__(
        self, robot: Robot, settings: PlantSettings, tick: float, substeps: int, start: Array
    ) -> None:
        self._robot, self._discs = robot, settings.discs
        self._model = model = mujoco.MjModel.from_xml_string(describe_chain(robot, settings.discs))
        # The springs are explicit and their dampers implicit, which is stable below 2 τ.
        longest = min(_LONGEST_STEP, *(section.damping_time for section in robot.sections))
        self._steps = math.ceil(tick / substeps / max(longest, _SHORTEST_STEP) - 1e-9)
        model.opt.timestep = tick / substeps / self._steps
        self._data, self._view = mujoco.MjData(model), mujoco.MjData(model)
        self._stiffness = model.jnt_stiffness[model.dof_jntid]
        self._joints = np.empty((len(robot.sections), settings.discs, 6), int)
        """Each joint's degrees of freedom, in the order of a wrench."""
        for index, disc in np.ndindex(*self._joints.shape[:2]):
            *slides, ball = (model.joint(f"{name} {index} {disc}").dofadr[0] for name in _PARTS)
            self._joints[index, disc] = [*slides, ball, ball + 1, ball + 2]
        self._pressing = np.zeros((robot.chambers, model.nv))
        wrenches = np.vstack([chamber_wrenches(section) for section in robot.sections])
        for row, index, wrench in zip(
            self._pressing, robot.chamber_sections, wrenches, strict=True
        ):
            row[self._joints[index]] = wrench
        self._end, self._marker = model.body("end").id, model.site("marker").id
        self._ends = [model.site(f"end {index}").id for index in range(len(robot.sections))]
        self._settle(start)
        self._positions = np.tile(self._data.qpos, (substeps + 1, 1))
        self._creep = Creep(settings, tick, self._load()) if settings.creep else None

    @property
    def state(self) -> Array:
        """The discs' velocities and the joints' elastic wrenches, interpolated to the nodes."""
        model, view, discs = self._model, self._view, self._discs
        view.qpos, view.qvel = self._data.qpos, self._data.qvel
        mujoco.mj_forward(model, view)
        twists = np.zeros((*self._joints.shape[:2], 6))
        for index, disc in np.ndindex(*twists.shape[:2]):
            site = model.site(f"disc {index} {disc}").id
            mujoco.mj_objectVelocity(model, view, _SITE, site, twists[index, disc], 1)
        nodes = np.linspace(0, discs, self._robot.nodes)
        # MuJoCo has the turn first. Discs lie at the slices' ends, and joints at their middles.
        velocities = [_interpolate(each, nodes[1:] - 1) for each in np.roll(twists, 3, axis=2)]
        wrenches = [_interpolate(each, nodes - 0.5) for each in self._load()[self._joints]]
        reaction = self.base_wrench()
        reaction[3:] -= np.cross([0, 0, self._robot.base_offset], reaction[:3])
        return np.concatenate([np.ravel(velocities), np.ravel(wrenches), reaction])

    def advance(self, pressures: Array, push: Push | None) -> None:
        model, data, positions = self._model, self._data, self._positions
        forces = pressures @ self._pressing
        if self._creep:
            self._creep.follow(self._load())
            forces += self._creep.relief
        if not np.isfinite(forces).all():
            raise SolverError("the MuJoCo plant was given a pressure that is not finite")
        positions[0] = data.qpos
        pushed, marker = data.xfrc_applied[self._end, :3], data.site_xpos[self._marker]
        for index, force in enumerate(forces):
            data.qfrc_applied, pushed[:] = force, push(index, marker) if push else 0
            mujoco.mj_step(model, data, self._steps)
            positions[index + 1] = data.qpos
        if data.warning.number.any():
            raise SolverError("the MuJoCo plant's step failed: the rod moves too fast")

    def set_tip_mass(self, mass: float) -> None:
        self._model.body("tip mass").mass = mass
        mujoco.mj_setConst(self._model, self._view)

    def poses(self, substeps: Sequence[int]) -> Array:
        view, poses = self._view, np.empty((len(substeps), 7))
        for pose, substep in zip(poses, substeps, strict=True):
            view.qpos = self._positions[substep]
            mujoco.mj_kinematics(self._model, view)
            pose[:3], pose[3:] = view.site_xpos[self._marker], view.xquat[self._end][_XYZW]
        return poses

    def section_ends(self, substeps: Sequence[int]) -> Array:
        view, poses = self._view, np.empty((len(substeps), len(self._ends), 7))
        for ends, substep in zip(poses, substeps, strict=True):
            view.qpos = self._positions[substep]
            mujoco.mj_kinematics(self._model, view)
            ends[:, :3] = view.site_xpos[self._ends]
            ends[:, 3:] = view.xquat[self._model.site_bodyid[self._ends]][:, _XYZW]
        return poses

    def base_wrench(self) -> Array:
        """What the first joint passes on, and the weight of the half slice below it."""
        model, data, first = self._model, self._data, self._joints[0, 0]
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

    def _settle(self, pressures: Array) -> None:
        """Find the shape at rest. The load comes in stages, so that it is the one a rod sags to."""
        model, data = self._model, self._data

        def imbalance(deflection: Array) -> Array:
            data.qpos = model.qpos0
            mujoco.mj_integratePos(model, data.qpos, deflection, 1)
            mujoco.mj_forward(model, data)
            return (data.qfrc_applied + data.qfrc_passive - data.qfrc_bias) / self._stiffness

        deflection = np.zeros(model.nv)
        for stage in range(1, _LOAD_STAGES + 1):
            model.opt.gravity = np.multiply(self._robot.gravity, stage / _LOAD_STAGES)
            data.qfrc_applied = pressures @ self._pressing * stage / _LOAD_STAGES
            # The solver's steps are relative to its unknowns, so these must not be near zero.
            deflection = (
                root(lambda shifted: imbalance(shifted - 1), deflection + 1, tol=1e-12).x - 1
            )
        if np.abs(imbalance(deflection)).max() > 1e-6:
            raise SolverError("the MuJoCo plant found no shape at rest under its own weight")


def _interpolate(rows: Array, places: Array) -> Array:
    """Rows at fractional indices, continued in a straight line past the ends."""
    below = np.clip(np.floor(places).astype(int), 0, len(rows) - 2)
    return rows[below] + (places - below)[:, None] * (rows[below + 1] - rows[below])
