"""YAML 1.2 files of keys and values, where `1e-5` is a number."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from cosserat_model.errors import InputError


def parse_yaml(text: str, source: str) -> Any:
    """The value that `text` spells. `source` names it in errors."""
    try:
        return YAML(typ="safe", pure=True).load(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{source}, line {mark.line + 1}" if mark else source
        raise InputError(f"{place}: not valid YAML: {getattr(error, 'problem', error)}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys and values in a file."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    values = parse_yaml(text, str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected lines of 'key: value'")
    return {str(key): value for key, value in values.items()}


def format_yaml(values: Mapping[str, Any]) -> str:
    """YAML text with the keys in their given order."""
    yaml, stream = YAML(), io.StringIO()
    yaml.default_flow_style = None
    yaml.dump(dict(values), stream)
    return stream.getvalue()


def take_format_version(values: dict[str, Any], newest: int, source: object) -> int:
    """Remove `format_version` from `values` and return it. A later release's file is refused."""
    version = values.pop("format_version", 1)
    if isinstance(version, bool) or not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{source}: format_version is {version!r}, and this release reads up to {newest}. "
            "If a later softrod wrote the file, upgrade."
        )
    return version
