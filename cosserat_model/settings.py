"""Frozen dataclasses that describe and validate their own fields.

A field is declared once, with `setting`. Files, `--set`, ROS parameters and the tables in the
docs all read that declaration.
"""

from __future__ import annotations

import dataclasses
import functools
import numbers
import operator
import types
import typing
from collections.abc import Iterable, Iterator, Mapping, Sized
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from cosserat_model.errors import InputError, suggestion
from cosserat_model.progress import note_once
from cosserat_model.yaml_files import read_yaml, take_format_version

S = TypeVar("S", bound="Settings")

REQUIRED: Any = dataclasses.MISSING
_BOUNDS = {"above": operator.gt, "at_least": operator.ge, "at_most": operator.le}
_MISTAKEN_UNITS: dict[str, dict[str, float | None]] = {
    "s": {"milliseconds": 1e-3, "microseconds": 1e-6},
    "m": {"millimetres": 1e-3},
    "Pa": {"kilopascals": 1e3, "bar": 1e5},
    "1/Pa": {"1/kPa": 1e-3, "1/bar": 1e-5},
    "share": {"percent": 1e-2},
    "share of a length": {"percent": 1e-2, "millimetres": None},
    "share of a pressure": {"percent": 1e-2, "pascals": None},
}
"""For each unit, those that users give instead, with their factor if all arms share one."""


def setting(default: Any, description: str, unit: str | None = None, **bounds: float) -> Any:
    """A documented field. `bounds` are any of `above`, `at_least` and `at_most`.

    With a `unit` (s, m, Pa, share, ...), the refusal of a value names the one that it is likely in.
    """
    mistaken = _MISTAKEN_UNITS[unit] if unit else {}
    metadata = {"description": description, "mistaken": mistaken, **bounds}
    return dataclasses.field(default=default, metadata=metadata)


def inherited(default: Any) -> Any:
    """A field that the enclosing settings fill in. Users neither set it nor see it."""
    return dataclasses.field(
        default=default, compare=False, repr=False, metadata={"inherited": True}
    )


class _AcceptsRetired(type):
    """Lets a constructor take the retired keys too, of which the user is told."""

    def __call__(cls, *arguments: Any, **values: Any) -> Any:
        for key, reason in getattr(cls, "RETIRED", {}).items():
            if key in values:
                del values[key]
                note_once(f"The setting {key} no longer has an effect: {reason}.")
        return super().__call__(*arguments, **values)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(metaclass=_AcceptsRetired):
    """Checks each field against its annotation and bounds on construction.

    Annotations may be bool, int, float, str, Literal, tuple, another Settings, or `X | None`.
    """

    RETIRED: ClassVar[Mapping[str, str]] = {}
    """Keys of earlier releases whose mechanism has gone, with the reason. They have no effect."""

    def __post_init__(self) -> None:
        cls: type = type(self)
        kinds = field_types(cls)
        for field in dataclasses.fields(self):
            value = _convert(field.name, getattr(self, field.name), kinds[field.name])
            _check_bounds(field, value)
            object.__setattr__(self, field.name, value)

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys that files and `replace` take."""
        return [field.name for field in _documented(cls)]

    @classmethod
    def check_keys(cls, keys: Iterable[Any]) -> None:
        """Refuse an unknown key, and offer the closest known one."""
        known = cls.known_keys()
        for key in keys:
            if key not in known and key not in cls.RETIRED:
                raise InputError(f"{key}: unknown key. {suggestion(str(key), known)}")

    @classmethod
    def from_mapping(cls: type[S], values: Mapping[str, Any]) -> S:
        """Build from parsed YAML. Unknown and missing keys are errors."""
        cls.check_keys(values)
        missing = [
            field.name
            for field in dataclasses.fields(cls)
            if field.default is REQUIRED and field.name not in values
        ]
        if missing:
            raise InputError(f"{', '.join(missing)}: required but missing")
        return cls(**values)

    @classmethod
    def from_file(cls: type[S], path: Path, newest_version: int) -> S:
        """Build from a YAML file with a `format_version`. Errors name the file."""
        values = read_yaml(path)
        take_format_version(values, newest_version, path)
        try:
            return cls.from_mapping(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self: S, **changes: Any) -> S:
        """A validated copy. A mapping given for a nested section changes only its own keys."""
        self.check_keys(changes)
        for name, change in changes.items():
            section = getattr(self, name, None)
            if isinstance(section, Settings) and isinstance(change, Mapping):
                try:
                    changes[name] = section.replace(**{str(key): change[key] for key in change})
                except InputError as error:
                    raise InputError(f"{name}.{error}") from None
        return dataclasses.replace(self, **changes)

    def to_mapping(self) -> dict[str, Any]:
        """Plain values that YAML and JSON can hold, and that `from_mapping` takes back."""
        return {field.name: _plain(getattr(self, field.name)) for field in _documented(self)}

    def entries(self) -> Iterator[tuple[str, Any, str]]:
        """Each value with its description, under its dotted name as `--set` takes it."""
        for field in _documented(self):
            value = getattr(self, field.name)
            if isinstance(value, Settings):
                groups = {field.name: value}
            elif isinstance(value, tuple) and value and isinstance(value[0], Settings):
                groups = {f"{field.name}.{number}": item for number, item in enumerate(value, 1)}
            else:
                groups = {}
                yield field.name, value, field.metadata["description"]
            for prefix, group in groups.items():
                for name, inner, description in group.entries():
                    yield f"{prefix}.{name}", inner, description


@functools.cache
def field_types(cls: type) -> dict[str, Any]:
    """The evaluated annotations of a settings class."""
    return typing.get_type_hints(cls)


def _documented(settings: Settings | type[Settings]) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(settings) if "inherited" not in field.metadata]


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.to_mapping()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _check_bounds(field: dataclasses.Field[Any], value: Any) -> None:
    for item in value if isinstance(value, tuple) else [value]:
        if item is not None and (wanted := _broken_bound(field, item)):
            raise InputError(
                f"{field.name}: expected a value {wanted}, got {item!r}{_likely_unit(field, item)}"
            )


def _broken_bound(field: dataclasses.Field[Any], value: float) -> str:
    for word, holds in _BOUNDS.items():
        if word in field.metadata and not holds(value, field.metadata[word]):
            return f"{word.replace('_', ' ')} {field.metadata[word]:g}"
    return ""


def _likely_unit(field: dataclasses.Field[Any], value: float) -> str:
    units, hint = field.metadata.get("mistaken", {}), ""
    for name, factor in units.items():
        if factor and not _broken_bound(field, factor * value):
            hint = f". Is that in {name}? Then give {factor * value:g}"
            break
    for name, factor in units.items():
        if factor is None and value > 1:
            hint += f". It is a share, and not in {name}"
    return hint


def _convert(name: str, value: Any, kind: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        lists = [each for each in arguments if typing.get_origin(each) is tuple]
        is_list = isinstance(value, Sized) and not isinstance(value, str)
        chosen = lists[0] if lists and is_list else arguments[0]
        is_unset = value is None and types.NoneType in arguments
        return None if is_unset else _convert(name, value, chosen)
    if origin is typing.Literal:
        if not isinstance(value, str) or value not in arguments:
            raise InputError(f"{name}: {value!r} is no choice. {suggestion(str(value), arguments)}")
        return value
    if origin is tuple:
        return _convert_tuple(name, value, arguments)
    if not issubclass(kind, Settings):
        return _convert_scalar(name, value, kind)
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: expected a section of keys and values, got {value!r}")
    try:
        return kind.from_mapping(value)
    except InputError as error:
        raise InputError(f"{name}.{error}") from None


def _convert_tuple(name: str, value: Any, kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    any_length = kinds[-1] is Ellipsis
    if any_length and isinstance(value, str) and kinds[0] is str:
        value = [value]
    is_list = hasattr(value, "__len__") and not isinstance(value, (str, Mapping))
    if not is_list or not (any_length or len(value) == len(kinds)):
        wanted = "a list" if any_length else f"a list of {len(kinds)} values"
        raise InputError(f"{name}: expected {wanted}, got {value!r}")
    are_sections = any_length and dataclasses.is_dataclass(kinds[0])
    return tuple(
        _convert(f"{name}.{i + 1}" if are_sections else name, item, kinds[0 if any_length else i])
        for i, item in enumerate(value)
    )


def _convert_scalar(name: str, value: Any, kind: type) -> Any:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if kind in (bool, str) and isinstance(value, kind):
        return value
    if kind is str and number and isinstance(value, int):
        return str(value)
    finite = number and abs(value) < 1e300
    if finite and (kind is float or (kind is int and value == int(value))):
        return kind(value)
    wanted = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
    raise InputError(f"{name}: expected {wanted[kind]}, got {value!r}")
