"""The obstacles that the controller avoids, and one sphere of the user's own to drag."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import viser

from cosserat_model.robot import Robot
from cosserat_model.states import reach
from nempc_node.obstacles.obstacle import Obstacle

_COLOUR, _OPACITY = (204, 77, 89), 0.55


class Obstacles:
    """The user's sphere is drawn once the controller reports it, so nothing unheeded shows."""

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._scene, size = server.scene, reach(robot)
        self._drawn: dict[tuple[Any, ...], Any] = {}
        self.changes: collections.deque[Obstacle | None] = collections.deque(maxlen=1)
        """The user's sphere after its last change, or None if it was taken away."""
        # Out of the arm's reach, so that switching it on hits nothing.
        start = np.array([0, -1.2 * size, robot.base_offset + 0.8 * size])
        arrows = server.scene.add_transform_controls(
            "/obstacle_handle", 0.3 * size, disable_rotations=True, position=start, visible=False
        )
        arrows.depth_test = False
        is_on = server.gui.add_checkbox("Obstacle", False)
        most = round(500 * size)
        radius = server.gui.add_slider("Its radius, mm", 1, max(most, 2), 1, max(most // 4, 1))

        async def on_change(_: object) -> None:
            arrows.visible = is_on.value
            place = np.clip(arrows.position, -5 * size, 5 * size)
            sphere = Obstacle(position=place, radius=radius.value / 1e3)
            self.changes.append(sphere if is_on.value else None)

        for control in (arrows, is_on, radius):
            control.on_update(on_change)

    def draw(self, obstacles: Sequence[Obstacle]) -> None:
        shapes = {(number, each.radius, each.size): each for number, each in enumerate(obstacles)}
        for key in self._drawn.keys() - shapes.keys():
            self._drawn.pop(key).remove()
        for key, each in shapes.items():
            if key not in self._drawn:
                self._drawn[key] = self._add(f"/obstacles/{key[0]}", each)
            self._drawn[key].position = each.position
            self._drawn[key].wxyz = np.roll(each.orientation, 1)

    def _add(self, name: str, obstacle: Obstacle) -> Any:
        if obstacle.size:
            return self._scene.add_box(name, _COLOUR, obstacle.size, opacity=_OPACITY)
        return self._scene.add_icosphere(name, obstacle.radius or 0, _COLOUR, opacity=_OPACITY)
