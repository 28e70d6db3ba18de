"""The obstacles that the controller avoids, and spheres of the user's own to place."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import viser

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from nempc_node.obstacles.obstacle import Obstacle
from softrod.viewer.arrows import Arrows
from softrod.viewer.widgets import MillimetreBoxes

_COLOUR, _OPACITY = (204, 77, 89), 0.55
_FARTHEST = 5
"""In reaches: a sphere's largest radius, and its largest distance from the base."""


class _Sphere:
    def __init__(
        self, gui: viser.GuiApi, robot: Robot, title: str, send: Callable[[Obstacle], None]
    ) -> None:
        self._robot, self._send, size = robot, send, reach(robot)
        self.boxes = MillimetreBoxes(gui, title, ["x", "y", "z", "radius"], self._place)
        # In view, and out of the arm's reach, so that a new sphere hits nothing.
        self._place(np.array([0, -1.2 * size, robot.base_offset + 0.8 * size, size / 8]))

    def drag(self, position: Array) -> None:
        self.boxes.attempt(lambda: self._place(np.append(position, self._radius)))

    def _place(self, values: Array) -> None:
        position, radius, most = values[:3], float(values[3]), _FARTHEST * reach(self._robot)
        if not 0 < radius <= most:
            raise InputError(f"the radius must be above 0 and at most {1e3 * most:.0f} mm")
        if math.hypot(*position) > most:
            raise InputError(f"the centre must be within {1e3 * most:.0f} mm of the base")
        sphere = Obstacle(position=position.tolist(), radius=radius)
        if math.dist(position, [0, 0, self._robot.base_offset]) < radius:
            raise InputError("that sphere would hold the arm's base, which cannot move away")
        self.position, self._radius = position, radius
        self.boxes.show(values)
        self._send(sphere)


class Obstacles:
    """A user's sphere is drawn once the controller reports it, so nothing unheeded shows."""

    def __init__(self, server: viser.ViserServer, robot: Robot, arrows: Arrows) -> None:
        self._gui, self._scene, self._robot, self._arrows = server.gui, server.scene, robot, arrows
        self._drawn: dict[tuple[Any, ...], Any] = {}
        self._spheres: dict[str, _Sphere] = {}
        self._changes: collections.deque[tuple[int, Obstacle | None]] = collections.deque()
        self._folder, numbers = server.gui.add_folder("Obstacles"), itertools.count(1)
        with self._folder:
            button = server.gui.add_button("Add a sphere")

        # As coroutines, this and the handlers below run in order, in the server's thread.
        @button.on_click
        async def _(_: object) -> None:
            self._add_sphere(next(numbers))

    def take(self) -> dict[int, Obstacle | None]:
        """The user's spheres that changed since the last call, by number. None is a removed one."""
        return dict(self._changes.popleft() for _ in range(len(self._changes)))

    def _add_sphere(self, number: int) -> None:
        name = f"Sphere {number}"
        with self._folder:
            self._spheres[name] = sphere = _Sphere(
                self._gui, self._robot, name, lambda new: self._changes.append((number, new))
            )
            remove = self._gui.add_button(f"Remove sphere {number}")
        self._arrows.add(name, sphere)

        @remove.on_click
        async def _(_: object) -> None:
            if self._spheres.pop(name, None):
                self._arrows.remove(name)
                sphere.boxes.folder.remove()
                remove.remove()
                self._changes.append((number, None))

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
        ball = self._scene.add_icosphere(name, obstacle.radius or 0, _COLOUR, opacity=_OPACITY)

        @ball.on_click
        async def _(_: object) -> None:
            for own, sphere in self._spheres.items():
                if math.dist(sphere.position, ball.position) < ball.radius / 10:
                    self._arrows.pick(own)

        return ball
