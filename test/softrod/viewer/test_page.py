import sys

import numpy as np
import pytest

from cosserat_model.robot import load_robot
from cosserat_model.shipped import config_folder
from cosserat_model.statics import equilibrium
from softrod.runs.report.shape import solids
from softrod.viewer.snapshot import Snapshot

SHIPPED = sorted(path.stem for path in (config_folder() / "robots").glob("*.yaml"))
TIP, KPA = np.array([0, 0, 0.1]), np.array([1e3, 2e3, 3e3])


def snapshot(time=0.0, **changes):
    usual = {"body": [], "tip": TIP, "goal": TIP, "plan": np.empty((0, 3))}
    usual |= {"readings": KPA + 500, "pressures": KPA, "bending_compliance": [50.0]}
    return Snapshot(time, **(usual | changes))


@pytest.fixture
def page(robot):
    pytest.importorskip("viser")
    from softrod.viewer.page import LivePage

    page = LivePage(robot)
    yield page
    page.close()


def test_a_fault_stays_text_and_the_page_cannot_be_shared(page, monkeypatch):
    page.show_status("fault: <img src=x>")
    assert "&lt;img src=x&gt;" in page._status._handle.content
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("opened a tunnel"))
    assert page._server.request_share_url() is None


@pytest.mark.parametrize("robot", [*map(load_robot, SHIPPED)], ids=SHIPPED)
def test_each_shipped_robot_is_drawn_with_its_sections_own_radii(robot, page):
    pressures, compliance = np.eye(robot.chambers)[0] * 3e4, np.ravel(robot.bending_compliance)
    parts = solids(robot, equilibrium(robot, pressures)[None], compliance[None])
    body = [solid._replace(line=solid.line[0]) for solid in parts]
    shown = snapshot(
        body=body, pressures=pressures, readings=pressures, bending_compliance=compliance
    )
    page.show(shown)
    page._scene.draw(shown)
    page._plots.draw()
    meshes = zip(page._scene._body, body, strict=True)
    ends = [mesh.vertices[[0, 24]] for mesh, solid in meshes if not solid.is_cap]
    diameters = [2 * np.linalg.norm(rim - centre) for centre, rim in ends]
    assert diameters == pytest.approx([each.outer_diameter for each in robot.sections], rel=1e-4)


def test_plots_keep_ten_seconds_and_leave_out_what_is_unknown(page):
    for second in range(30):
        page.show(snapshot(second, goal=TIP + (np.nan if second == 25 else [0.003, 0.004, 0])))
    page._plots.draw()
    error, pressures = (
        np.array(c.handle.data).T for c in (page._plots._error, page._plots._gauged)
    )
    np.testing.assert_allclose(error, [[ago, 5] for ago in range(-10, 1) if ago != -4])
    np.testing.assert_allclose(pressures, [[ago, 1, 2, 3, 1.5, 2.5, 3.5] for ago in range(-10, 1)])


def test_a_far_goal_is_approached_at_a_limited_speed(page):
    page.show(snapshot())
    page.goal.drag(far := np.array([0.154, 0, 0.1]))
    sent = [page.goal.next_goal(tick / 70) for tick in range(1, 200)]
    path = np.array([TIP, *(goal for goal in sent if goal is not None)])
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    assert steps[0] < 0.01 and 70 * steps[1:].max() < 0.08
    assert np.array_equal(path[-1], far) and sent[-1] is None


def test_without_gauges_the_estimated_pressures_show_alone(page):
    page.show(snapshot(readings=np.nan * KPA))
    page._plots.draw()
    assert page._plots._estimated.handle.visible and not page._plots._gauged.handle.visible


def test_without_viser_nothing_starts_and_the_extra_is_named(softrod, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "viser", None)
    message = softrod("up", "sim", "setpoint", "--view", "--out", tmp_path / "run", status=2)
    assert "'view' extra" in message
    assert not (tmp_path / "run").exists()


def test_the_force_shows_once_it_is_estimated(page):
    force, chart = np.array([0.3, 0, 0]), page._plots._force.handle
    assert not chart.visible
    shown = snapshot(force=force, force_line=TIP + np.outer([0, 0.1], force))
    page.show(shown)
    page._scene.draw(shown)
    page._plots.draw()
    assert chart.visible and chart.data[1][-1] == 0.3
    assert page._scene._force.points[0, 1, 0] == pytest.approx(0.03)
