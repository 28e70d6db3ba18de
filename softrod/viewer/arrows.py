"""One set of arrows for all that can be dragged, so that no two ever cover each other."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import viser

from cosserat_model.arrays import Array


class Draggable(Protocol):
    @property
    def position(self) -> Array:
        """Where it is, m; NaN if that is not known."""

    def drag(self, position: Array) -> None:
        """Move there, or say why not."""


class Arrows:
    """They sit on the thing that is picked, in the list or by a click in the scene."""

    def __init__(self, server: viser.ViserServer, size: float) -> None:
        self._things: dict[str, Draggable] = {}
        self._is_dragged = False
        self._choice: Any = server.gui.add_dropdown("Arrows move", ["nothing"])
        self._arrows = server.scene.add_transform_controls(
            "/handle", size, disable_rotations=True, depth_test=False, visible=False
        )
        self._arrows.on_update(self._on_drag)

    def add(self, name: str, thing: Draggable) -> None:
        self._things[name] = thing
        self._choice.options = list(self._things)
        self.pick(name)

    def remove(self, name: str) -> None:
        del self._things[name]
        self._choice.options = list(self._things)

    def pick(self, name: str) -> None:
        self._choice.value = name

    def follow(self) -> None:
        """Put the arrows on their thing, unless the user holds them."""
        thing = self._things.get(self._choice.value)
        if thing and not self._is_dragged and np.isfinite(thing.position).all():
            self._arrows.position, self._arrows.visible = thing.position, True

    async def _on_drag(self, event: viser.TransformControlsEvent) -> None:
        if thing := self._things.get(self._choice.value):
            thing.drag(np.array(self._arrows.position))
        self._is_dragged = event.phase != "end"
