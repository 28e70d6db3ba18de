"""Every setting of a run, resolved from defaults, presets, the robot file and `--set`."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from cosserat_model.errors import InputError
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot, load_robot
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.shipped import find_file
from cosserat_model.yaml_files import format_yaml, parse_yaml, read_yaml, take_format_version
from ddpinn.settings import TrainSettings
from hardware_bridge.bench_settings import EthercatSettings, ForceSensorSettings, NatNetSettings
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.imu_settings import ImuSettings
from hardware_bridge.plant.settings import PlantSettings
from hardware_bridge.serial.settings import SerialSettings
from nempc_node.baselines.settings import BaselineSettings
from nempc_node.settings import NEEDS_FORCE, KoopmanSettings, NempcSettings
from softrod.loop.pressure_limit import keep_lower_limit
from ukf_node.settings import UkfSettings

FORMAT_VERSION = 3
_SHARED_LIMITS = ("overpressure", "response_tolerance")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Configuration(Settings):
    """One section per part of the loop. `--set ukf.adapt=false` changes `ukf.adapt`."""

    robot: Robot = setting(REQUIRED, "The robot as the filter and controller know it")
    rate: float = setting(RATE, "Ticks per second", at_least=5, at_most=1000)
    seed: int = setting(0, "Seeds all noise and sampling", at_least=0)
    predictor: Literal["auto", "ddpinn", "physics"] = setting(
        "auto", "The model that the loop steps; auto: a network if this robot has one, else physics"
    )
    network: str | None = setting(None, "A network file; unset: one found for this robot")
    device: Literal["cpu", "cuda"] = setting("cpu", "Where the network trains and rolls out")
    controller: Literal["nempc", "koopman", "feedforward", "pid", "constant_curvature"] = setting(
        "nempc", "Ours, or a baseline"
    )
    ukf: UkfSettings = setting(UkfSettings(), "The filter")
    nempc: NempcSettings = setting(NempcSettings(), "The evolutionary controller")
    koopman: KoopmanSettings = setting(KoopmanSettings(), "The Koopman baseline")
    baseline: BaselineSettings = setting(BaselineSettings(), "The other baselines")
    train: TrainSettings = setting(TrainSettings(), "The network's training")
    plant: PlantSettings = setting(PlantSettings(), "The simulated plant")
    mocap: MocapSettings = setting(MocapSettings(), "The MoCap bridge")
    valves: ValveSettings = setting(ValveSettings(), "The valve interface")
    natnet: NatNetSettings = setting(NatNetSettings(), "The bench's OptiTrack system")
    camera: CameraSettings = setting(CameraSettings(), "The bench's webcam and printed tags")
    serial: SerialSettings = setting(SerialSettings(), "The bench's serial board")
    imu: ImuSettings = setting(ImuSettings(), "The bench's IMUs")
    ethercat: EthercatSettings = setting(EthercatSettings(), "The bench's valves")
    force_sensor: ForceSensorSettings = setting(ForceSensorSettings(), "The bench's force sensor")

    def __post_init__(self) -> None:
        """The plant's noise follows `seed`, also where only that section is passed on."""
        super().__post_init__()
        if self.plant.seed != self.seed:
            object.__setattr__(self, "plant", dataclasses.replace(self.plant, seed=self.seed))

    def replace(self, **changes: Any) -> Configuration:
        """Two limits of `valves` have a second name under `ethercat`. Of two, the lower holds."""
        changed, limits = super().replace(**changes), {}
        for key in _SHARED_LIMITS:
            values = {getattr(changed.valves, key), getattr(changed.ethercat, key)}
            if len(values) > 1:
                limits[key] = min(values - {getattr(self.valves, key)})
        return Settings.replace(changed, valves=limits, ethercat=limits) if limits else changed

    def to_mapping(self) -> dict[str, Any]:
        """Each limit stands once, so that an edit of the file takes effect."""
        values = super().to_mapping()
        for key in _SHARED_LIMITS:
            del values["ethercat"][key]
        return values


def load_configuration(
    robot: str | Path | None = None,
    presets: Sequence[str | Path] = (),
    changes: Sequence[str] = (),
) -> Configuration:
    """The defaults, then each preset or configuration file, the robot, and each `key=value`.

    Of the pressure limits in these files the lowest holds. Only a `key=value` raises it.
    """
    configuration = Configuration(robot=load_robot())
    for preset in presets:
        path = find_file("presets", preset)
        values = read_yaml(path)
        take_format_version(values, FORMAT_VERSION, path)
        changed = _changed(configuration, values, str(path), is_file=True)
        configuration = changed.replace(
            robot=keep_lower_limit(configuration.robot, changed.robot, path)
        )
    if robot is not None:
        limited = keep_lower_limit(configuration.robot, load_robot(robot), robot)
        configuration = configuration.replace(robot=limited)
    configuration = _changed(configuration, _nested(changes), "--set")
    if configuration.nempc.force_limit and not configuration.ukf.tip_force:
        raise InputError(NEEDS_FORCE)
    if configuration.nempc.force_limit and configuration.controller != "nempc":
        raise InputError("nempc.force_limit: only controller=nempc heeds it")
    configuration.imu.topic_names(configuration.ukf.sensors)
    return configuration


def format_configuration(configuration: Configuration) -> str:
    """The text of a file that `--preset` takes back."""
    return format_yaml({"format_version": FORMAT_VERSION, **configuration.to_mapping()})


def _changed(
    configuration: Configuration, values: dict[str, Any], source: str, is_file: bool = False
) -> Configuration:
    try:
        if isinstance(robot := values.get("robot"), dict):
            if "max_pressure" in robot:
                robot.setdefault("max_pressure_assumed", False)
            if is_file and isinstance(robot.get("sections"), list):
                # Another arm: it must not inherit the default robot's tip mass or limit.
                values["robot"] = Configuration.from_mapping({"robot": robot}).robot
        return configuration.replace(**values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _nested(changes: Sequence[str]) -> dict[str, Any]:
    """`["a.b=1"]` as `{"a": {"b": 1}}`. A vector may be written with or without brackets."""
    values: dict[str, Any] = {}
    for change in changes:
        key, equals, text = (part.strip() for part in change.partition("="))
        if not equals or not key:
            raise InputError(f"--set {change}: expected key=value, such as ukf.adapt=false")
        if re.search(r"\{\w+(:\S+?)?\}", text) and text[0] not in "'\"":  # a line's template
            text = json.dumps(text)
        elif "," in text and text[0] not in "[{'\"":
            text = f"[{text}]"
        *sections, name = key.split(".")
        section = values
        for part in sections:
            section = section.setdefault(part, {})
            if not isinstance(section, dict):
                raise InputError(f"--set {change}: {part} was already set to a single value")
        section[name] = parse_yaml(text, f"--set {key}")
    return values
