"""The DD-PINN on a torch device, for `device: cuda`. It has been tested on torch's CPU only."""

from __future__ import annotations

import torch

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError
from ddpinn.features import Features
from ddpinn.inference import NOT_FINITE, input_columns
from ddpinn.network import Backend, Network, next_states

TORCH = Backend(torch, torch.nn.functional.silu)


def torch_device(name: str) -> torch.device:
    """The device of that name, if this torch can use it."""
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError(
            "device: torch finds no CUDA device. Install its CUDA build, or use --set device=cpu."
        )
    return torch.device(name)


class TorchPredictor:
    """The same network as `NetworkPredictor`, stepped by torch."""

    def __init__(self, network: Network, device: str) -> None:
        self.tick = 1 / network.rate
        self.compliance_range = network.compliance_range
        self._method, self._device = network.method, torch_device(device)
        self._sections = len(network.robot.sections)
        self._features = Features(network.robot) if network.method == "fast" else None
        self._weights = {
            name: torch.as_tensor(array, device=self._device)
            for name, array in network.weights.items()
        }

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""
        columns = input_columns(states, pressures, bending_compliance, self._sections)
        if self._features:
            columns = self._features(columns)
        with torch.inference_mode():
            inputs = torch.as_tensor(columns, device=self._device)
            stepped = next_states(TORCH, self._method, self._weights, inputs)
            if not torch.isfinite(stepped).all():
                raise SolverError(NOT_FINITE)
            return stepped.cpu().numpy().T
