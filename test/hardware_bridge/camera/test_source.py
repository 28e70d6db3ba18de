# ruff: noqa: E402
import contextlib
import time

import numpy as np
import pytest

cv2 = pytest.importorskip("cv2")

from cosserat_model.errors import InputError
from hardware_bridge.camera import feeds, source
from hardware_bridge.camera.lens import calibrate_lens
from hardware_bridge.camera.scene import board_pictures
from hardware_bridge.camera.source import CameraSource
from softrod.logs import read_log

UPRIGHT = np.array([0, 0, 0, 1.0])


def tip_at(seconds):
    return np.array([0.1 * seconds, 0, 0.16])


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def test_in_lockstep_each_pose_tells_its_age_and_faults_give_none(camera, monkeypatch):
    with contextlib.closing(CameraSource(camera.settings)) as tracker:
        assert tracker.picture() is None

        def run(steps):
            for step in steps:
                camera.send(step / 210, tip_at(step / 210), UPRIGHT)
                for pose in tracker.poll():
                    yield step / 210 - tracker.health().figures["latency_s"], pose

        seen = list(run(range(45)))
        assert np.diff([captured for captured, _ in seen]) == pytest.approx([1 / 30] * 5)
        for captured, pose in seen:
            assert pose.position[0] == pytest.approx(tip_at(captured)[0], abs=4e-4)
        marked = cv2.imdecode(np.frombuffer(tracker.picture(), np.uint8), cv2.IMREAD_COLOR)
        assert marked.shape == (720, 1280, 3) and (np.ptp(marked, axis=2) > 100).sum() > 500

        monkeypatch.setattr(camera, "hidden", True)
        assert not list(run(range(45, 60))) and "hidden" in tracker.health().problem
        monkeypatch.setattr(camera, "hidden", False)
        monkeypatch.setattr(camera, "silent", True)
        monkeypatch.setattr(source, "_SILENCE", 0)
        assert not list(run(range(60, 75))) and "unplugged" in tracker.health().problem


def test_a_video_plays_in_place_of_a_camera(camera, film):
    video = film(camera.scene.picture([(tip_at(k / 30), UPRIGHT)]) for k in range(4))
    with contextlib.closing(CameraSource(camera.settings.replace(source=str(video)))) as tracker:
        poses = []
        until(lambda: poses.extend(tracker.poll()) or len(poses) == 4)
    for pose in poses:
        assert pose.position == pytest.approx(tip_at(pose.captured - poses[0].captured), abs=2e-3)


def test_the_lens_is_found_from_a_video(camera, film):
    video = film(board_pictures(camera.scene.renderer, camera.settings, seed=1))
    fit = calibrate_lens(camera.settings.replace(source=str(video)))
    assert fit.values["intrinsics"] == pytest.approx(camera.scene.renderer.intrinsics, abs=2)


class FakeCapture:
    """Like Video4Linux, it stamps a frame on the monotonic clock."""

    is_plugged, is_open = True, False

    def open(self, *_):
        self.is_open = self.is_plugged
        return self.is_open

    def release(self):
        self.is_open = False

    def grab(self):
        return self.is_open and self.is_plugged

    def set(self, key, value):
        pass

    def get(self, key):
        return 1e3 * (time.monotonic() - 0.2)

    def retrieve(self):
        return True, np.zeros((8, 8, 3), np.uint8)


def test_a_webcams_frame_is_stamped_at_capture_and_it_may_be_plugged_in_again(camera, monkeypatch):
    device = FakeCapture()
    monkeypatch.setattr(cv2, "VideoCapture", lambda: device)
    monkeypatch.setattr(time, "monotonic", lambda: 50.0)
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    webcam = feeds.Webcam(camera.settings.replace(source="/dev/null", extra_latency=0.03))
    assert webcam.read().captured == pytest.approx(999.77)
    device.is_plugged = False
    assert webcam.read() is None
    device.is_plugged = True
    assert webcam.read() or webcam.read()


def test_a_source_that_is_none_says_why(camera, tmp_path):
    (tmp_path / "cut.mp4").write_bytes(b"\0\0\0\x18ftypmp42")
    for name, words in (
        ("987", "no camera or video file /dev/video987"),
        (tmp_path / "cut.mp4", "cut short"),
    ):
        with pytest.raises(InputError, match=words):
            CameraSource(camera.settings.replace(source=str(name)))


def test_a_video_is_a_log_with_gaps_where_the_tip_is_hidden(camera, film):
    pictures = (camera.scene.picture([(tip_at(k / 30), UPRIGHT)], k == 2) for k in range(5))
    video = film(pictures, "film.mp4", "mp4v")
    with pytest.raises(InputError, match="calibrate lens"):
        read_log(video)
    log = read_log(video, camera=camera.settings)
    assert log.tip.time == pytest.approx(np.array([0, 1, 3, 4]) / 30, abs=1e-3)
    assert log.tip.values == pytest.approx(np.array(list(map(tip_at, log.tip.time))), abs=2.5e-3)
    assert "1 frames give no pose. The tip's cube is hidden" in log.notes[0]
