import dataclasses
from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from cosserat_model.errors import InputError  # noqa: E402
from cosserat_model.outputs import RodOutputs  # noqa: E402
from cosserat_model.robot import load_robot  # noqa: E402
from cosserat_model.state_space import StateSpace  # noqa: E402
from cosserat_model.statics import equilibrium  # noqa: E402
from ddpinn.collocation import Domain, collocation_points  # noqa: E402
from ddpinn.gradient import RegressionGradient  # noqa: E402
from ddpinn.inference import NetworkPredictor  # noqa: E402
from ddpinn.modes import balanced_modes, fewest_modes  # noqa: E402
from ddpinn.network import affine, gated_layers  # noqa: E402
from ddpinn.network_file import find_network, load_network, mismatch, save_network  # noqa: E402
from ddpinn.paper_method import PaperMethod  # noqa: E402
from ddpinn.physics_loss import PhysicsResidual  # noqa: E402
from ddpinn.settings import TrainSettings  # noqa: E402
from ddpinn.soap import Soap  # noqa: E402
from ddpinn.stage import split_layers  # noqa: E402
from ddpinn.torch_predictor import TORCH  # noqa: E402
from ddpinn.trainer import Trainer  # noqa: E402

SMALL = {"width": 12, "samples": 4000, "batch": 64, "epochs": 8, "epoch_steps": 25}
OPTIONS = [
    "--set",
    "robot.nodes=3",
    *(w for k, v in SMALL.items() for w in ("--set", f"train.{k}={v}")),
]


@pytest.fixture(scope="module")
def short_rod(robot):
    return robot.replace(nodes=3)


def test_the_loss_and_its_gradient_are_the_models(short_rod):
    random, pressures = np.random.default_rng(0), np.array([3e4, 1e4, 0])
    state, rate, seed = equilibrium(short_rod, pressures), *random.normal(0, 1, (2, 36))
    state, model = state + random.normal(0, 0.05, 36), StateSpace(short_rod)
    tensors = [
        torch.tensor(v[None, :, None], dtype=torch.float32, requires_grad=True)
        for v in (state, rate)
    ]
    residual = PhysicsResidual(short_rod)(
        *tensors, *torch.tensor([[*pressures, 49.9]]).T.split(3)
    ).flatten()
    (residual * torch.tensor(seed)).sum().backward()
    assert residual.detach().numpy() == pytest.approx(
        model.residual(state, rate, pressures), abs=1e-5
    )
    for tensor, jacobian in zip(tensors, model.jacobians(state, rate, pressures), strict=False):
        assert tensor.grad.numpy().ravel() == pytest.approx(seed @ jacobian, abs=1e-4)


def test_soap_beats_adam_on_an_ill_conditioned_fit():
    generator = torch.Generator().manual_seed(0)
    turn = torch.linalg.qr(torch.randn(12, 12, generator=generator))[0]
    mixing, target = turn * torch.logspace(0, -2, 12), torch.randn(5, 12, generator=generator)

    def distance(make):
        weight = torch.zeros(5, 12, requires_grad=True)
        optimiser = make([weight])
        for step in range(400):
            optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / 400)
            optimiser.zero_grad()
            (
                (weight - target) @ mixing @ torch.randn(12, 32, generator=generator)
            ).square().mean().backward()
            optimiser.step()
        return (weight - target).norm().item()

    assert distance(Soap) < distance(torch.optim.Adam) / 2


def test_an_interrupted_training_resumes_to_the_same_network(softrod, tmp_path, monkeypatch):
    whole = softrod("train", "--out", tmp_path / "whole.npz", *OPTIONS)
    assert whole["losses"][-1] < 0.75 * whole["losses"][0]
    run_epoch, stops = Trainer.run_epoch, []

    def interrupted(trainer):
        run_epoch(trainer)
        if len(trainer.losses) in stops:
            raise KeyboardInterrupt

    command = ["train", "--out", tmp_path / "parts.npz", *OPTIONS]
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "run_epoch", interrupted)
        for epoch in (2, 8):  # once in each stage
            stops[:] = [epoch]
            softrod(*command, status=130)
    assert "another seed" in softrod(*command, "--set", "seed=1", status=2)
    assert softrod(*command)["losses"] == whole["losses"]
    first, second = (load_network(tmp_path / name).weights for name in ("whole.npz", "parts.npz"))
    assert all(np.array_equal(first[name], second[name]) for name in first)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["parts.npz", "parts.png", "whole.npz", "whole.png"]
    assert "exists already" in softrod(*command, status=2)


def test_the_papers_method_converges_at_a_small_size(softrod, tmp_path):
    sizes = [
        "--set",
        "train.terms=2",
        "--set",
        "train.epoch_steps=300",
        "--set",
        "train.epochs=3",
        "--set",
        "train.width=32",
    ]
    losses = softrod("train", "--preset", "paper", "--out", tmp_path / "net.npz", *OPTIONS, *sizes)[
        "losses"
    ]
    assert losses[0] > losses[1] > losses[2]
    assert load_network(tmp_path / "net.npz").weights["output_bias"].size == 4 * 2 * 36


def test_a_fresh_network_is_found_unless_it_is_poor(softrod, short_rod, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    poor = softrod("train", *OPTIONS)
    error = poor["validation_error_mm"] or np.inf  # JSON has no number for one that diverges
    assert not poor["within_budget"] and error > poor["error_budget_mm"]
    with pytest.raises(InputError, match=r"default\.npz: (its open-loop tip error|it diverges)"):
        find_network(short_rod, 70)
    network = load_network(Path(poor["network"]))
    sound = dataclasses.replace(
        network, training=network.training | {"validation_tip_error_m": 4e-4}
    )
    save_network(sound, path := Path("networks/sound.npz"))
    assert find_network(short_rod.replace(vent_rate=[4, 5, 6], dead_band=900), 70)[0] == path
    with pytest.raises(InputError, match=r"sound\.npz: the robot differs in tip_mass"):
        find_network(short_rod.replace(tip_mass=0.05), 70)


def test_a_smaller_budget_takes_more_modes_and_an_impossible_one_says_so(short_rod):
    domain, random = Domain.around(short_rod, TrainSettings(), 70), np.random.default_rng(0)
    modes = balanced_modes(domain, collocation_points(domain, 5000, random), random)
    assert modes["encoder"] @ modes["decoder"] == pytest.approx(np.eye(36), abs=1e-8)
    loose, tight = (len(fewest_modes(domain, modes, b, 48)[0]["encoder"]) for b in (5e-3, 1e-4))
    assert loose < tight
    kept, warning = fewest_modes(domain, modes, 1e-4, loose)
    assert len(kept["encoder"]) == loose and f"train.width to {2 * tight};" in warning
    with pytest.raises(InputError, match=r"Raise train\.error_budget"):
        fewest_modes(domain, modes, 1e-7, 48)


@pytest.mark.parametrize(("width", "layers", "batch"), [(7, 3, 37), (12, 1, 600)])
def test_the_compiled_gradient_is_torchs(width, layers, batch):
    random, (inputs, modes) = np.random.default_rng(width), (9, 5)
    shapes = {f"hidden{i}": (2 * width, 1 + (width if i else inputs)) for i in range(layers)}
    shapes["output"] = (modes, 1 + inputs + width)
    arrays = {name: random.normal(0, 0.3, shape) for name, shape in shapes.items()}
    points, scale = random.standard_normal((200, inputs + modes)), random.uniform(0.5, 2, modes)
    compiled = RegressionGradient(points, scale, width, layers, batch)
    loss, gradients = compiled(list(arrays.values()), np.random.default_rng(1))

    tensors = {name: torch.tensor(array, requires_grad=True) for name, array in arrays.items()}
    chosen = torch.tensor(points[np.random.default_rng(1).integers(200, size=batch)].T)
    weights = split_layers(tensors)
    outputs = affine(weights, "output", gated_layers(TORCH, weights, chosen[:inputs]))
    expected = (torch.tensor(scale)[:, None] * outputs - chosen[inputs:]).norm(dim=0).mean()
    expected.backward()
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    for gradient, tensor in zip(gradients, tensors.values(), strict=True):
        assert gradient == pytest.approx(tensor.grad.numpy(), abs=2e-5)


def test_the_residual_alone_teaches_the_step(short_rod):
    trainer = Trainer(
        short_rod,
        TrainSettings(**{**SMALL, "epoch_steps": 150, "batch": 512}, layers=2, learning_rate=0.03),
    )
    trainer.run_epoch()
    domain = Domain.around(short_rod, TrainSettings(), 70)
    rows = collocation_points(domain, 500, np.random.default_rng(1))
    inputs, outputs = (rows[:, :36], rows[:, 36:39], rows[:, 39]), RodOutputs(short_rod)
    before, solved, learned = (
        outputs.tip(states, inputs[2])
        for states in (
            inputs[0],
            domain.solve(*inputs),
            NetworkPredictor(trainer.network()).step(*inputs),
        )
    )
    assert np.abs(learned - solved).mean() < 0.4 * np.abs(before - solved).mean()


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_an_arm_with_a_passive_section_and_a_pressure_map_trains(method):
    changes = {1: {"chamber_angles_deg": [0, 180]}, 2: {"chamber_angles_deg": []}}
    terms = [{"adds": [-5e3, 0]}]
    felt = {"creep": 0.5, "lowest": [0, 0], "highest": [7e4, 7e4], "terms": terms}
    arm = load_robot("two_section").replace(sections=changes, nodes=2, pressure_map=felt)
    sizes = {**SMALL, "epochs": 4, "epoch_steps": 40, "terms": 2}
    trainer = Trainer(arm, TrainSettings(method=method, **sizes))
    while not trainer.finished:
        trainer.run_epoch()
    network = trainer.network()
    assert trainer.losses[2] < 0.8 * trainer.losses[0]
    assert (network.min_pressure, network.max_pressure) == pytest.approx((-7.5e3, 105e3))
    assert not mismatch(network, arm.replace(bending_compliance=[28, 70]), 70)
    assert "sections.2.bending" in mismatch(network, arm.replace(bending_compliance=[28, 50]), 70)
    assert "sections.1.cap_mass" in mismatch(network, arm.replace(cap_mass=0.02), 70)


def test_plateau_schedule_is_torchs():
    method = PaperMethod.__new__(PaperMethod)
    method._settings = TrainSettings(learning_rate=1.0)
    optimiser = torch.optim.SGD([torch.zeros(1)], lr=1.0)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=0.5, patience=75, threshold=0
    )
    losses = list(np.random.default_rng(0).random(600))
    for loss in losses:
        schedule.step(loss)
    assert method.learning_rate(0, 1, losses) == optimiser.param_groups[0]["lr"] < 0.5


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_says_so(robot):
    with pytest.raises(InputError, match="no CUDA device"):
        Trainer(robot, TrainSettings(), device="cuda")
