"""The obstacles that the controller avoids, and spheres of the user's own to drag."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import viser

from cosserat_model.robot import Robot
from cosserat_model.states import reach
from nempc_node.obstacles.obstacle import Obstacle

_COLOUR, _OPACITY = (204, 77, 89), 0.55


class Obstacles:
    """A user's sphere is drawn once the controller reports it, so nothing unheeded shows."""

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._scene, self._gui, self._size = server.scene, server.gui, reach(robot)
        # In view, and out of the arm's reach, so that a new sphere hits nothing.
        self._start = np.array([0, -1.2 * self._size, robot.base_offset + 0.8 * self._size])
        self._drawn: dict[tuple[Any, ...], Any] = {}
        self._changes: collections.deque[tuple[int, Obstacle | None]] = collections.deque()
        self._folder, numbers = server.gui.add_folder("Obstacles"), itertools.count(1)
        with self._folder:
            button = server.gui.add_button("Add a sphere")

        # As coroutines, these and the handlers below run in order, in the server's thread.
        @button.on_click
        async def _(_: object) -> None:
            self._add_controls(next(numbers))

    def take(self) -> dict[int, Obstacle | None]:
        """The user's spheres that changed since the last call, by number. None is a removed one."""
        return dict(self._changes.popleft() for _ in range(len(self._changes)))

    def _add_controls(self, number: int) -> None:
        size, most = self._size, max(round(500 * self._size), 4)
        arrows = self._scene.add_transform_controls(
            f"/sphere_{number}", 0.3 * size, disable_rotations=True, depth_test=False
        )
        arrows.position = self._start
        with self._folder:
            radius = self._gui.add_slider(f"Radius {number}, mm", 1, most, 1, most // 4)
            remove = self._gui.add_button(f"Remove sphere {number}")

        def note() -> None:
            place = np.clip(arrows.position, -5 * size, 5 * size).tolist()
            self._changes.append((number, Obstacle(position=place, radius=radius.value / 1e3)))

        async def on_change(_: object) -> None:
            note()

        @remove.on_click
        async def _(_: object) -> None:
            for control in (arrows, radius, remove):
                control.remove()
            self._changes.append((number, None))

        arrows.on_update(on_change)
        radius.on_update(on_change)
        note()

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
