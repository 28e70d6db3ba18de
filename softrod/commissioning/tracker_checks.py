"""The checks of the tracker."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cosserat_model.errors import InputError, SolverError
from cosserat_model.frames import BaseFrame
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from hardware_bridge import backends
from hardware_bridge.devices import PicturingSource, TrackedPose
from softrod.commissioning.findings import Check, skipped, watch
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import save

_LONGEST_POSE_GAP = 0.1  # s
_LEAST_POSE_RATE = 15.0
"""Per second: half a webcam's. The filter predicts between poses."""
_START_TIME = 3.0  # s
_REST_SHARE = 0.1  # of robot.length


def check_tracker(
    configuration: Configuration, seconds: float, picture: Path | None = None
) -> Iterator[Check]:
    """What a camera sees is saved as `picture`."""
    if configuration.mocap.source == backends.TOPIC:
        reason = "mocap.source=topic: another driver gives the poses."
        yield from skipped(("mocap", "base frame"), reason)
        return
    is_motive, image = configuration.mocap.source == "natnet", None
    try:
        with contextlib.closing(backends.open_tracker(configuration)) as tracker:
            # Connecting takes a moment, and only a timeout tells why no frames come.
            patience = 1.5 * configuration.natnet.timeout if is_motive else _START_TIME
            deadline = time.monotonic() + patience
            while not tracker.poll() and time.monotonic() < deadline:
                time.sleep(0.005)
            poses = [] if tracker.health().problem else watch(tracker.poll, seconds)
            problem = tracker.health().problem
            if isinstance(tracker, PicturingSource):
                image = tracker.picture()
    except InputError as error:
        poses, problem = [], str(error)
    needed = min(configuration.rate, _LEAST_POSE_RATE)
    yield judge_pose_rate(poses, problem, seconds, needed)
    if picture and image:
        place = save(picture, lambda path: path.write_bytes(image))
        yield Check("picture", "ok", f"What the camera sees, with the tags marked: {place}")
    if poses:
        yield judge_rest_pose(poses, configuration.robot)
    else:
        yield Check("base frame", "skipped", "There are no poses.")


def judge_pose_rate(
    poses: Sequence[TrackedPose], problem: str, seconds: float, needed: float
) -> Check:
    if problem or len(poses) < 2:
        return Check("mocap", "failed", problem or "Hardly any poses came: is the tracker running?")
    gaps = np.diff([pose.captured for pose in poses])
    rate = len(poses) / max(seconds, gaps.sum())
    listed = f"{rate:.0f} poses a second, with gaps up to {gaps.max() * 1e3:.0f} ms."
    if gaps.max() > _LONGEST_POSE_GAP:
        return Check("mocap", "failed", f"{listed} Check for hidden markers, and use a cable.")
    if rate < 0.95 * needed:
        advice = f"The loop needs {needed:g}: raise the tracker's frame rate."
        return Check("mocap", "failed", f"{listed} {advice}")
    return Check("mocap", "ok", listed)


def judge_rest_pose(poses: Sequence[TrackedPose], robot: Robot) -> Check:
    try:
        rest = RodOutputs(robot).tip(equilibrium(robot))
    except SolverError as error:
        return Check("base frame", "failed", str(error))
    expected = BaseFrame(robot).position_to_tracker(rest)
    distance = np.linalg.norm(np.median([pose.position for pose in poses], axis=0) - expected)
    listed = f"The resting tip is {distance * 1e3:.1f} mm from the model's."
    if distance <= _REST_SHARE * robot.length:
        return Check("base frame", "ok", listed)
    return Check("base frame", "failed", f"{listed} Run `softrod calibrate base`.")
