"""Names for the array types in signatures. Shapes and units stand in the docstrings."""

from __future__ import annotations

from typing import Any, TypeAlias

from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

__all__ = ["Array", "ArrayLike"]
