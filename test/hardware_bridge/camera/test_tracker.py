# ruff: noqa: E402
import dataclasses
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

cv2 = pytest.importorskip("cv2")

from cosserat_model.errors import InputError
from cosserat_model.robot import load_robot
from hardware_bridge.camera.lens import fit_lens
from hardware_bridge.camera.page import write_page
from hardware_bridge.camera.rendering import Optics
from hardware_bridge.camera.scene import BenchScene, board_pictures
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.camera.tracker import TagTracker

REST = np.array([0, 0, 0.16]), np.array([0, 0, 0, 1.0])


def bent(angle, towards):
    """The pose at the end of a circular arc."""
    side = np.array([math.cos(towards), math.sin(towards), 0])
    position = 0.16 / angle * ((1 - math.cos(angle)) * side + (0, 0, math.sin(angle)))
    return position, Rotation.from_rotvec(angle * np.cross((0, 0, 1), side)).as_quat()


def random_poses(count):
    random = np.random.default_rng(3)
    return [bent(*random.uniform((0.01, 0), (2.0, 2 * math.pi))) for _ in range(count)]


def test_the_tip_is_found_all_over_the_workspace_within_its_covariance(camera):
    tracker, surprises = TagTracker(camera.settings), []
    for position, orientation in random_poses(25):
        pose = tracker.track(camera.scene.picture([(position, orientation)]), 7.0)
        error = pose.position - position
        right, down, depth = camera.scene.axes @ error
        assert math.hypot(right, down) < 1e-3 and abs(depth) < 2.5e-3
        assert abs(pose.orientation @ orientation) > math.cos(math.radians(5) / 2)
        assert abs(np.linalg.eigh(pose.covariance)[1][:, -1] @ camera.scene.axes[2]) > 0.9
        surprises.append(error @ np.linalg.solve(pose.covariance, error) / 3)
    assert pose.captured == 7.0 and 0.05 < np.mean(surprises) < 2


def test_a_cube_that_was_folded_askew_does_not_pass_for_a_distant_one(camera, monkeypatch):
    swollen = [dataclasses.replace(tag, centre=1.02 * tag.centre) for tag in camera.scene.cube]
    monkeypatch.setattr(camera.scene, "cube", swollen)
    tracker, truth = TagTracker(camera.settings), bent(0.9, 0.8)
    pose = tracker.track(camera.scene.picture([truth]), 0)
    assert len(tracker.seen) == 4 and math.dist(pose.position, truth[0]) < 1.5e-3


def test_a_hidden_tip_is_no_reading_and_is_found_again(camera):
    tracker = TagTracker(camera.settings)
    assert tracker.track(camera.scene.picture([REST]), 0)
    assert tracker.track(camera.scene.picture([REST], is_covered=True), 0) is None
    assert "cube is hidden" in tracker.problem
    assert tracker.track(camera.scene.picture([bent(1.5, 3)]), 0) and not tracker.problem


def test_the_base_tag_is_needed_once_and_a_bumped_camera_changes_nothing(camera):
    tracker, picture = TagTracker(camera.settings), camera.scene.picture([REST])
    covered = picture.copy()
    covered[:, 700:] = 128
    assert tracker.track(covered, 0) is None and "base tag" in tracker.problem
    tracker = TagTracker(camera.settings)
    first = tracker.track(picture, 0).position
    assert math.dist(tracker.track(covered, 0).position, first) < 1e-4 and tracker.is_base_hidden
    tracker.track(picture, 0)
    rolled = cv2.warpAffine(picture, cv2.getRotationMatrix2D((649, 353), 3, 1), (1280, 720))
    assert math.dist(tracker.track(rolled, 0).position, first) < 1e-3
    assert not tracker.is_base_hidden


def test_a_hanging_arm_is_tracked_in_a_frame_whose_z_is_up(camera):
    robot = load_robot().replace(base_position=(1, 2, 3), base_orientation=(1, 0, 0, 0))
    tip = np.array([1, 2, 2.84])
    scene = BenchScene(camera.settings, robot, tip)
    assert scene.settings.base_tag_faces == "down"
    pose = TagTracker(scene.settings).track(scene.picture([(tip, np.array([1.0, 0, 0, 0]))]), 0)
    assert math.dist(pose.position, tip) < 2.5e-3


def test_what_stops_the_tracker_is_named(camera):
    with pytest.raises(InputError, match="calibrate lens"):
        TagTracker(CameraSettings())
    picture = camera.scene.picture([REST])
    doubled = picture.copy()
    doubled[:, 1000:1250] = picture[:, 700:950]
    for image, words in (
        (picture[:480], "1280 x 480"),
        (0 * picture, "no tag"),
        (doubled, "twice"),
    ):
        tracker = TagTracker(camera.settings)
        assert tracker.track(image, 0) is None and words in tracker.problem


def test_the_board_gives_the_lens(camera):
    assert camera.settings.intrinsics == pytest.approx(camera.scene.renderer.intrinsics, abs=1.5)
    assert camera.settings.distortion == pytest.approx(Optics().distortion, abs=0.005)
    one_view = next(board_pictures(camera.scene.renderer, camera.settings))
    with pytest.raises(InputError, match="seen in 1 different places"):
        fit_lens([one_view] * 6, camera.settings)


def test_the_page_is_to_scale_and_its_net_folds_into_the_cube(camera, tmp_path):
    write_page(CameraSettings(), tmp_path / "tags.png")
    page = cv2.imread(str(tmp_path / "tags.png"), cv2.IMREAD_GRAYSCALE)[::2, ::2]
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    corners, numbers, _ = cv2.aruco.ArucoDetector(family).detectMarkers(page)
    found = {n: c.reshape(4, 2) * 25.4 / 150 for n, c in zip(numbers.flat, corners, strict=True)}
    assert sorted(found) == list(range(34))
    sides = [math.dist(*found[number][:2]) for number in (0, 5, 6)]
    assert sides == pytest.approx([32, 72, 20], abs=0.3)
    # Two corners that face each other over a fold are 8 mm apart on paper, and 4 √2 mm folded.
    cube = camera.scene.cube
    for a, i, b, j in ((0, 1, 1, 0), (1, 2, 2, 3), (2, 1, 3, 0), (0, 0, 4, 3), (0, 1, 4, 2)):
        assert math.dist(found[a][i], found[b][j]) == pytest.approx(8, abs=0.4)
        assert math.dist(cube[a].corners[i], cube[b].corners[j]) == pytest.approx(0.004 * 2**0.5)
