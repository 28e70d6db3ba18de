"""How an IMU sits on the arm, from a log that was taken under cameras.

The filter gives the section end's orientation from the positions alone. In each tick, that and the
IMU both say where up is in their own axes. The mounting is the turn between the two, which has a
closed form: so it may be of any size, and the IMU's heading and drift do not enter.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.measurement import kind_and_section
from cosserat_model.outputs import RodOutputs
from softrod.logs import Log, Series
from softrod.loop.configuration import Configuration
from softrod.loop.log_sensors import readings_of
from softrod.loop.replay import replay
from softrod.loop.run_record import TRANSIENT_SECONDS
from ukf_node.imu_conventions import converted
from ukf_node.quaternions import levelling, product

_LEAST_TILT = 3.0
"""Degrees (RMS) by which the arm must tilt, or the IMU's turn about the vertical stays unknown."""
_LARGEST_MISFIT = 0.5
"""As a share of that tilt."""
_LEAST_TICKS = 50


@dataclasses.dataclass(frozen=True)
class Mounting:
    """All in degrees."""

    rotation_deg: list[float]
    """For `ukf.imu_mounting_deg`."""
    misfit_deg: float
    """Between the IMU's up and the model's, RMS."""
    tilt_deg: float
    """How far up moved, RMS."""
    drift_deg_per_s: float


def find_mountings(log: Log, configuration: Configuration) -> dict[str, Mounting]:
    """Of the IMUs in `ukf.sensors`, or else of those in the log."""
    robot = configuration.robot
    log = log.in_base_frame(robot)
    _, tip = log.require("pressures", "tip")
    names = _of_kind("imu", configuration.ukf.sensors) or _of_kind("imu", sorted(log.further))
    convention = configuration.ukf.imu_convention
    readings = {
        name: [
            Series(each.time, converted(each.values, convention))
            for each in readings_of(log, robot, name)
        ]
        for name in names or ["imu"]
    }
    cameras = ["tip_position", *_of_kind("marker", sorted(log.further))]
    tracked = configuration.replace(predictor="physics", ukf={"sensors": cameras})
    record, figures = replay(tracked, log, progress=True)
    if figures["divergences"]:
        raise InputError(
            f"{log.path}: the filter cannot follow the tip positions. Fit the robot and its base "
            "frame first, with 'softrod identify'."
        )
    kept = tip.covers(record.time) & (record.time > record.time[0] + TRANSIENT_SECONDS)
    ends = RodOutputs(robot).section_ends(record.states, record.bending_compliance)[1]
    levelled, found = product(levelling(robot.gravity), ends[kept]), {}
    for name, candidates in readings.items():
        end = levelled[:, (kind_and_section(name)[1] or 0) - 1]
        try:
            fits = [fit_mounting(record.time[kept], end, each) for each in candidates]
            found[name] = _checked(min(fits, key=lambda fit: fit.misfit_deg))
        except InputError as error:
            raise InputError(f"{log.path}: {name}: {error}") from None
    return found


def fit_mounting(time: Array, ends: Array, imu: Series) -> Mounting:
    """`ends` (ticks, 4) are the section end's orientations in a frame whose z is up."""
    both = imu.covers(time)
    if both.sum() < _LEAST_TICKS:
        raise InputError(
            f"only {both.sum()} ticks after the first {TRANSIENT_SECONDS:g} s have both its "
            "reading and a tip position. Record for 10 s or more."
        )
    end, read = Rotation.from_quat(ends[both]), Rotation.from_quat(imu.at(time[both]))
    up, up_as_read = end.as_matrix()[:, 2], read.as_matrix()[:, 2]
    left, _, right = np.linalg.svd(up.T @ up_as_read)
    left[:, 2] *= np.linalg.det(left @ right)
    mounting = Rotation.from_matrix(left @ right)
    misfit = np.sqrt(np.square(mounting.apply(up_as_read) - up).sum(axis=1).mean())
    tilt = np.sqrt(np.abs(np.linalg.eigvalsh(up.T @ up / len(up))[:2].sum()))
    _, _, z, w = (read * (end * mounting).inv()).as_quat().T
    drift = np.polyfit(time[both], np.unwrap(2 * np.arctan2(z, w)), 1)[0]
    rotation = np.degrees(mounting.as_rotvec()).round(2).tolist()
    return Mounting(rotation, *np.degrees([misfit, tilt, drift]).tolist())


def _checked(fit: Mounting) -> Mounting:
    if fit.tilt_deg < _LEAST_TILT:
        raise InputError(
            f"the arm tilts by only {fit.tilt_deg:.1f}° there, which does not show how the IMU is "
            "turned. Record a motion that bends it every way, such as the scenario excitation."
        )
    if fit.misfit_deg > _LARGEST_MISFIT * fit.tilt_deg:
        raise InputError(
            f"no mounting fits: the best is {fit.misfit_deg:.1f}° off, in a motion of "
            f"{fit.tilt_deg:.1f}°. Check ukf.imu_convention, which 'softrod replay' finds, that "
            "both logs share a clock, and robot.gravity."
        )
    return fit


def _of_kind(kind: str, sensors: Sequence[str]) -> list[str]:
    return [name for name in sensors if kind_and_section(name)[0] == kind]
