"""The pose of a tf frame, through the links above it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.interpolation import interpolate
from softrod.logs.questions import some_of
from softrod.logs.series import Series
from softrod.logs.stamps import with_like_signs


@dataclasses.dataclass(frozen=True)
class BodyTrack:
    """One body's samples on one topic."""

    rows: Array
    """Header stamp, receive time, and the values: for a pose, position and quaternion."""
    frames: frozenset[str]
    """Those that the samples are given in."""
    is_static: bool = False

    @property
    def frame(self) -> str:
        if len(self.frames) > 1:
            raise InputError(f"the tip is given in several frames: {some_of(sorted(self.frames))}")
        return "".join(self.frames)


def through_chain(links: Mapping[str, BodyTrack], tip: str) -> BodyTrack:
    """Seen from above the topmost link that is not on /tf_static, or from our own base frame."""
    names = [tip]
    while (parent := links[names[-1]].frame) in links and parent not in (*names, BASE_FRAME_ID):
        names.append(parent)
    moving = [name for name in names if not links[name].is_static]
    if not moving:
        raise InputError(f"the frame '{tip}' never moves: all links above it are static")
    chain = [links[name] for name in names[: names.index(moving[-1]) + 1]]
    if len(chain) == 1:
        return chain[0]
    from scipy.spatial.transform import Rotation

    stamps = max((links[name].rows for name in moving), key=len)[:, :2]
    poses = np.array([_at(link, stamps) for link in chain])
    is_known = np.isfinite(poses).all(axis=(0, 2)) & poses[..., 3:].any(axis=2).all(axis=0)
    if not is_known.any():
        raise InputError(f"the links above the frame '{tip}' are never known at one time")
    position, turn = np.zeros(3), Rotation.identity()
    for link in poses[:, is_known]:
        rotation = Rotation.from_quat(link[:, 3:])
        position, turn = rotation.apply(position) + link[:, :3], rotation * turn
    return BodyTrack(np.hstack([stamps[is_known], position, turn.as_quat()]), chain[-1].frames)


def _at(link: BodyTrack, stamps: Array) -> Array:
    """The link's poses at these stamps. NaN where it was not published."""
    rows = link.rows
    if link.is_static or (rows[:, 2:] == rows[0, 2:]).all():
        return np.tile(rows[-1, 2:], (len(stamps), 1))
    clock = 0 if np.ptp(rows[:, 0]) > 0 and np.ptp(stamps[:, 0]) > 0 else 1
    rows = rows[np.unique(rows[:, clock], return_index=True)[1]]
    poses = np.hstack([rows[:, 2:5], with_like_signs(rows[:, 5:])])
    is_covered = Series(rows[:, clock], poses).covers(stamps[:, clock])
    return np.where(
        is_covered[:, None], interpolate(rows[:, clock], poses, stamps[:, clock]), np.nan
    )
