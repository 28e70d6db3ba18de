"""ROS parameters, generated from `Settings` fields. They are read once, at the start."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings

S = TypeVar("S", bound=Settings)


def declare_settings(node: Node, settings: S, keys: Sequence[str] | None = None) -> S:
    """Declare these fields (or all), a section as `section.field`, and apply what was given."""
    fields = [f for f in dataclasses.fields(settings) if keys is None or f.name in keys]
    changes: dict[str, Any] = {}
    # Unlike the declared parameters, the overrides show a misspelt name, which must not pass.
    for name, parameter in node._parameter_overrides.items():
        key, dot, inner = name.partition(".")
        if key in {field.name for field in fields}:
            if dot:
                changes.setdefault(key, {})[inner] = parameter.value
            else:
                changes[key] = parameter.value
    try:
        settings = settings.replace(**changes)
    except InputError as error:
        raise InputError(f"parameter {error}") from None
    for name, value, description in _flattened(settings, fields):
        # The settings have checked the type already, and accept 70 for 70.0 where ROS would not.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def _flattened(
    settings: Settings, fields: Sequence[dataclasses.Field[Any]], prefix: str = ""
) -> Iterator[tuple[str, Any, str]]:
    for field in fields:
        value = getattr(settings, field.name)
        if isinstance(value, Settings):
            yield from _flattened(value, dataclasses.fields(value), f"{prefix}{field.name}.")
        else:
            plain = (list(value) or None) if isinstance(value, tuple) else value
            yield prefix + field.name, plain, field.metadata["description"]
