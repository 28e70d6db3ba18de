"""The two predictors at batch 1000, against other runtimes and the core's matrix speed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch

from cosserat_model.errors import InputError, SolverError
from cosserat_model.robot import Robot
from cosserat_model.stepper import PhysicsPredictor
from ddpinn.collocation import Domain, simulate_inputs
from ddpinn.features import input_count, split_inputs
from ddpinn.inference import NetworkPredictor, multiply_adds
from ddpinn.torch_predictor import TorchPredictor
from softrod.loop.assembly import configured_network
from softrod.loop.configuration import Configuration, load_configuration
from softrod.studies.speed.onnx_step import onnx_step
from softrod.studies.speed.timing import SpeedFigure, median_seconds

_BATCH, _MATRIX = 1000, 1024


def _paper_step(robot: Robot) -> Callable[[], torch.Tensor]:
    """The paper's network as plain PyTorch layers. The time does not depend on the weights."""
    paper = load_configuration(presets=["paper"]).train
    states, width = robot.state_size, input_count(robot)
    layers = torch.nn.Sequential(
        torch.nn.Linear(width, paper.width_for(0)),
        torch.nn.Tanh(),
        torch.nn.Linear(paper.width_for(0), 4 * paper.terms * states),
    )
    inputs = torch.randn(_BATCH, width)

    def step() -> torch.Tensor:
        amplitude, frequency, phase, decay = layers(inputs).view(_BATCH, 4, -1, states).unbind(1)
        # In place where possible, which is the faster way to write the ansatz.
        wave = (frequency + phase).sin_().mul_(decay.neg().exp_()).sub_(phase.sin())
        return inputs[:, :states] + wave.mul_(amplitude).sum(1)

    return step


def _matrix_products() -> dict[str, Callable[[], object]]:
    """The same product in each library at hand: none is the fastest on every processor."""
    square = torch.randn(_MATRIX, _MATRIX)
    products = {"numpy": lambda: square.numpy() @ square.numpy(), "torch": lambda: square @ square}
    if torch.backends.mkldnn.is_available():
        packed = square.to_mkldnn()
        products["onednn"] = lambda: torch.nn.functional.linear(packed, packed)
    return products


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    torch.set_num_threads(1)
    robot, network = configuration.robot, configured_network(configuration)[1]
    if not network.modes:
        raise InputError("this part times a network in the modes: train one with 'softrod train'")
    domain = Domain(robot, network.rate, robot.max_pressure, network.compliance_range)
    rows = simulate_inputs(domain, 2 * _BATCH, np.random.default_rng(0))
    rows = np.asfortranarray(rows[:_BATCH])
    states, pressures, compliance = (part.T for part in split_inputs(robot, rows.T))
    inputs = states, pressures, compliance.squeeze()
    ours, physics = NetworkPredictor(network), PhysicsPredictor(robot, configuration.rate)
    products, in_torch, in_onnx = (
        _matrix_products(),
        TorchPredictor(network, "cpu"),
        onnx_step(network),
    )
    by_row = [np.ascontiguousarray(part) for part in (states, pressures, compliance)]
    if np.abs((in_onnx(*by_row) - ours.step(*inputs)) / domain.state_scale).max() > 1e-2:
        raise SolverError("ONNX Runtime and the compiled network give different steps")
    with torch.inference_mode():
        seconds = median_seconds(
            {
                "ddpinn": lambda: ours.step(*inputs),
                "physics": lambda: physics.step(*inputs),
                "torch step": lambda: in_torch.step(*inputs),
                "onnx step": lambda: in_onnx(*by_row),
                "paper": _paper_step(robot),
                **products,
            },
            rounds,
        )
    peak = 2 * _MATRIX**3 / min(seconds[name] for name in products)
    reached = 2 * multiply_adds(network) * _BATCH / seconds["ddpinn"]
    per_rod = {name: 1e6 * time / _BATCH for name, time in seconds.items()}
    gain = {name: time / seconds["ddpinn"] for name, time in seconds.items()}
    return [
        SpeedFigure("DD-PINN step per rod, batch 1000", per_rod["ddpinn"], "µs"),
        SpeedFigure("Physics step per rod, batch 1000", per_rod["physics"], "µs"),
        SpeedFigure("The paper's network in PyTorch, per rod", per_rod["paper"], "µs"),
        SpeedFigure("DD-PINN against the paper's network", gain["paper"], "×", 200),
        SpeedFigure("DD-PINN against the physics", gain["physics"], "×", 1),
        SpeedFigure("DD-PINN against itself in PyTorch", gain["torch step"], "×", 1),
        SpeedFigure("DD-PINN against itself in ONNX Runtime", gain["onnx step"], "×", 1),
        SpeedFigure("Float32 matrix product, in the fastest library", peak / 1e9, "GFLOP/s"),
        SpeedFigure("The DD-PINN's share of that", 100 * reached / peak, "%", 60),
    ]
