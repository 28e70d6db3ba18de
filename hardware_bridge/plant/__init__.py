"""The simulated robot: valves, air, a rod in one of two engines, and noisy sensors.

The names of `plant.py` are loaded on first use, so that reading `settings` costs no engine.
"""

from __future__ import annotations

import importlib
from typing import Any

__all__ = ["Plant", "Readings", "engine_class", "true_robot"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.plant"), name)
