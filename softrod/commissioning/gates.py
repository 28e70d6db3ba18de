"""What the margins and the first closed loop must show."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.interpolation import interpolate
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.runs.metrics import distance_mm
from softrod.studies.margins.flaws import FLAWS, Flaw
from softrod.studies.margins.search import Margins

FIRST_FLAWS = tuple(dataclasses.replace(flaw, sizes=flaw.sizes[:1]) for flaw in FLAWS)
"""The search ends at each flaw's first step. `softrod margins` goes further."""
_LONGEST_GAP = 0.25  # s


def needed(flaw: Flaw) -> float:
    """What the loop must tolerate before it may be closed: half of the search's first step."""
    return flaw.between(flaw.none, flaw.sizes[0])


def shortfall(margins: Margins) -> str:
    """Why these margins are too narrow to close the loop; empty if they are not."""
    if not margins.holds:
        cause = margins.nominal.failure or f"the tip is {margins.nominal.error_mm:.3g} mm off"
        return f"The loop fails even on the fitted model: {cause}."
    short = []
    for each in margins.margins:
        flaw, words = each.flaw, each.flaw.in_words
        if each.fails_at and abs(each.tolerated - flaw.none) < abs(needed(flaw) - flaw.none):
            name = flaw.name.lower()
            short.append(f"{name} {words(each.tolerated)}, where {words(needed(flaw))} is needed")
    return f"The loop tolerates too little: {'; '.join(short)}." if short else ""


def was_closed_throughout(record: RunRecord, seconds: float) -> bool:
    """A vented tick has no goal, and neither has one that a busy controller dropped."""
    closed = record.time[np.isfinite(record.goal[:, 0])]
    return bool(np.diff(closed, prepend=0, append=seconds).max() < _LONGEST_GAP)


def error_at_delay_mm(record: RunRecord, delay: float) -> float:
    """The mean distance of the recorded tip from the goal of `delay` seconds earlier."""
    has_goal = np.isfinite(record.goal[:, 0])
    goal = interpolate(record.time[has_goal], record.goal[has_goal], record.time - delay)
    return float(np.nanmean(distance_mm(record.tip, goal)[record.time >= TRANSIENT_SECONDS]))
