"""ROS parameters, generated from `Settings` fields. They are read once, at the start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings

S = TypeVar("S", bound=Settings)


def declare_settings(node: Node, settings: S, keys: Sequence[str] | None = None) -> S:
    """Declare these fields (or all), a section as `section.field`, and apply what was given."""
    wanted = settings.known_keys() if keys is None else keys
    changes: dict[str, Any] = {}
    # Unlike the declared parameters, the overrides show a misspelt name, which must not pass.
    for name, parameter in node._parameter_overrides.items():
        *groups, last = parts = name.split(".")
        if parts[0] in wanted:
            group = changes
            for part in groups:
                group = group.setdefault(part, {})
                if not isinstance(group, dict):
                    raise InputError(f"parameter {name}: {part} was already set to a single value")
            group[last] = parameter.value
    try:
        settings = settings.replace(**changes)
    except InputError as error:
        raise InputError(f"parameter {error}") from None
    for name, value, description in settings.entries():
        if name.partition(".")[0] not in wanted:
            continue
        plain = (list(value) or None) if isinstance(value, tuple) else value
        # The settings have checked the type already, and accept 70 for 70.0 where ROS would not.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        node.declare_parameter(name, plain, descriptor, ignore_override=True)
    return settings
