"""Settings of the camera tracker. They need no OpenCV."""

from __future__ import annotations

import dataclasses
from typing import Literal

from cosserat_model.settings import Settings, setting


@dataclasses.dataclass(frozen=True, kw_only=True)
class CameraSettings(Settings):
    """The camera, its lens, and the printed tags."""

    source: str = setting("0", "A camera's number or device, or a video file")
    resolution: tuple[int, int] = setting(
        (1280, 720), "Width and height of its pictures, pixels", at_least=64, at_most=8192
    )
    rate: float = setting(30.0, "Pictures per second to ask for", at_least=1, at_most=1000)
    exposure: float | None = setting(
        None, "Exposure time, s; unset: the camera chooses", unit="s", above=0, at_most=1
    )
    extra_latency: float = setting(
        0.0,
        "From the middle of the exposure to the driver's stamp, s",
        unit="s",
        at_least=0,
        at_most=1,
    )
    intrinsics: tuple[float, float, float, float] | None = setting(
        None, "The lens's fx, fy, cx, cy in pixels, from `softrod calibrate lens`", above=0
    )
    distortion: tuple[float, float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 0.0, 0.0), "The lens's k1, k2, p1, p2, k3, as in OpenCV"
    )
    cube_size: float = setting(
        0.04,
        "The printed cube's edge, m. The base tag and the board scale with it",
        unit="m",
        at_least=0.005,
        at_most=0.5,
    )
    base_tag_faces: Literal["up", "down", "sideways"] = setting(
        "up", "Where the base tag's print points. Sideways, its text must be upright"
    )
    base_tag_position: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "The base tag's centre in the tracker's frame, m"
    )
