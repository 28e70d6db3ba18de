"""The camera tracker on rendered pictures: its error, its time a frame, and its memory.

python benchmarks/camera.py [--robot NAME] [--seeds 31 32 33] [--poses 300] [--minutes 10]
"""

from __future__ import annotations

import argparse
import contextlib
import time
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.frames import BaseFrame
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot, load_robot
from cosserat_model.statics import equilibrium
from hardware_bridge.camera.emulator import EmulatedCamera
from hardware_bridge.camera.layout import FAMILY
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.camera.source import CameraSource
from hardware_bridge.camera.tracker import TagTracker

FLIPPED_DEG = 10.0
STEPS_BETWEEN_POSES = 10


def sweep(robot: Robot, seed: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Static poses on a path from rest through random pressures, of which half are at a limit."""
    random = np.random.default_rng(seed)
    knots = random.uniform(-0.5, 1.5, (count // STEPS_BETWEEN_POSES + 1, robot.chambers))
    knots[0] = 0
    places = np.arange(count) / STEPS_BETWEEN_POSES
    shares = [np.interp(places, np.arange(len(knots)), each) for each in knots.clip(0, 1).T]
    states = equilibrium(robot, robot.max_pressure * np.column_stack(shares))
    return BaseFrame(robot).to_tracker(*RodOutputs(robot).pose(states))


def accuracy_and_time(robot: Robot, seed: int, count: int) -> None:
    tips, turns = sweep(robot, seed, count)
    with contextlib.closing(EmulatedCamera(CameraSettings(), robot, tips[0], seed)) as camera:
        scene, tracker = camera.scene, TagTracker(camera.settings)
    whole_image = cv2.aruco.ArucoDetector(FAMILY, cv2.aruco.DetectorParameters())
    errors, angles, surprises, ours, theirs = [], [], [], [], []
    for index, (tip, turn) in enumerate(zip(tips, turns, strict=True)):
        image = scene.picture([(tip, turn)])
        started = time.process_time()
        pose = tracker.track(image, 0.0)
        ours.append(time.process_time() - started)
        if index % 10 == 0:
            started = time.process_time()
            whole_image.detectMarkers(image)
            theirs.append(time.process_time() - started)
        if pose:
            error = pose.position - tip
            errors.append(1e3 * scene.axes @ error)
            between = Rotation.from_quat(pose.orientation).inv() * Rotation.from_quat(turn)
            angles.append(np.degrees(between.magnitude()))
            surprises.append(error @ np.linalg.solve(pose.covariance, error))
    across, depth = np.hypot(*np.transpose(errors)[:2]), np.abs(np.transpose(errors)[2])
    print(
        f"seed {seed}: {len(errors)} of {count} seen. RMS and worst, mm: "
        f"across {np.mean(across**2) ** 0.5:.2f}, {across.max():.2f}; "
        f"depth {np.mean(depth**2) ** 0.5:.2f}, {depth.max():.2f}. "
        f"Worst angle {max(angles):.1f}°, flipped {np.sum(np.array(angles) > FLIPPED_DEG)}. "
        f"Error per stated deviation {np.mean(surprises) ** 0.5 / 3**0.5:.1f}. "
        f"{1e3 * np.mean(ours):.1f} ms a frame, {np.mean(ours) / np.mean(theirs):.2f} of "
        f"OpenCV's {1e3 * np.mean(theirs):.1f} ms."
    )


def memory(robot: Robot, minutes: float) -> None:
    """Emulator and driver together, over this much of the plant's time."""
    tips, turns = sweep(robot, 0, 600)
    tips, turns = np.vstack([tips, tips[::-1]]), np.vstack([turns, turns[::-1]])
    with (
        contextlib.closing(EmulatedCamera(CameraSettings(), robot, tips[0])) as camera,
        contextlib.closing(CameraSource(camera.settings)) as source,
    ):
        for step in range(round(3600 * minutes) + 1):
            camera.send(step / 60, tips[step // 2 % len(tips)], turns[step // 2 % len(tips)])
            source.poll()
            if step and step % 3600 == 0:
                resident = Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]
                frames = source.health().figures["frames"]
                print(f"minute {step // 3600}: {frames} frames, {int(resident) / 1024:.1f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", default="default")
    parser.add_argument("--seeds", type=int, nargs="*", default=[31, 32, 33])
    parser.add_argument("--poses", type=int, default=300)
    parser.add_argument("--minutes", type=float, default=0, help="also watch the memory this long")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    robot = load_robot(args.robot)
    for seed in args.seeds:
        accuracy_and_time(robot, seed, args.poses)
    if args.minutes:
        memory(robot, args.minutes)


if __name__ == "__main__":
    main()
