import contextlib

import numpy as np
import pytest

from cosserat_model.robot import load_robot
from hardware_bridge.camera.settings import CameraSettings


@pytest.fixture(scope="package")
def camera():
    """Aimed at the default robot, whose tip rests 0.16 m up."""
    pytest.importorskip("cv2")
    from hardware_bridge.camera.emulator import EmulatedCamera

    emulator = EmulatedCamera(CameraSettings(), load_robot(), np.array([0, 0, 0.16]), seed=5)
    with contextlib.closing(emulator):
        yield emulator


@pytest.fixture
def film(tmp_path):
    """Writes grey pictures as a video of 30 frames a second."""
    cv2 = pytest.importorskip("cv2")

    def write(pictures, name="film.avi", codec="MJPG"):
        pictures, path = list(pictures), tmp_path / name
        fourcc = cv2.VideoWriter.fourcc(*codec)
        writer = cv2.VideoWriter(str(path), fourcc, 30, pictures[0].shape[::-1])
        for picture in pictures:
            writer.write(cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR))
        writer.release()
        return path

    return write
