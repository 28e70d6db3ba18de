"""The terms that a fitted pressure map may have, as unknowns."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.linalg import null_space, orth

from cosserat_model.arrays import Array
from cosserat_model.map_settings import MapSettings, MapTerm
from cosserat_model.robot import Robot

KINDS = {
    "rest_bend": "a bend at rest",
    "gains": "each chamber's gain and direction",
    "ballooning": "ballooning",
    "cross_terms": "chambers that act on each other",
    "coupling": "sections that act on each other",
}

_Term = dict[tuple[int, ...], Array]
"""For each product of pressures, what it adds to all chambers."""


class MapTerms:
    """An unknown is a product of pressures, times one way in which a section can be loaded.

    There are three such ways at most, however many chambers the section has. The pressures count
    from their medians, in units of their reach from there. So a term changes little of what the
    others fit, and a cross term is nothing if its chambers were only ever pressurised alone.
    """

    def __init__(self, robot: Robot, pressures: Array, rivals: Collection[str]) -> None:
        """`pressures` (rows, chambers) are those that the fit sees.

        What the fitted groups `rivals` can do, the linear terms leave to them.
        """
        self._lowest, self._highest = pressures.min(axis=0), pressures.max(axis=0)
        if self._highest.max() <= 0:  # A vacuum actuator's map needs a scale too.
            self._highest = -self._lowest
        self.kinds: list[str] = []
        """For each unknown."""
        self.stretches: list[bool] = []
        """For each unknown, whether it stretches its section rather than bends it."""
        self._terms: list[_Term] = []
        sections = sorted(set(robot.chamber_sections))
        for kind in KINDS:
            terms = [term for index in sections for term in _terms(robot, index, kind, rivals)]
            self.kinds += [kind] * len(terms)
            self.stretches += [_is_stretch(term) for term in terms]
            self._terms += [self._expanded(term, pressures) for term in terms]

    def settings(self, x: Array, **material: Any) -> MapSettings:
        """The map for these values of the unknowns."""
        adds: _Term = {}
        for index in np.flatnonzero(x):
            for product, load in self._terms[index].items():
                adds[product] = adds.get(product, 0) + x[index] * load
        return MapSettings(
            **material,
            lowest=self._lowest.tolist() if adds else (),
            highest=self._highest.tolist() if adds else (),
            terms=tuple(_map_term(of, tuple(values.tolist())) for of, values in adds.items()),
        )

    def _expanded(self, term: _Term, pressures: Array) -> _Term:
        """A term in centred pressures, as the plain products that a robot file holds."""
        centres, expanded = np.median(pressures, axis=0), _Term()
        reach = np.abs(pressures - centres).max()
        for product, load in term.items():
            for stays in itertools.product([False, True], repeat=len(product)):
                factors = np.where(stays, self._highest.max(), -centres[np.array(product, int) - 1])
                left = tuple(itertools.compress(product, stays))
                expanded[left] = expanded.get(left, 0) + reach * np.prod(factors / reach) * load
        return expanded


@functools.lru_cache(maxsize=1024)
def _map_term(of: tuple[int, ...], adds: tuple[float, ...]) -> MapTerm:
    """Checking one takes a while, and the candidates of a batch share most of theirs."""
    return MapTerm(of=of, adds=adds)


def _terms(robot: Robot, section: int, kind: str, rivals: Collection[str]) -> list[_Term]:
    sections = np.array(robot.chamber_sections)
    own = (1 + np.flatnonzero(sections == section)).tolist()
    radius = robot.sections[section].chamber_radius
    rows = robot.pressure_matrix[section] / [[1], [radius], [radius]]
    # A stretch at rest is only another length.
    loads = orth(rows[1:].T if kind == "rest_bend" else rows.T, 1e-6).T * (sections == section)
    if kind == "gains":
        gains = _gains(rows, loads, sections == section, rivals)
        return [{(number,): gain[i] for i, number in enumerate(own)} for gain in gains]
    products: dict[str, list[Any]] = {
        "rest_bend": [()],
        "ballooning": [(number,) * degree for degree in (2, 3) for number in own],
        "cross_terms": [
            product
            for degree in ((2, 3) if len(own) <= 4 else (2,))
            for product in itertools.combinations_with_replacement(own, degree)
            if len(set(product)) > 1
        ],
        "coupling": [(int(1 + other),) for other in np.flatnonzero(abs(sections - section) == 1)],
    }
    return [{product: load} for product in products[kind] for load in loads]


def _is_stretch(term: _Term) -> bool:
    """A bend takes from one side what it adds to the other."""
    loads = np.array(list(term.values()))
    return bool(np.abs(loads.sum(axis=1)).sum() > 0.5 * np.abs(loads).sum())


def _gains(rows: Array, loads: Array, own: Array, rivals: Collection[str]) -> Array:
    """(unknowns, the section's chambers, all chambers): the linear terms that no rival can mimic.

    Two unknowns that do the same make a long curved valley, in which a descent crawls.
    """
    mimicked = {
        "axial_compliance": np.diag([1, 0, 0]),
        "bending_compliance": np.diag([0, 1, 1]),
        "azimuth": np.array([[0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    }
    taken = [
        (loads @ np.linalg.pinv(rows, 1e-6) @ change @ rows[:, own]).T.ravel()
        for group, change in mimicked.items()
        if group in rivals
    ]
    left = null_space(np.array([np.zeros(own.sum() * len(loads)), *taken]), 1e-6)
    gains = left.T.reshape(-1, own.sum(), len(loads)) @ loads
    # Turned among themselves, so that each either stretches or bends.
    stretch = gains.sum(axis=2)
    return np.tensordot(np.linalg.eigh(stretch @ stretch.T)[1].T, gains, 1)
