"""Modules that need one of the package's optional extras."""

from __future__ import annotations

import importlib
from types import ModuleType

from cosserat_model.errors import InputError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra it lacks."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs the package '{error.name}', which comes with softrod's '{extra}' extra. "
            f"In the checkout: pip install -c constraints.txt '.[{extra}]'"
        ) from None
