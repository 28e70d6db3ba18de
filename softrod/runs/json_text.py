"""Results as JSON."""

from __future__ import annotations

import json
import math
import os
from typing import Any


def _json_ready(value: Any) -> Any:
    """Plain JSON values; what is not finite becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _json_ready(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def to_json(value: Any) -> str:
    """Strict JSON from results that hold arrays, paths or NaN."""
    return json.dumps(_json_ready(value), indent=2)
