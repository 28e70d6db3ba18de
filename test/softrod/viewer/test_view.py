"""`softrod up sim --view`, used through a real browser."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from softrod import read_run

PATIENCE_MS = 240_000
# Where a point on the handle's x arrow is on the page. viser offers these objects to tests.
ARROW = """along => {
    const {camera, canvas, nodeRefFromName} = window.__viserMutable;
    const handle = nodeRefFromName["/handle"], box = canvas.getBoundingClientRect();
    const {x, y} = handle.localToWorld(handle.position.clone().set(along, 0, 0)).project(camera);
    return [box.left + box.width * (1 + x) / 2, box.top + box.height * (1 - y) / 2];
}"""
NO_POP_UPS = ".mantine-Notification-root {display: none !important}"
DRAWN = """names => names.every(name => window.__viserMutable?.nodeRefFromName[name]?.visible)"""
IS_GONE = """name => !window.__viserMutable.nodeRefFromName[name]?.parent"""
PLOTTED = """() => {
    const charts = Object.values(window.__viserTestpoints?.uplots ?? {});
    return charts.length == 3 && charts.every(({chart}) => chart.data[0].length > 5);
}"""
IS_AT = """([name, ...place]) => {
    const {position} = window.__viserMutable.nodeRefFromName[name];
    return position.distanceTo(position.clone().set(...place)) < 0.002;
}"""
HAS_ARRIVED = """goal => {
    const at = name => window.__viserMutable.nodeRefFromName[name].position;
    const wanted = at("/goal").clone().set(...goal);
    return at("/goal").distanceTo(wanted) < 0.001 && at("/tip").distanceTo(wanted) < 0.01;
}"""


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("neither chromium nor google-chrome is on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])
        page = browser.new_page(viewport={"width": 1000, "height": 700})
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


@pytest.fixture
def simulation(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is neither sourced nor installed from its wheels")
    pytest.importorskip("viser")
    flags = ["setpoint", "--view", "--lockstep", "--json", "--out", tmp_path / "run"]
    with subprocess.Popen(
        [sys.executable, "-m", "softrod", "up", "sim", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        yield process
        process.terminate()


def address_of(simulation):
    said = ""
    for line in simulation.stderr:
        said += line
        if found := re.search(r"Open (http://127\.0\.0\.1:(\d+))", line):
            return found[1], int(found[2])
    pytest.fail(said)


def listeners(port):
    """The local addresses, as little-endian hexadecimal, that listen on a TCP port."""
    tables = [Path("/proc/net", name) for name in ("tcp", "tcp6")]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()]
    return {row[1].split(":")[0] for row in rows if row[3] == "0A" and row[1][-4:] == f"{port:04X}"}


class Panel:
    """The page as a user handles it."""

    def __init__(self, page):
        self.page = page

    def box(self, group, name):
        boxes = self.page.locator(f"xpath=//label[.='{name}, mm']/following::input[1]")
        return boxes.nth(0 if group == "Goal" else -1)

    def type(self, group, name, text, end="Enter"):
        self.box(group, name).focus()
        self.page.keyboard.type(text, delay=30)
        self.page.keyboard.press(end)

    def shows(self, group, name, text):
        from playwright.sync_api import expect

        expect(self.box(group, name)).to_have_value(re.compile(f"^{text}$"), timeout=PATIENCE_MS)

    def says(self, text):
        self.page.get_by_text(text).first.wait_for()

    def until(self, condition, argument=None):
        self.page.wait_for_function(condition, arg=argument, polling=200)

    def drag_along_x(self, distance):
        start, end = (self.page.evaluate(ARROW, along) for along in (0.03, 0.03 + distance))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end)
        self.page.mouse.up()


def set_goals(panel):
    for name, text in zip("xyz", ("0", "-20", "174"), strict=True):
        panel.type("Goal", name, text, "Tab" if name == "y" else "Enter")
    panel.until(HAS_ARRIVED, [0, -0.02, 0.174])
    panel.says(re.compile(r"Tip to goal now: \d\.\d mm"))
    for text, reason in [("400", "mm from the rod"), ("abc", "a number, not 'abc'")]:
        panel.type("Goal", "x", text)
        panel.says(reason)
        panel.shows("Goal", "x", "0")
    panel.drag_along_x(0.02)
    panel.until(HAS_ARRIVED, [0.02, -0.02, 0.174])
    panel.shows("Goal", "x", r"(19\.\d|20|20\.\d)")


def place_a_sphere(panel):
    panel.page.get_by_text("Add a sphere").click()
    panel.until(DRAWN, ["/obstacles/0"])
    panel.type("Sphere 1", "radius", "0")
    panel.says("the radius must be above 0")
    panel.type("Sphere 1", "radius", "400")
    panel.says(re.compile("Not changed: .* base"))
    for name, text in [("radius", "4"), ("x", "20"), ("z", "174"), ("y", "-20")]:
        panel.type("Sphere 1", name, text)
    panel.says("The goal is inside")
    panel.until(IS_AT, ["/handle", 0.02, -0.02, 0.174])
    panel.drag_along_x(0.04)
    panel.until(IS_AT, ["/obstacles/0", 0.06, -0.02, 0.174])
    panel.until(HAS_ARRIVED, [0.02, -0.02, 0.174])
    panel.page.mouse.click(*panel.page.evaluate(ARROW.replace("/handle", "/goal"), 0))
    panel.until(IS_AT, ["/handle", 0.02, -0.02, 0.174])
    panel.page.get_by_text("Remove sphere 1").click()
    panel.until(IS_GONE, "/obstacles/0")


def test_goals_spheres_and_valves_are_set_from_the_page_and_recorded(simulation, page):
    url, port = address_of(simulation)
    assert listeners(port) == {"0100007F"}
    problems, panel = [], Panel(page)
    page.on("pageerror", problems.append)
    page.route(lambda to: not to.startswith(url), lambda route: problems.append(route.request.url))
    page.goto(f"{url}/?fixedDpr=0.05")  # few pixels, as there may be no graphics card
    page.add_style_tag(content=NO_POP_UPS)
    panel.says("Valves: armed")
    panel.until(DRAWN, ["/body/0", "/tip", "/goal", "/plan", "/handle"])
    panel.until(PLOTTED)
    set_goals(panel)
    place_a_sphere(panel)
    page.get_by_role("button", name="Stop").click()
    panel.says(re.compile("Valves: (?!armed)"))
    page.get_by_role("button", name="Enable").click()
    panel.says("Valves: armed")
    page.close()

    simulation.send_signal(signal.SIGINT)
    out, err = simulation.communicate(timeout=PATIENCE_MS / 1e3)
    assert (simulation.returncode, problems) == (0, []), err
    run = read_run(Path(json.loads(out)["folder"]))[0]
    assert len(run.obstacles) > 1 and np.isfinite(run.obstacles).all()
    goals = run.goal[np.isfinite(run.goal[:, 0])]
    assert goals[:, 2].min() > goals[0, 2] - 0.003  # neither 1 nor 17 was sent on the way to 174
    np.testing.assert_allclose(goals[-1], [0.02, -0.02, 0.174], atol=1e-3)
