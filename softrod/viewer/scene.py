"""The robot, its goal and its plan in 3-D."""

from __future__ import annotations

import numpy as np
import viser

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.viewer.snapshot import Snapshot
from softrod.viewer.tube import tube_faces, tube_vertices

_BODY, _TIP, _GOAL = (86, 180, 233), (29, 39, 51), (0, 158, 115)
_PLAN, _BASE, _GRID = (213, 94, 0), (150, 158, 168), (205, 211, 218)
_FORCE, _CAP = (204, 121, 167), (196, 203, 212)
_GRID_STEP = 0.02


class Scene:
    """All in the base frame. The camera stands so that gravity points down."""

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        radius = robot.sections[-1].outer_diameter / 2
        self._scene = scene = server.scene
        size = reach(robot) + robot.base_offset
        _aim_camera(server, robot, size)
        # Without a graphics card, shadows, reflections and viser's grid take the loop's processor.
        scene.configure_environment_map(None)
        scene.configure_default_lights(cast_shadow=False)
        scene.add_light_ambient("/light", intensity=1.8)
        scene.add_line_segments("/grid", _grid(size), _GRID, thickness=1, thickness_units="screen")
        middle = (0, 0, robot.base_offset / 2)
        mount = 0.55 * robot.sections[0].outer_diameter
        scene.add_cylinder("/base", mount, robot.base_offset, _BASE, position=middle)
        self._body: list[viser.MeshHandle] = []
        self._tip = scene.add_icosphere("/tip", radius / 6, _TIP, subdivisions=2, visible=False)
        self.goal = scene.add_icosphere(
            "/goal", radius / 3, _GOAL, subdivisions=2, opacity=0.6, visible=False
        )
        self._plan = scene.add_line_segments(
            "/plan", np.zeros((1, 2, 3)), _PLAN, thickness=radius / 10
        )
        self._force = scene.add_line_segments(
            "/force", np.zeros((1, 2, 3)), _FORCE, thickness=radius / 5, visible=False
        )

    def draw(self, snapshot: Snapshot) -> None:
        for index, (line, radius, is_cap) in enumerate(snapshot.body):
            vertices = tube_vertices(line, radius).astype(np.float32)
            if index == len(self._body):
                faces, colour = tube_faces(len(vertices)), _CAP if is_cap else _BODY
                name = f"/body/{index}"
                self._body.append(
                    self._scene.add_mesh_simple(name, vertices, faces, color=colour, opacity=0.8)
                )
            self._body[index].vertices = vertices
        for ball, position in ((self._tip, snapshot.tip), (self.goal, snapshot.goal)):
            ball.visible = bool(np.isfinite(position).all())
            if ball.visible:
                ball.position = position
        if snapshot.force_line is not None and len(snapshot.force_line):
            self._force.points = snapshot.force_line[None].astype(np.float32)
            self._force.visible = True
        plan = snapshot.plan.astype(np.float32)
        self._plan.visible = len(plan) > 1
        if self._plan.visible:
            self._plan.points = np.stack([plan[:-1], plan[1:]], axis=1)


def _grid(size: float) -> Array:
    """Line segments (n, 2, 3) in the base's plane, out to about `size`."""
    count = max(1, round(size / _GRID_STEP))
    ticks = _GRID_STEP * np.arange(-count, count + 1)
    along_x = np.array([[(ticks[0], y, 0), (ticks[-1], y, 0)] for y in ticks])
    return np.concatenate([along_x, along_x[..., [1, 0, 2]]])


def _aim_camera(server: viser.ViserServer, robot: Robot, size: float) -> None:
    up = -np.array(robot.gravity) if any(robot.gravity) else np.array([0.0, 0.0, 1.0])
    up = up / np.linalg.norm(up)
    server.scene.set_up_direction(up)
    side = np.cross(up, [2, 1, 0] if abs(up[2]) > 0.7 else [0, 0, 1])
    camera, centre = server.initial_camera, np.array([0, 0, 0.6 * size])
    camera.position = centre + size * (2.1 * side / np.linalg.norm(side) + 0.8 * up)
    camera.look_at, camera.up, camera.near, camera.fov = centre, up, size / 100, 0.8
