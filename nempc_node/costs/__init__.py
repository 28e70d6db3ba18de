"""The terms of the controller's cost, one per file."""

from __future__ import annotations

from collections.abc import Callable

from cosserat_model.arrays import Array
from nempc_node.rollout import Rollout

CostTerm = Callable[[Rollout], Array]
"""Maps a rollout to weighted errors (..., batch). A plan's cost is the sum of their squares."""

Limit = Callable[[Rollout], Array]
"""Maps a rollout to weighted excesses (..., batch). Only the squares of those above zero count."""
