"""The viewer's web server and its one page."""

from __future__ import annotations

import contextlib
import html
import io
import time

import viser

from cosserat_model.robot import Robot
from softrod.viewer.obstacles import Obstacles
from softrod.viewer.plots import Plots
from softrod.viewer.scene import GoalHandle, Scene
from softrod.viewer.snapshot import Snapshot

_HOST = "127.0.0.1"
_FIRST_PORT = 8080
"""If it is taken, viser tries the next ones."""
_PLOT_PERIOD = 0.2
_HINT = (
    "Drag the arrows to set the goal (green) for the tip (black). Orange is the planned path. "
    "Pink is the force on the tip, if it is estimated. Obstacles are red. "
    "The plots show the last seconds. Ctrl-C in the terminal ends the run."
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
        server.gui.add_html(_paragraph(_HINT))
        self._status = server.gui.add_html(_paragraph("Starting."))
        self._scene, self.goal = Scene(server, robot), GoalHandle(server, robot)
        self.obstacles = Obstacles(server, robot)
        self._plots, self._next_plot = Plots(server.gui, robot), 0.0

    def show(self, snapshot: Snapshot) -> None:
        self._plots.add(snapshot)
        if not self._server.get_clients():
            return
        with self._server.atomic():
            self._scene.draw(snapshot)
            if (now := time.monotonic()) > self._next_plot:
                self._next_plot = now + _PLOT_PERIOD
                self._plots.draw()

    def show_status(self, status: str) -> None:
        self._status.content = _paragraph(f"Valves: {status}")

    def close(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()


def _paragraph(text: str) -> str:
    return f'<p style="margin: 0 0.75em 0.6em; font-size: 0.85em">{html.escape(text)}</p>'
