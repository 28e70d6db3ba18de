"""Suits a recording to the bench: longer for slow valves, gentler for a webcam."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
from scipy.signal import lfilter

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from hardware_bridge.camera.settings import CameraSettings
from softrod.logs import Log, Series

_QUICK_ENOUGH, _MOST_STRETCH = 0.4, 4.0
"""A response time above the first, s, stretches the recording in proportion, up to the second."""
_DEAD_TIMES, _TIME_CONSTANTS = np.linspace(0, 1, 11), np.geomspace(0.03, 1.5, 12)
_FARTHEST = 0.55
"""Of the reach: one camera loses the tip of an arm that bends much further."""
_BLUR, _USUAL_EXPOSURE = 0.025, 0.008
"""In one exposure, the tip may move by this share of its cube's edge; the exposure if unset, s."""


@dataclasses.dataclass(frozen=True)
class TipResponse:
    """A linear model from commands to the tip. It needs no gauge, and no base frame."""

    seconds: float
    """The dead time plus the time constant."""
    moves: Array
    """(chambers, 3), m/Pa."""

    @classmethod
    def fitted_to(cls, log: Log) -> TipResponse:
        tip, commands = log.require("tip", "commands")
        times = np.arange(commands.time[0], commands.time[-1], commands.period)
        highest, fits = commands.values.max(), []
        for dead_time, constant in itertools.product(_DEAD_TIMES, _TIME_CONSTANTS):
            kept = math.exp(-commands.period / constant)
            lagged = lfilter([1 - kept], [1, -kept], commands.at(times) / highest, axis=0)
            inputs = np.c_[Series(times, lagged).at(tip.time - dead_time), np.ones(len(tip))]
            moves = np.linalg.lstsq(inputs, tip.values, rcond=None)[0]
            misfit = np.sum((inputs @ moves - tip.values) ** 2)
            fits.append((misfit, cls(dead_time + constant, moves[:-1] / highest)))
        return min(fits, key=lambda fit: fit[0])[1]

    @classmethod
    def guessed_for(cls, robot: Robot, pressure: float) -> TipResponse:
        """Before any recording: the rough robot file's, at that pressure."""
        pressures = pressure * np.vstack([np.zeros(robot.chambers), np.eye(robot.chambers)])
        tips = RodOutputs(robot).tip(equilibrium(robot, pressures))
        return cls(0.0, (tips[1:] - tips[0]) / pressure)

    @property
    def stretch(self) -> float:
        """How many times longer than usual each step must be held, to settle."""
        return round(min(max(self.seconds / _QUICK_ENOUGH, 1.0), _MOST_STRETCH), 1)


def within_view(sent: Series, robot: Robot, moves: Array, camera: CameraSettings) -> Series:
    """The commands with their bending part limited, so that the tip stays in view and sharp.

    What all chambers of a section share hardly moves the tip, so those steps stay as they are.
    """
    sections = np.array(robot.chamber_sections)
    alike = sections[:, None] == sections

    def least(values: Array) -> Array:
        """Of each chamber's section; zero for a chamber that has the section to itself."""
        return np.where(alike, values[:, None], np.inf).min(axis=2) * (alike.sum(axis=1) > 1)

    def limited(bend: Array, distance: float) -> Array:
        return bend * distance / max(float(np.linalg.norm(bend @ moves)), distance)

    stride = _BLUR * camera.cube_size / (camera.exposure or _USUAL_EXPOSURE) * sent.period
    shared, farthest = least(sent.values), _FARTHEST * reach(robot)
    bends, bend = sent.values - shared, np.zeros(robot.chambers)
    for row, wanted in enumerate(bends):
        bends[row] = bend = bend + limited(limited(wanted, farthest) - bend, stride)
    commands = np.minimum(shared, least(sent.values.max() - bends)) + bends
    return Series(sent.time, np.maximum(commands, 0))  # rounding may go just below
