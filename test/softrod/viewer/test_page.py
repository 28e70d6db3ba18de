import sys

import numpy as np
import pytest

from softrod.viewer.snapshot import Snapshot


@pytest.fixture
def page(robot):
    pytest.importorskip("viser")
    from softrod.viewer.page import LivePage

    page = LivePage(robot)
    yield page
    page.close()


def test_a_fault_stays_text_and_the_page_cannot_be_shared(page, monkeypatch):
    page.show_status("fault: <img src=x>")
    assert "&lt;img src=x&gt;" in page._status.content
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("opened a tunnel"))
    assert page._server.request_share_url() is None


def test_plots_keep_ten_seconds_and_leave_out_what_is_unknown(page):
    line, tip = np.linspace([0, 0, 0], [0, 0, 0.1], 5), np.array([0, 0, 0.1])
    for second in range(30):
        goal = tip + (np.nan if second == 25 else [0.003, 0.004, 0])
        snapshot = Snapshot(second, line, tip, goal, line[:0], np.array([1e3, 2e3, 3e3]), [50.0])
        page.show(snapshot)
    page._plots.draw()
    error, pressures, *_ = (np.array(chart.data) for chart in page._plots._charts)
    np.testing.assert_allclose(error.T, [[ago, 5] for ago in range(-10, 1) if ago != -4])
    np.testing.assert_allclose(pressures.T, [[ago, 1, 2, 3] for ago in range(-10, 1)])


def test_without_viser_nothing_starts_and_the_extra_is_named(softrod, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "viser", None)
    message = softrod("up", "sim", "setpoint", "--view", "--out", tmp_path / "run", status=2)
    assert "'view' extra" in message
    assert not (tmp_path / "run").exists()


def test_the_force_shows_once_it_is_estimated(page):
    line, force = np.linspace([0, 0, 0], [0, 0, 0.1], 5), np.array([0.3, 0, 0])
    chart = page._plots._charts[-1]
    assert not chart.visible
    drawn = line[-1] + np.outer([0, 0.1], force)
    snapshot = Snapshot(40, line, line[-1], line[-1], line, np.zeros(3), [50.0], force, drawn)
    page.show(snapshot)
    page._scene.draw(snapshot)
    page._plots.draw()
    assert chart.visible and chart.data[1][-1] == 0.3
    assert page._scene._force.points[0, 1, 0] == pytest.approx(0.03)
