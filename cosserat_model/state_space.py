"""The rod as a state-space model: implicit and explicit form, Jacobians, linearisation."""

from __future__ import annotations

import dataclasses
import functools

import casadi as ca
import numpy as np

from cosserat_model import equations, parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.parameters import Sizes
from cosserat_model.robot import Robot


def implicit_form(sizes: Sizes) -> tuple[dict[str, ca.SX], ca.SX]:
    """The symbols (state, rate, pressures, bending compliance, parameters) and the residual."""
    widths = {
        "states": sizes.states,
        "rates": sizes.states,
        "pressures": sizes.chambers,
        "bending_compliance": sizes.sections,
        "parameters": sizes.parameters,
    }
    symbols = {name: ca.SX.sym(name, size) for name, size in widths.items()}
    state, rate, pressures, bending, rod = symbols.values()
    parts = parameters.unpack(rod, sizes)
    return symbols, equations.residual(state, rate, pressures, bending, parts)


@functools.cache
def _functions(sizes: Sizes) -> tuple[ca.Function, ca.Function, ca.Function]:
    symbols, residual = implicit_form(sizes)
    inputs = list(symbols.values())
    state, _, _, bending, rod = inputs
    tip = equations.tip_position(state, bending, parameters.unpack(rod, sizes))
    return (
        ca.Function("residual", inputs, [residual]),
        ca.Function("jacobians", inputs, [ca.jacobian(residual, part) for part in inputs[:3]]),
        ca.Function("tip", [state, bending, rod], [tip, ca.jacobian(tip, state)]),
    )


@dataclasses.dataclass(frozen=True)
class LinearModel:
    """ẋ = rate + A δx + B δp and tip = tip + C δx, around one state and pressure."""

    rate: Array
    state_matrix: Array
    input_matrix: Array
    tip: Array
    output_matrix: Array


class StateSpace:
    """The continuous model of one robot, in double precision. It needs no compiler."""

    def __init__(self, robot: Robot) -> None:
        self._residual, self._jacobians, self._tip = _functions(Sizes.of(robot))
        self._constants = (ca.DM(robot.bending_compliance), ca.DM(parameters.pack(robot)))

    def residual(self, state: Array, rate: Array, pressures: ArrayLike) -> Array:
        """The implicit form c(x, ẋ, p), which is zero along a motion. Takes rows of them too."""
        columns = (np.transpose(part) for part in (state, rate, pressures))
        return self._residual(*columns, *self._constants).full().T.reshape(np.shape(state))

    def jacobians(self, state: Array, rate: Array, pressures: ArrayLike) -> list[Array]:
        """The derivatives of the implicit form by the state, its rate and the pressures."""
        parts = self._jacobians(state, rate, np.asarray(pressures, float), *self._constants)
        return [part.sparse().toarray() for part in parts]

    def rate(self, state: Array, pressures: ArrayLike) -> Array:
        """The explicit form ẋ = f(x, p). The implicit form is linear in ẋ, so it is one solve."""
        still = np.zeros_like(state)
        mass = self.jacobians(state, still, pressures)[1]
        return -np.linalg.solve(mass, self.residual(state, still, pressures))

    def linearise(self, state: Array, pressures: ArrayLike) -> LinearModel:
        """The explicit form and the tip position, with their Jacobians."""
        rate = self.rate(state, pressures)
        by_state, by_rate, by_pressures = self.jacobians(state, rate, pressures)
        tip, by_tip = self._tip(state, *self._constants)
        return LinearModel(
            rate=rate,
            state_matrix=-np.linalg.solve(by_rate, by_state),
            input_matrix=-np.linalg.solve(by_rate, by_pressures),
            tip=tip.full().ravel(),
            output_matrix=by_tip.full(),
        )
