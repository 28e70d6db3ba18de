"""Our training, in the rod's modes: first on the projected residual, then on solved steps."""

from __future__ import annotations

import math

import numpy as np
import torch

from cosserat_model.arrays import Array
from ddpinn import ansatz, network
from ddpinn.collocation import Domain, collocation_points
from ddpinn.features import split_inputs
from ddpinn.gradient import RegressionGradient
from ddpinn.physics_loss import PhysicsResidual
from ddpinn.preconditioner import cluster_by_shape, inverse_jacobian
from ddpinn.settings import TrainSettings
from ddpinn.soap import Soap
from ddpinn.stage import Layers, split_layers
from ddpinn.torch_predictor import TORCH

_RESIDUAL_BATCH_SHARE = 0.25
_GROUPS = 8
"""A batch draws from this many clusters, so that each one's matrix serves many points."""
_WITHIN_TICK_WEIGHT = 0.3
"""Only the tick's end is ever used; the earlier collocation times merely lead there."""
_WHITENING_FLOOR = 0.1
_LARGEST_JOLT = 0.004
"""As a share of the largest mode's standard deviation."""
_STEP_SHARE = 0.3
"""An output of 1 moves a mode by this share of its usual step."""
_WARM_UP_STEPS = 300
_NUMBERS_AT_ONCE = 8_000_000


def _reduced(modes: dict[str, Array], domain: Domain, inputs: Array) -> tuple[Array, Array]:
    """The first layer's inputs for these rows, and the modes' solved steps, both as columns."""
    states, pressures, compliance = split_inputs(domain.robot, inputs.T)
    solved = domain.solve(states.T, pressures.T, compliance.T).T
    before, after = (network.encode(modes, each, compliance) for each in (states, solved))
    kept = np.isfinite(after[0])
    return np.vstack([before, pressures, compliance])[:, kept], (after - before)[:, kept]


def _jolt(
    modes: dict[str, Array], domain: Domain, rows: Array, random: np.random.Generator
) -> None:
    """Move the rows' states along the modes, by about a network's own error.

    In true motion the small modes follow from the large ones. Without jolts a network relies on
    that, and its errors feed on themselves.
    """
    states, _, compliance = split_inputs(domain.robot, rows.T)
    exact = network.encode(modes, states, compliance)
    sizes = _LARGEST_JOLT * exact[0].std() * random.random(len(rows)) ** 2
    jolts = modes["decoder"] @ (sizes * random.standard_normal(exact.shape))
    states += jolts / network.strain_factors(modes["softening"], compliance)


def _normalisation(reduced: Array, steps: Array) -> dict[str, Array]:
    """The whitening of the inputs, and the size of each mode's step.

    Small modes are whitened only half way, since they are also the least certain.
    """
    spread, gains = reduced.std(axis=1), np.ones(len(reduced))
    gains[: len(steps)] = np.sqrt(spread[: len(steps)] / spread[0])
    variances, axes = np.linalg.eigh(np.corrcoef(reduced) * np.outer(gains, gains))
    return {
        "input_centre": reduced.mean(axis=1),
        "input_matrix": (axes / np.sqrt(variances + _WHITENING_FLOOR**2)).T * gains / spread,
        "step_scale": _STEP_SHARE * steps.std(axis=1),
    }


class _ModalStage:
    """What both stages share: the optimiser and its schedule."""

    def __init__(self, settings: TrainSettings, device: torch.device) -> None:
        self._settings, self._device = settings, device

    def optimiser(self, trained: list[torch.Tensor]) -> torch.optim.Optimizer:
        """SOAP."""
        return Soap(trained)

    def learning_rate(self, step: int, steps: int, epoch_losses: list[float]) -> float:
        """A short warm-up, then a straight fall to zero."""
        warm = min(1, (step + 1) / min(_WARM_UP_STEPS, steps / 10))
        return self._settings.learning_rate * warm * (1 - step / steps)

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self._device)


class ResidualStage(_ModalStage):
    """The physics-informed stage: the ansatz in the modes, with the rod's residual as its loss."""

    def __init__(
        self,
        domain: Domain,
        settings: TrainSettings,
        modes: dict[str, Array],
        inputs: Array,
        device: torch.device,
    ) -> None:
        super().__init__(settings, device)
        self._domain, self._modes, self._inputs = domain, modes, inputs
        self._physics = PhysicsResidual(domain.robot)
        labels = cluster_by_shape(domain, inputs, np.random.default_rng(0))
        self._by_cluster, self._sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        self._starts = np.cumsum(self._sizes) - self._sizes
        members = np.split(self._by_cluster, self._starts[1:])
        maps = [self._projection(inputs[each].mean(0, dtype=float)) for each in members]
        self._maps = self._tensor(np.array(maps))
        derivative = ansatz.shared_rate_matrices(ansatz.COLLOCATION_TIMES)[1]
        self._derivative = self._tensor(derivative * domain.rate)
        self.constants = modes | _normalisation(*_reduced(modes, domain, inputs))
        self._fixed = {name: self._tensor(array) for name, array in self.constants.items()}

    def differentiate(self, layers: Layers, random: np.random.Generator) -> float:
        """The mean norm of each point's error in the modes, as told by its residual."""
        weights = self._fixed | split_layers(layers)
        clusters = random.choice(len(self._sizes), _GROUPS, p=self._sizes / self._sizes.sum())
        shape = (_GROUPS, math.ceil(_RESIDUAL_BATCH_SHARE * self._settings.batch / _GROUPS))
        places = random.integers(self._sizes[clusters, None], size=shape)
        rows = self._by_cluster[(self._starts[clusters, None] + places).ravel()]
        inputs = self._tensor(self._inputs[rows].T).contiguous()
        states, pressures, compliance = split_inputs(self._domain.robot, inputs)
        reduced = torch.vstack([network.encode(weights, states, compliance), pressures, compliance])
        last = network.gated_layers(TORCH, weights, network.normalise(weights, reduced))
        outputs = [network.affine(weights, name, last) for name in ("within", "output")]
        steps = torch.vstack(outputs).view(len(ansatz.COLLOCATION_TIMES), -1, len(rows))
        steps.register_hook(_clip_each_point)
        increments = (weights["decoder"] * weights["step_scale"]) @ steps
        increments = increments / network.strain_factors(weights["softening"], compliance)
        rates = (self._derivative @ increments.flatten(1)).view_as(increments)
        residual = self._physics(states + increments, rates, pressures, compliance)
        groups = residual.flatten(0, 1).unflatten(1, shape).transpose(0, 1)
        loss = (self._maps[clusters] @ groups).square().sum(1).sqrt().mean()
        loss.backward()
        return loss.item()

    def _projection(self, centre: Array) -> Array:
        """From the residual at the collocation times to the modes' weighted errors there."""
        compliance = split_inputs(self._domain.robot, centre)[2]
        factors = network.strain_factors(self._modes["softening"], compliance[:, None])
        times = np.diag([*[_WITHIN_TICK_WEIGHT] * (len(ansatz.COLLOCATION_TIMES) - 1), 1])
        encoder = np.kron(times, self._modes["encoder"] * factors.T)
        return encoder @ inverse_jacobian(self._domain, centre)


class RegressionStage(_ModalStage):
    """Fits the ansatz at the tick's end to solved steps, which are computed once.

    The residual's projection is exact only at a cluster's centre. A solved step has no such bias,
    and a batch of them costs a fraction.
    """

    def __init__(
        self,
        domain: Domain,
        settings: TrainSettings,
        constants: dict[str, Array],
        random: np.random.Generator,
        device: torch.device,
    ) -> None:
        super().__init__(settings, device)
        self.constants = constants
        parts = math.ceil(settings.samples * domain.robot.state_size / _NUMBERS_AT_ONCE)
        points = []
        for _ in range(parts):
            inputs = collocation_points(domain, settings.samples // parts, random)
            _jolt(constants, domain, inputs, random)
            reduced, steps = _reduced(constants, domain, inputs)
            columns = np.vstack([network.normalise(constants, reduced), steps])
            points.append(np.ascontiguousarray(columns.T, np.float32))
        sizes = settings.width_for(len(steps)), settings.layers, settings.batch
        self._gradient = RegressionGradient(np.vstack(points), constants["step_scale"], *sizes)

    def differentiate(self, layers: Layers, random: np.random.Generator) -> float:
        """The mean norm of each point's error in the modes."""
        loss, gradients = self._gradient(
            [w.detach().cpu().numpy() for w in layers.values()], random
        )
        for layer, gradient in zip(layers.values(), gradients, strict=True):
            layer.grad = self._tensor(gradient)
        return loss


def _clip_each_point(gradient: torch.Tensor) -> torch.Tensor:
    """Keep a point that lies far from its cluster's centre from steering the whole batch."""
    norms = gradient.flatten(0, 1).square().sum(0).sqrt()
    return gradient * (3 * norms.median() / (norms + 1e-30)).clamp(max=1)
