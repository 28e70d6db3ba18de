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
DRAWN = """names => names.every(name => window.__viserMutable?.nodeRefFromName[name]?.visible)"""
IS_GONE = """name => !window.__viserMutable.nodeRefFromName[name]?.parent"""
PLOTTED = """() => {
    const charts = Object.values(window.__viserTestpoints?.uplots ?? {});
    return charts.length == 3 && charts.every(({chart}) => chart.data[0].length > 5);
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
    flags += ["--predictor", "physics"]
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


def test_a_dragged_goal_moves_the_robot_and_is_recorded(simulation, page):
    url, port = address_of(simulation)
    assert listeners(port) == {"0100007F"}
    problems = []
    page.on("pageerror", problems.append)
    page.route(lambda to: not to.startswith(url), lambda route: problems.append(route.request.url))
    page.goto(f"{url}/?fixedDpr=0.2")  # few pixels, as there may be no graphics card
    page.get_by_text("Valves: armed").wait_for()
    page.wait_for_function(DRAWN, arg=["/body/0", "/tip", "/goal", "/plan", "/handle"], polling=200)
    page.wait_for_function(PLOTTED, polling=200)

    start, end = page.evaluate(ARROW, 0.03), page.evaluate(ARROW, 0.06)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()
    dragged = np.array([0.03, 0, 0.1589])  # from the straight rod's tip, along x
    page.wait_for_function(HAS_ARRIVED, arg=list(dragged), polling=200)

    numbers = page.locator("input[inputmode=decimal]:visible")
    numbers.nth(1).fill("-20")
    typed = np.array([float(numbers.nth(0).input_value()) / 1e3, -0.02, 0.1589])
    page.wait_for_function(HAS_ARRIVED, arg=list(typed), polling=200)

    page.get_by_text("Add a sphere").click()
    page.wait_for_function(DRAWN, arg=["/obstacles/0", "/sphere_1"], polling=200)
    page.get_by_text("Remove sphere 1").click()
    page.wait_for_function(IS_GONE, arg="/obstacles/0", polling=200)
    page.close()

    simulation.send_signal(signal.SIGINT)
    out, err = simulation.communicate(timeout=PATIENCE_MS / 1e3)
    assert (simulation.returncode, problems) == (0, []), err
    run = read_run(Path(json.loads(out)["folder"]))[0]
    assert len(run.obstacles) == 1 and np.isfinite(run.obstacles).all()
    goals = run.goal[np.isfinite(run.goal[:, 0])]
    distances = np.linalg.norm(goals - dragged, axis=1)
    assert distances[0] > 0.01 > 0.001 > distances.min()
    np.testing.assert_allclose(goals[-1], typed, atol=1e-6)
