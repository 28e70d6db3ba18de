"""An emulated bench as its camera sees it: the arm with its cube, the base tag, and the board."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.frames import BaseFrame
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from hardware_bridge.camera.layout import base_tag, board_tags, cube_tags
from hardware_bridge.camera.rendering import Optics, Placement, Renderer
from hardware_bridge.camera.settings import CameraSettings

_DISTANCE = 12.5
"""From the camera to the resting tip, in edges of the cube: 0.5 m."""
_TILT = math.radians(10)
"""Of the view from the vertical. With more, an arm that bends away hides its cube."""
_SILICONE = 0.5  # reflectance
_ARM_BALLS = 24
_MAX_BLUR_STEPS = 6


class BenchScene:
    """The camera looks at the tip from beyond it, and the base tag lies beside the base.

    Poses are in the tracker's frame. `settings` say where the base tag was put.
    """

    def __init__(
        self,
        settings: CameraSettings,
        robot: Robot,
        resting_tip: Array,
        seed: int = 0,
        optics: Optics | None = None,
    ) -> None:
        self.renderer = Renderer(settings.resolution, optics or Optics(), seed)
        self._radius = min(section.outer_diameter for section in robot.sections) / 2
        self._radius = min(self._radius, 0.55 * settings.cube_size)
        frame = BaseFrame(robot)
        self._axis = frame.position_to_tracker(np.eye(3)[2]) - robot.base_position
        self._root = resting_tip - reach(robot) * self._axis
        side = 1 if self._axis[2] > -0.5 else -1
        aside = 0.75 * reach(robot) + 1.5 * settings.cube_size
        self.settings = settings.replace(
            base_tag_faces="up" if side > 0 else "down",
            base_tag_position=self._root + np.array([aside, 0, 0]),
        )
        back = np.array([-0.5 * math.sin(_TILT), -0.866 * math.sin(_TILT), side * math.cos(_TILT)])
        self.position = resting_tip + _DISTANCE * settings.cube_size * back
        forward = (3 * resting_tip + self.settings.base_tag_position) / 4 - self.position
        forward /= np.linalg.norm(forward)
        down = np.cross(forward, (1, 0, 0))
        down /= np.linalg.norm(down)
        self.axes = np.array([np.cross(down, forward), down, forward])
        """The camera's right, down and forward."""
        self.cube = cube_tags(settings)
        self._bottom = -self.cube[-1].square(0)
        self._still = self.renderer.backdrop()
        placement = self._placement(np.zeros(3), np.eye(3))
        self.renderer.draw_tags(self._still, [base_tag(self.settings)], [placement])

    def picture(self, poses: Sequence[tuple[Array, Array]], is_covered: bool = False) -> Array:
        """The cube moves evenly from the first of `poses` to the last during the exposure."""
        (start, first), (end, last) = poses[0], poses[-1]
        ends = self.renderer.pixels((np.array([start, end]) - self.position) @ self.axes.T)
        steps = min(1 + int(math.dist(*ends)), _MAX_BLUR_STEPS)
        shares = (np.arange(steps)[:, None] + 0.5) / steps
        last = last if first @ last > 0 else -last
        turns = Rotation.from_quat(first + shares * (last - first)).as_matrix()
        exposure = list(map(self._placement, start + shares * (end - start), turns))
        scene = self._still.copy()
        balls, tip = self._arm((start + end) / 2, turns[steps // 2][:, 2]), exposure[0][1]
        is_nearer = np.linalg.norm(balls, axis=1) < np.linalg.norm(tip)
        self.renderer.draw_balls(scene, balls[~is_nearer], self._radius, _SILICONE)
        if not is_covered:
            self.renderer.draw_square(scene, self._bottom, exposure[steps // 2], _SILICONE)
            self.renderer.draw_tags(scene, self.cube, exposure)
        self.renderer.draw_balls(scene, balls[is_nearer], self._radius, _SILICONE)
        return self.renderer.develop(scene)

    def _placement(self, position: Array, rotation: Array) -> Placement:
        return self.axes @ rotation, self.axes @ (position - self.position)

    def _arm(self, tip: Array, direction: Array) -> Array:
        """Points of the camera's frame along a Bézier curve from the base to the cube."""
        end = tip - (self.settings.cube_size / 2 + self._radius) * direction
        pull = math.dist(self._root, end) / 2.5
        knots = [self._root, self._root + pull * self._axis, end - pull * direction, end]
        s = np.linspace(0, 1, _ARM_BALLS)
        curve = np.column_stack([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3])
        return (curve @ knots - self.position) @ self.axes.T


def board_pictures(renderer: Renderer, settings: CameraSettings, seed: int = 0) -> Iterator[Array]:
    """The board as someone shows it for the lens: tilted, all over the picture."""
    random, tags = np.random.default_rng([seed, 4]), board_tags(settings)
    backdrop = renderer.backdrop()
    for across in np.linspace(-0.45, 0.45, 4):
        for down in (-0.2, 0.0, 0.2):
            turn = Rotation.from_euler("xyz", random.uniform(-0.6, 0.6, 3) + math.pi * np.eye(3)[0])
            shift = settings.cube_size * random.uniform(6.5, 8) * np.array([across, down, 1])
            scene = backdrop.copy()
            for tag in tags:
                renderer.draw_tags(scene, [tag], [(turn.as_matrix(), shift)])
            yield renderer.develop(scene)
