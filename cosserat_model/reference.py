"""The accurate integrator that the fast predictors are judged against."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from cosserat_model.state_space import StateSpace
from cosserat_model.states import StateLayout

_TOLERANCE = 1e-8
_ITERATIONS = 15
_HALVINGS = 6


def radau_times(stages: int) -> Array:
    """The Radau IIA collocation times, as shares of a step. The last one is 1."""
    roots = np.polynomial.legendre.legroots([0] * (stages - 1) + [-1, 1])
    return np.append((np.sort(roots.real)[:-1] + 1) / 2, 1.0)


class ReferenceIntegrator:
    """Three-stage Radau IIA (L-stable, fifth order) on the implicit form, with full Jacobians.

    A step on which Newton's method stalls is halved.
    """

    def __init__(self, robot: Robot) -> None:
        self._model = StateSpace(robot)
        self._sizes = StateLayout(robot).typical
        self._times = radau_times(3)
        powers, column = np.arange(1, 4), self._times[:, None]
        # Rates at the stages from the increments there: the derivative of their cubic.
        self._derivative = powers * column ** (powers - 1) @ np.linalg.inv(column**powers)
        # Diagonalising it splits Newton's system into one real and one complex of a third the size.
        values, vectors = np.linalg.eig(self._derivative)
        order = np.argsort(-values.imag)
        self._poles, self._modes = values[order], vectors[:, order]

    def simulate(
        self, state: Array, times: Array, pressures: Callable[[Array], Array]
    ) -> Iterator[Array]:
        """The state at each of `times`, one step apart. `pressures` gives a row for each time."""
        yield state
        for start, end in itertools.pairwise(times):
            state = self._step(state, start, end - start, pressures, _HALVINGS)
            yield state

    def _step(
        self,
        state: Array,
        start: float,
        length: float,
        pressures: Callable[[Array], Array],
        halvings: int,
    ) -> Array:
        result = self._collocate(state, length, pressures(start + length * self._times))
        if result is not None:
            return result
        if halvings == 0:
            raise SolverError(f"the reference integrator does not converge at t = {start:.4f} s")
        middle = self._step(state, start, length / 2, pressures, halvings - 1)
        return self._step(middle, start + length / 2, length / 2, pressures, halvings - 1)

    def _collocate(self, state: Array, length: float, pressures: Array) -> Array | None:
        if not (np.isfinite(state).all() and np.isfinite(pressures).all()):
            return None
        by_state, by_rate, _ = self._model.jacobians(state, np.zeros_like(state), pressures[0])
        solvers = [lu_factor(by_state + pole / length * by_rate) for pole in self._poles[:2]]
        increments = np.zeros((3, len(state)))
        for _ in range(_ITERATIONS):
            rates = self._derivative @ increments / length
            rows = np.linalg.solve(
                self._modes, self._model.residual(state + increments, rates, pressures)
            )
            upper, real = (lu_solve(solvers[k], rows[k], check_finite=False) for k in (0, 1))
            change = (self._modes @ np.array([upper, real, upper.conj()])).real
            increments -= change
            size = np.abs(change / self._sizes).max()
            if size < _TOLERANCE:
                return state + increments[-1]
            if not size < 1e3:
                break
        return None
