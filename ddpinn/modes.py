"""The few directions in which a rod moves, by balanced truncation.

A mode counts by how far the rod moves along it, times how far that moves the tip later. Bending
moments enter as curvatures, so that a shape has the same modes at every compliance.
"""

from __future__ import annotations

import numpy as np

from cosserat_model import parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.states import StateLayout
from cosserat_model.stepper import Stepper
from ddpinn import network
from ddpinn.collocation import Domain
from ddpinn.features import split_inputs
from ddpinn.validation import Validation

_PROBED_STATES, _PROBED_TICKS, _DIFFERENCE = 60, 30, 1e-5
_FEWEST_MODES, _MODES_STEP, _TRUNCATION_SHARE = 16, 4, 0.4
_STATE_WEIGHT = 2e-3
"""What an error of any state costs by itself, against its mean effect on the tip."""


def balanced_modes(domain: Domain, inputs: Array, random: np.random.Generator) -> dict[str, Array]:
    """The weights that `network.encode` and `decode` read, with all modes, the largest first.

    `inputs` are rows from simulated motion. The modes are scaled so that equal errors in any two
    move the tip equally far, which makes an error's plain norm the loss.
    """
    robot, scale = domain.robot, domain.state_scale
    softening = np.zeros((robot.state_size, len(robot.sections)))
    for index, moments in enumerate(StateLayout(robot).bending_moments):
        softening[moments, index] = 1 / robot.sections[index].bending_compliance
    states, _, compliance = split_inputs(robot, inputs.T)
    factors = network.strain_factors(softening, compliance)
    strains = states * factors
    probed = random.choice(len(inputs), _PROBED_STATES, replace=False)
    effects = np.vstack([_tip_effects(domain, inputs[i], scale / factors[:, i]) for i in probed])
    metric = effects.T @ effects
    # The base's axial force hardly moves the tip, but a sensor reads it as finely as the shear.
    own = np.ones(len(scale))
    own[-4] = (scale[-4] / scale[-5]) ** 2
    root = np.linalg.cholesky(metric / np.diag(metric).mean() + _STATE_WEIGHT * np.diag(own))
    weighted = root.T / scale
    axes = np.linalg.eigh(weighted @ np.cov(strains) @ weighted.T)[1][:, ::-1]
    return {
        "softening": softening,
        "state_centre": strains.mean(axis=1),
        "encoder": axes.T @ weighted,
        "decoder": np.linalg.solve(weighted, axes),
    }


def fewest_modes(
    domain: Domain, modes: dict[str, Array], budget: float, most: int
) -> tuple[dict[str, Array], str]:
    """Those modes whose truncation alone takes no more than its share of the `budget`, m.

    If that is more than the `most` that the network can step, it is those, and a warning.
    """
    validation, size = Validation(domain), domain.robot.state_size
    errors = {}
    for count in sorted({*range(_FEWEST_MODES, size, _MODES_STEP), min(most, size), size}):
        errors[count] = validation.tip_error(TruncatedPhysics(domain, truncated(modes, count)))
        if errors[count] > _TRUNCATION_SHARE * budget:
            continue
        if count <= most:
            return truncated(modes, count), ""
        return truncated(modes, most), (
            f"This arm needs {count} modes for {1e3 * budget:.2g} mm. The network can step {most}, "
            f"which alone lose {1e3 * errors[most]:.2g} mm. Raise train.error_budget, or "
            f"train.width to {2 * count}; so wide a network may be slower than the physics."
        )
    raise InputError(
        f"no network can keep within {1e3 * budget:.2g} mm: the solved steps that it would learn "
        f"from are {1e3 * errors[size]:.2g} mm off. Raise train.error_budget or the rate."
    )


def truncated(modes: dict[str, Array], count: int) -> dict[str, Array]:
    """The largest `count` of them."""
    return {**modes, "encoder": modes["encoder"][:count], "decoder": modes["decoder"][:, :count]}


def _tip_effects(domain: Domain, row: Array, sizes: Array) -> Array:
    """The derivative (ticks × 3, states) of the tip's coming path by each state, per its size."""
    robot = domain.robot
    state, pressures, compliance = split_inputs(robot, row.astype(float))
    starts = state + _DIFFERENCE * np.vstack([0 * sizes, np.diag(sizes)])
    held = np.tile(pressures, (_PROBED_TICKS, 1))
    rod, tick = parameters.pack(robot), 1 / domain.rate
    path = Stepper(robot).roll_out(starts, held, compliance, rod, tick, strict=False)
    tips = RodOutputs(robot).tip(path.reshape(-1, len(state)), compliance)
    tips = tips.reshape(len(path), len(starts), 3).swapaxes(1, 2).reshape(-1, len(starts))
    return np.nan_to_num(tips[:, 1:] - tips[:, :1]) / _DIFFERENCE


class TruncatedPhysics:
    """A predictor that steps exactly, and drops what lies outside the modes: their error alone."""

    def __init__(self, domain: Domain, modes: dict[str, Array]) -> None:
        self.tick, self.compliance_range = 1 / domain.rate, domain.compliance_range
        self._domain, self._modes = domain, modes

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        stepped = self._domain.solve(states, pressures, bending_compliance).T
        compliance = np.reshape(bending_compliance, (len(states), -1)).T
        kept = network.encode(self._modes, stepped, compliance)
        return network.decode(self._modes, kept, compliance).T
