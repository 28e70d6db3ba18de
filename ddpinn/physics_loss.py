"""The rod's implicit state equation as a differentiable torch function."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
import torch

from cosserat_model import parameters
from cosserat_model.arrays import Array
from cosserat_model.native.emit import BatchFunction
from cosserat_model.parameters import Sizes
from cosserat_model.robot import Robot
from cosserat_model.state_space import implicit_form


@functools.cache
def _kernels(sizes: Sizes) -> tuple[BatchFunction, BatchFunction]:
    """The residual, and its reverse derivative by the state and its rate."""
    symbols, residual = implicit_form(sizes)
    seed = ca.SX.sym("seed", residual.numel())
    both = ca.jtimes(residual, ca.vertcat(symbols["states"], symbols["rates"]), seed, True)
    return (
        BatchFunction(symbols, [residual], np.float32),
        BatchFunction({**symbols, "seed": seed}, ca.vertsplit(both, sizes.states), np.float32),
    )


def _on_host(tensor: torch.Tensor) -> Array:
    """Columns as the rows that the kernels take. Contiguous columns load without a transpose."""
    return tensor.detach().cpu().contiguous().numpy().swapaxes(-1, -2)


def _stacked(rows: Sequence[Array], device: torch.device) -> torch.Tensor:
    return torch.as_tensor(np.stack([part.T for part in rows]), device=device)


class _Residual(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, states: torch.Tensor, rates: torch.Tensor, sizes: Sizes, *held: Array
    ) -> torch.Tensor:
        pairs = zip(_on_host(states), _on_host(rates), strict=True)
        context.inputs = [(*pair, *held) for pair in pairs]
        residual, context.reverse = _kernels(sizes)
        return _stacked([residual(*inputs)[0] for inputs in context.inputs], states.device)

    @staticmethod
    def backward(context: Any, *seeds: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        pairs = zip(context.inputs, _on_host(seeds[0]), strict=True)
        gradients = zip(*(context.reverse(*inputs, seed) for inputs, seed in pairs), strict=True)
        return *(_stacked(part, seeds[0].device) for part in gradients), None, None, None, None


class PhysicsResidual:
    """c(x, ẋ, p) for a batch. It runs on the CPU, whatever the tensors' device."""

    def __init__(self, robot: Robot) -> None:
        self._sizes, self._rod = Sizes.of(robot), parameters.pack(robot).astype(np.float32)

    def __call__(
        self, states: torch.Tensor, rates: torch.Tensor, *drive: torch.Tensor
    ) -> torch.Tensor:
        """The residual of states and rates (times, states, batch), in the same shape.

        `drive` is the pressures (chambers, batch) and the bending compliances (sections, batch).
        """
        return _Residual.apply(states, rates, self._sizes, *map(_on_host, drive), self._rod)
