"""How near the MuJoCo plant's own discs come to obstacles, by MuJoCo's collision code.

It shares nothing with the controller's distances, which are of the estimated arm.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot
from hardware_bridge.plant.plant import Plant
from nempc_node.obstacles.obstacle import Obstacle
from softrod.loop.configuration import Configuration

_FAR, _MARKER_RADIUS = 1.0, 1e-6


class WatchedPlant(Plant):
    """Notes its `clearances` in m, one for each tick."""

    def __init__(self, loop: Configuration, actual: Robot, obstacles: Sequence[Obstacle]) -> None:
        super().__init__(loop.robot, loop.plant, loop.rate, loop.seed, actual, loop.ukf.sensors)
        self.clearances: list[float] = []
        self._obstacles, self._sites, radii = obstacles, [], []
        for index, section in enumerate(actual.sections):
            names = [f"disc {index} {disc}" for disc in range(loop.plant.discs)]
            self._sites += names + [f"end {index}"] * (section.cap_length > 0)
            radii += [section.outer_diameter / 2] * (len(self._sites) - len(radii))
        radii += radii[-1:] * (actual.tip_offset[2] > 0)
        geoms = [f'<geom type="cylinder" size="{radius} 1"/>' for radius in radii]
        geoms += [f'<geom size="{_MARKER_RADIUS}"/>', *map(_geom, obstacles)]
        scene = f"<mujoco><worldbody>{''.join(geoms)}</worldbody></mujoco>"
        self._scene = mujoco.MjModel.from_xml_string(scene)
        self._places = mujoco.MjData(self._scene)
        mujoco.mj_kinematics(self._scene, self._places)

    def step(self, commands: ArrayLike) -> None:
        self.clearances.append(self._clearance())
        super().step(commands)

    def _centre_line(self) -> Array:
        """From the base through each disc to the end of the tip cap, and then the marker."""
        engine: Any = self._engine
        view, robot = engine._view, self.robot
        view.qpos = engine._data.qpos
        mujoco.mj_kinematics(engine._model, view)
        line = [[0, 0, robot.base_offset], *(view.site(name).xpos for name in self._sites)]
        marker = view.site("marker")
        if robot.tip_offset[2] > 0:
            line.append(line[-1] + robot.tip_offset[2] * marker.xmat[2::3])
        points = np.array([*line, marker.xpos])
        if not self._frames:
            return points
        own, loops = self._frames
        return loops.from_tracker(*own.to_tracker(points, np.eye(4)[[3] * len(points)]))[0]

    def _clearance(self) -> float:
        scene, places, points = self._scene, self._places, self._centre_line()
        count, turn = len(points) - 1, np.empty(4)
        for piece, (start, end) in enumerate(itertools.pairwise(points[:-1])):
            places.geom_xpos[piece] = (start + end) / 2
            scene.geom_size[piece, 1] = np.linalg.norm(end - start) / 2
            mujoco.mju_quatZ2Vec(turn, end - start)
            mujoco.mju_quat2Mat(places.geom_xmat[piece], turn)
        places.geom_xpos[count - 1] = points[-1]
        for number, each in enumerate(self._obstacles, start=count):
            places.geom_xpos[number] = np.add(each.position, np.multiply(each.velocity, self.time))
        pairs = [(a, b) for a in range(count) for b in range(count, scene.ngeom)]
        return min(mujoco.mj_geomDistance(scene, places, a, b, _FAR, None) for a, b in pairs)


def _geom(obstacle: Obstacle) -> str:
    if obstacle.size is None:
        return f'<geom size="{obstacle.radius}"/>'
    half = " ".join(str(edge / 2) for edge in obstacle.size)
    turn = " ".join(map(str, np.roll(obstacle.orientation, 1).tolist()))
    return f'<geom type="box" size="{half}" quat="{turn}"/>'
