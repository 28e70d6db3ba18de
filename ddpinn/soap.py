"""The SOAP optimiser (Vyas et al., arXiv 2409.11321): Adam in each layer's own eigenbasis.

With layers this small, the rotations cost as much as the gradient. So momentum stays in the rotated
basis, and the gradient statistics are sampled on every fourth step only. That halves the cost of
the usual implementation, which is why this one exists.
"""

from __future__ import annotations

from typing import Any

import torch

_MOMENTUM, _SECOND_MOMENT, _STATISTICS = 0.95, 0.99, 0.97
_SAMPLE_EVERY, _ROTATE_EVERY = 4, 40
_EPSILON = 1e-12


class Soap(torch.optim.Optimizer):
    """A vector counts as a matrix of one column."""

    def __init__(self, trained: list[torch.Tensor]) -> None:
        super().__init__(trained, {"lr": 0.0, "steps": 0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        group["steps"] = steps = group["steps"] + 1
        rate = group["lr"] * (1 - _SECOND_MOMENT**steps) ** 0.5 / (1 - _MOMENTUM**steps)
        for weight in group["params"]:
            gradient, state = weight.grad.reshape(len(weight), -1), self.state[weight]
            if not state:
                _start(state, gradient)
            rotated = state["left"].T @ gradient @ state["right"]
            state["mean"].lerp_(rotated, 1 - _MOMENTUM)
            state["square"].lerp_(rotated.square_(), 1 - _SECOND_MOMENT)
            direction = state["mean"] / (state["square"].sqrt() + _EPSILON)
            weight.sub_((state["left"] @ direction @ state["right"].T).view_as(weight), alpha=rate)
            if steps % _SAMPLE_EVERY == 0:
                state["rows"].lerp_(gradient @ gradient.T, 1 - _STATISTICS)
                state["columns"].lerp_(gradient.T @ gradient, 1 - _STATISTICS)
            if steps % _ROTATE_EVERY == 0:
                _rotate(state)


def _start(state: dict[str, torch.Tensor], gradient: torch.Tensor) -> None:
    state.update(rows=gradient @ gradient.T, columns=gradient.T @ gradient)
    for side, statistics in (("left", "rows"), ("right", "columns")):
        state[side] = torch.linalg.eigh(state[statistics].double())[1].flip(1).float()
    state.update(mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))


def _rotate(state: dict[str, torch.Tensor]) -> None:
    """Follow the eigenbases by one power iteration, and carry Adam's moments along."""
    mean = state["left"] @ state["mean"] @ state["right"].T
    for axis, (side, statistics) in enumerate([("left", "rows"), ("right", "columns")]):
        product = state[statistics] @ state[side]
        order = torch.argsort((state[side] * product).sum(0), descending=True)
        state["square"] = state["square"].index_select(axis, order)
        state[side] = torch.linalg.qr(product[:, order])[0]
    state["mean"] = state["left"].T @ mean @ state["right"]
    # A direction that was empty may not be so after the turn, and its step must stay bounded.
    state["square"] = torch.maximum(state["square"], state["mean"].square())
