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
`--set section.key=value`. A preset is a shipped name (`paper`, `unknown_plant`) or a
[configuration file](formats.md). `python docs/settings_page.py` writes this page from the code.
"""
_SECTIONS = """\
The keys of each [section of the arm](model.md#sections). Each is also a key of `robot`, for all
sections. `--set robot.sections.2.length=0.11` changes one.
"""


def _table(cls: type) -> list[str]:
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for field in dataclasses.fields(cls):
        kind, meaning = field_types(cls)[field.name], field.metadata["description"]
        if _is_section(kind):
            continue
        if typing.get_origin(kind) is typing.Literal:
            meaning += f" ({', '.join(f'`{choice}`' for choice in typing.get_args(kind))})"
        default = "required" if field.default is REQUIRED else f"`{json.dumps(field.default)}`"
        lines.append(f"| `{field.name}` | {default.replace('`null`', 'unset')} | {meaning} |")
    return [*lines, ""]


def _is_section(kind: typing.Any) -> bool:
    return typing.get_origin(kind) is None and issubclass(kind, Settings)


def page() -> str:
    """The text of the page."""
    lines = [_INTRODUCTION, *_table(Configuration)]
    for field in dataclasses.fields(Configuration):
        kind = field_types(Configuration)[field.name]
        if _is_section(kind):
            lines += [f"## {field.name}\n", f"{field.metadata['description']}.\n", *_table(kind)]
    lines += ["## robot.sections\n", _SECTIONS, *_table(Section)]
    lines += ["## robot.pressure_map\n", "`softrod identify` fits it.\n", *_table(MapSettings)]
    lines += ["## Scenario files\n", *_table(Scenario)]
    return "\n".join([*lines, "Each of the [obstacles](obstacles.md) has:\n", *_table(Obstacle)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
