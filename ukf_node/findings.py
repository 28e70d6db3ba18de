"""The filter's parameters as others get them: named numbers, and words."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.channels import Channel, Values
from ukf_node.parameters import LEAST_SHIFT, Parameters
from ukf_node.touch import TipForce
from ukf_node.unscented import UnscentedFilter


class Findings:
    def __init__(self, robot: Robot, parameters: Parameters, channels: Collection[Channel]) -> None:
        self._channels, self._least_shift = channels, LEAST_SHIFT * reach(robot)
        self._vectors: list[str] = [
            name for name in ("base_shift", "load") if name in parameters.columns
        ]
        self._load = parameters.places(["load"])
        self._load_size = parameters.size[self._load]

    def of(self, values: Values, core: UnscentedFilter, touch: TipForce | None) -> dict[str, float]:
        """`Estimate.learned`, from the mean's parameters."""
        learned = {name: values[name].item() for name in ("hose_time", "tip_delay", "damping_time")}
        vectors = {name: values[name][0] for name in self._vectors}
        if touch:
            variances = np.abs(core.covariance.diagonal()[self._load]) * self._load_size**2
            vectors["force"], vectors["force_std"] = touch.force(vectors["load"], variances)
        for name, vector in vectors.items():
            learned.update(zip((f"{name}_{axis}" for axis in "xyz"), vector.tolist(), strict=True))
        for channel in self._channels:
            learned.update(channel.learned(values))
        return learned

    def notice(self, values: Values) -> str:
        """What the user should know, if anything."""
        shift = values["base_shift"][0]
        if math.hypot(*shift) < self._least_shift:
            return ""
        x, y, z = (round(1e3 * part) for part in shift)
        return (
            f"The base seems to have moved by ({x}, {y}, {z}) mm since the robot was fitted. The "
            "filter follows that. To store it, run 'softrod calibrate base'."
        )
