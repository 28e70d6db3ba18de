"""The two predictors at batch 1000, against the paper's network and the core's matrix speed."""

from __future__ import annotations

import numpy as np
import torch

from cosserat_model.stepper import PhysicsPredictor
from ddpinn.collocation import Domain, simulate_inputs
from ddpinn.inference import NetworkPredictor, multiply_adds
from ddpinn.network import next_states, weight_shapes
from ddpinn.torch_predictor import TORCH
from softrod.assembly import configured_network
from softrod.configuration import Configuration, load_configuration
from softrod.speed.timing import Measurement, median_seconds

_BATCH, _MATRIX = 1000, 1024


def _paper_weights(states: int) -> dict[str, torch.Tensor]:
    """Its size with random weights: the time does not depend on their values."""
    paper = load_configuration(presets=["paper"]).train
    shapes = weight_shapes("paper", states, paper.width, paper.layers, paper.terms)
    shapes.update(input_centre=(states + 4,), input_matrix=(states + 4,) * 2, state_scale=(states,))
    return {name: 0.05 * torch.randn(shape) for name, shape in shapes.items()}


def measure(configuration: Configuration, rounds: int) -> list[Measurement]:
    torch.set_num_threads(1)
    robot, network = configuration.robot, configured_network(configuration)[1]
    domain = Domain(robot, network.rate, robot.max_pressure, network.compliance_range)
    rows = simulate_inputs(domain, 2 * _BATCH, np.random.default_rng(0))
    rows = np.asfortranarray(rows[:_BATCH])
    inputs = rows[:, :-4], rows[:, -4:-1], rows[:, -1]
    ours, physics = NetworkPredictor(network), PhysicsPredictor(robot, configuration.rate)
    weights, columns = _paper_weights(robot.state_size), torch.randn(rows.T.shape)
    square = torch.randn(_MATRIX, _MATRIX)
    with torch.inference_mode():
        seconds = median_seconds(
            {
                "ddpinn": lambda: ours.step(*inputs),
                "physics": lambda: physics.step(*inputs),
                "paper": lambda: next_states(TORCH, "paper", weights, columns),
                "numpy": lambda: square.numpy() @ square.numpy(),
                "torch": lambda: square @ square,
            },
            rounds,
        )
    peak = 2 * _MATRIX**3 / min(seconds["numpy"], seconds["torch"])
    reached = 2 * multiply_adds(network) * _BATCH / seconds["ddpinn"]
    per_rod = {name: 1e6 * time / _BATCH for name, time in seconds.items()}
    return [
        Measurement("DD-PINN step per rod, batch 1000", per_rod["ddpinn"], "µs"),
        Measurement("Physics step per rod, batch 1000", per_rod["physics"], "µs"),
        Measurement("The paper's network in PyTorch, per rod", per_rod["paper"], "µs"),
        Measurement(
            "DD-PINN against the paper's network", per_rod["paper"] / per_rod["ddpinn"], "×", 60
        ),
        Measurement("Physics against the DD-PINN", per_rod["ddpinn"] / per_rod["physics"], "×", 1),
        Measurement("Float32 matrix product, the faster of NumPy and torch", peak / 1e9, "GFLOP/s"),
        Measurement("The DD-PINN's share of that", 100 * reached / peak, "%", 60),
    ]
