"""The viewer's web server and its one page."""

from __future__ import annotations

import collections
import contextlib
import io
import math
import time
from collections.abc import Iterable

import viser

from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.viewer.arrows import Arrows
from softrod.viewer.goal import GoalControl
from softrod.viewer.obstacles import Obstacles
from softrod.viewer.plots import Plots
from softrod.viewer.scene import Scene
from softrod.viewer.snapshot import Snapshot
from softrod.viewer.widgets import TextLine, watch_boxes

_HOST = "127.0.0.1"
_FIRST_PORT = 8080
"""If it is taken, viser tries the next ones."""
_PLOT_PERIOD = 0.2
_HINT = (
    "Drag the arrows, or type, to set the goal (green) for the tip (black). Orange is the planned "
    "path, and obstacles are red. Ctrl-C in the terminal ends the run."
)


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """viser would open a tunnel to the internet for any page that asks."""


class LivePage:
    def __init__(self, robot: Robot) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # its banner
            self._server = server = _LocalServer(_HOST, _FIRST_PORT, "softrod", verbose=False)
        self.url = f"http://{_HOST}:{server.get_port()}"
        server.gui.configure_theme(control_width="large", show_logo=False, show_share_button=False)
        server.gui.main_panel.dock_right()
        gui = server.gui
        watch_boxes(gui)
        TextLine(gui, _HINT)
        self._status, self._notices = TextLine(gui, "Starting."), TextLine(gui, is_warning=True)
        self._switches: collections.deque[bool] = collections.deque()
        buttons = gui.add_button_group("Valves", ["Stop", "Enable"])
        self._scene, self._arrows = Scene(server, robot), Arrows(server, 0.35 * reach(robot))
        self.goal = GoalControl(gui, robot)
        self._arrows.add("Goal", self.goal)
        self.obstacles = Obstacles(server, robot, self._arrows)
        self._error, self._plots, self._next_plot = TextLine(gui), Plots(gui, robot), 0.0

        @buttons.on_click
        async def _(_: object) -> None:
            self._switches.append(buttons.value == "Enable")

        @self._scene.goal.on_click
        async def _(_: object) -> None:
            self._arrows.pick("Goal")

    def take_switches(self) -> list[bool]:
        """For each press of a button since the last call, whether it asks to enable the valves."""
        return [self._switches.popleft() for _ in range(len(self._switches))]

    def show(self, snapshot: Snapshot) -> None:
        self._plots.add(snapshot)
        self.goal.observe(snapshot.time, snapshot.goal, snapshot.tip)
        if not self._server.get_clients():
            return
        with self._server.atomic():
            self._scene.draw(snapshot)
            self._arrows.follow()
            if (now := time.monotonic()) > self._next_plot:
                self._next_plot, error = now + _PLOT_PERIOD, 1e3 * snapshot.error
                self._error.show(f"Tip to goal now: {error:.1f} mm" * math.isfinite(error))
                self._plots.draw()
                self.goal.draw()

    def show_status(self, status: str) -> None:
        self._status.show(f"Valves: {status}")

    def show_notices(self, notices: Iterable[str]) -> None:
        self._notices.show(" ".join(notices))

    def close(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()
