"""YAML 1.2 files of keys and values, where `1e-5` is a number."""

from __future__ import annotations

import io
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from cosserat_model.errors import InputError
from cosserat_model.text_files import UNDECODED, text_lines

MAX_YAML_BYTES = 256 * 1024
MAX_YAML_VALUES = 100_000
"""Counted with aliases spelled out, since a few lines of them can stand for billions."""
_MAX_DEPTH = 20
_DECIMAL_COMMA = re.compile(r"[+-]?\d[\d.]*,\d+(?:[eE][+-]?\d+)?")
_LOOK_ALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_QUOTED_OR_TAB = re.compile(r""""[^"\n]*"|'[^'\n]*'|(?<=\S)[ \t]+""")


def parse_yaml(text: str, source: str) -> Any:
    """The value that `text` spells. `source` names it in errors."""
    text = "\n".join(map(_as_typed, text.translate(_LOOK_ALIKES).split("\n")))
    # The parser's time grows with the square of the depth.
    if re.search(rf"(?:[\[{{]\s*){{{_MAX_DEPTH}}}", text):
        raise InputError(f"{source}: is nested over the limit of {_MAX_DEPTH} levels")
    yaml = YAML(typ="safe", pure=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = yaml.compose(text)
            if root is None:
                return None
            _check(root, text, source)
            return yaml.constructor.construct_document(root)
    except InputError:
        raise
    except YAMLError as error:
        raise InputError(_explained(error, text, source)) from None
    except (ValueError, TypeError, KeyError, AssertionError, RecursionError) as error:
        # ruamel.yaml lets these through, for a date such as 2024-13-45 or a list used as a key.
        raise InputError(f"{source}: not valid YAML: {str(error)[:200]}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys and values in a file."""
    values = parse_yaml("".join(text_lines(path, MAX_YAML_BYTES)), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected lines of 'key: value'")
    return {str(key): value for key, value in values.items()}


def format_yaml(values: Mapping[str, Any]) -> str:
    """YAML text with the keys in their given order."""
    yaml, stream = YAML(), io.StringIO()
    yaml.default_flow_style = None
    # Escaped, a look-alike in a name is safe from the reader's mending.
    spelled = json.dumps(dict(values), ensure_ascii=False, default=str)
    yaml.allow_unicode = spelled == spelled.translate(_LOOK_ALIKES) and UNDECODED not in spelled
    yaml.dump(dict(values), stream)
    return stream.getvalue()


def take_format_version(values: dict[str, Any], newest: int, source: object) -> int:
    """Remove `format_version` from `values` and return it. A later release's file is refused."""
    version = values.pop("format_version", 1)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: format_version: expected a number from 1 on, got {version!r}")
    if version > newest:
        raise InputError(
            f"{source}: format_version is {version!r}, and this release reads up to {newest}. "
            "If a later softrod wrote the file, upgrade."
        )
    return version


def _as_typed(line: str) -> str:
    """A tab after a key or before a comment means a space, though the parser will not have it."""
    if "\t" not in line:
        return line
    if line.lstrip()[:1] in ("", "#"):
        return line.lstrip()
    return _QUOTED_OR_TAB.sub(lambda match: match[0] if match[0].strip() else " ", line)


def _walk(node: Node, source: str, depth: int = 0) -> Iterator[Node]:
    if depth > _MAX_DEPTH:
        raise InputError(f"{source}: is nested over the limit of {_MAX_DEPTH} levels")
    yield node
    if not isinstance(node, ScalarNode):
        for item in node.value:
            for child in item if isinstance(node, MappingNode) else [item]:
                yield from _walk(child, source, depth + 1)


def _check(root: Node, text: str, source: str) -> None:
    """Refuse what would parse, but not as what its writer meant."""
    for count, node in enumerate(_walk(root, source)):
        if count > MAX_YAML_VALUES:
            raise InputError(f"{source}: is over the limit of {MAX_YAML_VALUES:,} values")
        place = f"{source}, line {node.start_mark.line + 1}"
        if isinstance(node, ScalarNode) and UNDECODED in node.value and UNDECODED in text:
            raise InputError(f"{place}: {node.value!r} is in an unknown encoding: save it as UTF-8")
        if number := _decimal_comma(node, text):
            raise InputError(
                f"{place}: {number} has a comma. Write numbers with a decimal point and no "
                "separator, and put a space after each comma of a list."
            )


def _decimal_comma(node: Node, text: str) -> str | None:
    """`0,5` as a value, or in a list such as `[0, 0, -9,81]`, where it would be two values."""
    if isinstance(node, ScalarNode):
        return node.value if not node.style and _DECIMAL_COMMA.fullmatch(node.value) else None
    if not isinstance(node, SequenceNode) or not node.flow_style:
        return None
    spelled = text[node.start_mark.index + 1 : node.end_mark.index - 1]
    parts = re.split(r",\s+|;\s*", spelled.strip())
    if len(parts) == 1 or "." in spelled:
        return None
    return next((part for part in parts if _DECIMAL_COMMA.fullmatch(part)), None)


def _explained(error: YAMLError, text: str, source: str) -> str:
    mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
    if mark is None:
        return f"{source}: not valid YAML: {str(error).splitlines()[0]}"
    lines = text.split("\n")
    line = lines[min(mark.line, len(lines) - 1)]
    if line.lstrip(" ").startswith("\t"):
        problem = "it is indented with a tab. Use spaces"
    elif any(
        re.match(r"\s*\w+(:\S|\s*=)", near) for near in lines[max(mark.line - 1, 0) : mark.line + 1]
    ):
        problem = f"{problem}. Write 'key: value', with a colon and a space"
    return f"{source}, line {mark.line + 1}: not valid YAML: {problem}"
