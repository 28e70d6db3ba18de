"""Write settings.md from the declarations in the code. A test checks that it is current."""

from __future__ import annotations

import dataclasses
import json
import typing
from pathlib import Path

from cosserat_model.map_settings import MapSettings
from cosserat_model.sections import Section
from cosserat_model.settings import REQUIRED, Settings, field_types
from nempc_node.obstacles.obstacle import Obstacle
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import Scenario

PAGE = Path(__file__).with_name("settings.md")

_INTRODUCTION = """\
# Settings

Every command starts from these defaults, and applies each `--preset`, then `--robot`, then each
`--set section.key=value`. A preset is a shipped name or a [configuration file](formats.md).
`python docs/settings_page.py` writes this page from the code.

## The settings that most users need

`softrod identify` writes the robot's keys, and the loop's defaults follow from them.
"""
_NEEDED = {
    "The run": "rate seed predictor controller",
    "The bench": "robot.max_pressure valves.backend valves.gauges serial.port serial.send "
    "serial.receive serial.unit serial.vents_on_silence mocap.source mocap.topic camera.source "
    "imu.topics",
    "Filter and controller": "ukf.sensors ukf.max_latency ukf.tip_force nempc.tip_weight "
    "nempc.smoothness_weight nempc.force_limit",
    "Safety": "valves.timeout mocap.timeout valves.overpressure valves.soft_start",
    "Simulation": "plant.engine plant.robot plant.payload_kg plant.command_delay plant.tip_delay",
}
_RETIRED = """\
## Keys without effect

These are accepted with a note, so that older files open.

| Key | Why |
|---|---|"""
_SECTIONS = """\
The keys of each [section of the arm](model.md#sections). Each is also a key of `robot`, for all
sections. `--set robot.sections.2.length=0.11` changes one.
"""


_HEAD = ["| Key | Default | Meaning |", "|---|---|---|"]


def _row(cls: type, name: str, prefix: str = "") -> str:
    (field,) = (each for each in dataclasses.fields(cls) if each.name == name)
    kind, meaning = field_types(cls)[name], field.metadata["description"]
    if typing.get_origin(kind) is typing.Literal:
        meaning += f" ({', '.join(f'`{choice}`' for choice in typing.get_args(kind))})"
    default = "required" if field.default is REQUIRED else f"`{json.dumps(field.default)}`"
    return f"| `{prefix}{name}` | {default.replace('`null`', 'unset')} | {meaning} |"


def _table(cls: type[Settings]) -> list[str]:
    names = [each.name for each in dataclasses.fields(cls) if each.name in cls.known_keys()]
    return [*_HEAD, *(_row(cls, n) for n in names if not _is_section(field_types(cls)[n])), ""]


def _needed() -> list[str]:
    lines = list(_HEAD)
    for title, keys in _NEEDED.items():
        lines.append(f"| **{title}** | | |")
        for section, dot, name in (key.rpartition(".") for key in keys.split()):
            cls = field_types(Configuration).get(section, Configuration)
            lines.append(_row(cls, name, section + dot))
    return [*lines, ""]


def _is_section(kind: typing.Any) -> bool:
    return typing.get_origin(kind) is None and issubclass(kind, Settings)


def page() -> str:
    """The text of the page."""
    lines, retired = [_INTRODUCTION, *_needed(), "## Top level\n", *_table(Configuration)], []
    for field in dataclasses.fields(Configuration):
        kind = field_types(Configuration)[field.name]
        if _is_section(kind):
            lines += [f"## {field.name}\n", f"{field.metadata['description']}.\n", *_table(kind)]
            retired += [f"| `{field.name}.{key}` | {why} |" for key, why in kind.RETIRED.items()]
    lines += ["## robot.sections\n", _SECTIONS, *_table(Section)]
    lines += ["## robot.pressure_map\n", "`softrod identify` fits it.\n", *_table(MapSettings)]
    lines += ["## Scenario files\n", *_table(Scenario)]
    lines += ["Each of the [obstacles](obstacles.md) has:\n", *_table(Obstacle)]
    return "\n".join([*lines, _RETIRED, *retired, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
