"""A video of the printed tags. The camera's tracker finds the tip in each frame."""

from __future__ import annotations

import array
import collections
import contextlib

import numpy as np

from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from cosserat_model.progress import progress_bar
from hardware_bridge.camera.settings import CameraSettings
from softrod.logs.blocks import ArrayBlock, LogChannel
from softrod.logs.log import Log
from softrod.logs.series import MAX_SAMPLES
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source

MAX_VIDEO_BYTES = 64 * 2**30
_COLUMNS = ["t_s", *(f"tip_{axis}_m" for axis in "xyz"), *(f"tip_q{part}" for part in "xyzw")]


def recognises(source: Source) -> bool:
    """MP4 and QuickTime, AVI, or Matroska and WebM."""
    magic = source.magic
    is_avi = magic[:4] == b"RIFF" and magic[8:12] == b"AVI "
    return magic[4:8] in (b"ftyp", b"moov", b"mdat") or is_avi or magic[:4] == b"\x1a\x45\xdf\xa3"


def read(source: Source) -> Log:
    source.check_size(MAX_VIDEO_BYTES)
    tracking = import_extra("hardware_bridge.camera.tracker", "camera")
    feeds = import_extra("hardware_bridge.camera.feeds", "camera")
    tracker = tracking.TagTracker(source.camera or CameraSettings())
    numbers, problems = array.array("d"), collections.Counter[str]()
    with contextlib.closing(feeds.VideoFile(source.path)) as video:
        for frame in progress_bar(video.frames(), "finding tags", total=video.count):
            pose = tracker.track(frame.image, frame.captured)
            if pose is not None:
                numbers.extend([pose.captured, *pose.position, *pose.orientation])
            problems[tracker.problem] += 1
            if problems.total() > MAX_SAMPLES:
                raise InputError(f"{source.path}: is over the limit of {MAX_SAMPLES:,} frames")
    if not problems:
        raise source.damaged("video")
    if not numbers:
        raise InputError(f"{source.path}: no frame gives a pose. {problems.most_common(1)[0][0]}")
    source.notes.extend(f"{n} frames give no pose. {why}" for why, n in problems.items() if why)
    columns = list(np.frombuffer(numbers).reshape(-1, len(_COLUMNS)).T)
    block = ArrayBlock(str(source.path), list(map(LogChannel, _COLUMNS)), columns)
    return log_from_blocks(source, [block], "video of tags")
