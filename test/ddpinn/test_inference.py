import platform
import subprocess
import sys

import numpy as np
import pytest

from cosserat_model import excitation
from cosserat_model.errors import InputError, SolverError
from cosserat_model.predictor import roll_out
from cosserat_model.statics import equilibrium
from ddpinn.collocation import Domain, simulate_inputs
from ddpinn.features import Features
from ddpinn.inference import NetworkPredictor
from ddpinn.network import NUMPY, Network, constant_shapes, encode, next_states, weight_shapes
from ddpinn.network_file import find_network, load_network, save_network


@pytest.fixture(scope="module")
def shipped(robot):
    return find_network(robot, 70)[1]


@pytest.fixture(scope="module")
def rows(robot):
    return simulate_inputs(Domain(robot, 70, 70e3, (40, 60)), 1000, np.random.default_rng(1))[::9]


def random_network(robot, method, width, layers, rows):
    random, modes = np.random.default_rng(0), 13 * (method == "modal")
    shapes = weight_shapes(method, robot, width, layers, 2, modes)
    shapes |= constant_shapes(method, robot, modes)
    weights = {name: random.normal(0, 0.15, shape) for name, shape in shapes.items()}
    inputs = Features(robot)(rows.T)[: len(weights["input_centre"])]
    if modes:
        weights["softening"] = (np.arange(72) > 50)[:, None] / 50
        inputs = np.vstack([encode(weights, rows.T[:72], rows.T[75:]), rows.T[72:]])
    weights["input_centre"] = inputs.mean(1)
    weights["input_matrix"] /= inputs.std(1) + 0.1
    weights = {name: array.astype(np.float32) for name, array in weights.items()}
    return Network(
        method=method,
        weights=weights,
        robot=robot,
        rate=70,
        max_pressure=7e4,
        compliance_range=(40, 60),
    )


def step(predictor, rows):
    return predictor.step(rows[:, :72], rows[:, 72:75], rows[:, 75])


@pytest.mark.parametrize("method", ["modal", "fast"])
def test_compiled_step_agrees_with_numpy_for_an_odd_size(robot, rows, method):
    network = random_network(robot, method, 17, 3, rows)
    inputs = Features(robot)(rows.T) if method == "fast" else rows.T
    weights = {name: array.astype(float) for name, array in network.weights.items()}
    expected, predictor = (
        next_states(NUMPY, method, weights, inputs).T,
        NetworkPredictor(network),
    )
    for batch in (1, 16, 17, 33, len(rows)):
        assert step(predictor, rows[:batch]) == pytest.approx(expected[:batch], rel=2e-3, abs=2e-3)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are x86's")
def test_the_step_is_the_same_with_the_narrowest_vectors(shipped, rows, monkeypatch):
    expected = step(NetworkPredictor(shipped), rows)
    monkeypatch.setenv("CC", "cc -march=x86-64")
    assert step(NetworkPredictor(shipped), rows) == pytest.approx(expected, abs=1e-4)


def test_threads_give_the_same_motion_and_report_a_failure(robot, shipped):
    pressures = np.random.default_rng(0).uniform(0, 3e4, (8, 3, 1003))
    inputs = equilibrium(robot)[:, None], pressures, np.array([[49.9]]), np.ones(1)
    one, three = (NetworkPredictor(shipped, threads) for threads in (1, 3))
    assert np.array_equal(one.motion(*inputs), three.motion(*inputs))
    pressures[3, 0, 700] = np.nan
    with pytest.raises(SolverError, match="not finite"):
        three.motion(*inputs)


def test_torch_steps_both_methods_alike_on_its_cpu_device(robot, shipped, rows):
    pytest.importorskip("torch")
    from ddpinn.torch_predictor import TorchPredictor

    for network in (shipped, random_network(robot, "paper", 9, 2, rows)):
        expected = step(NetworkPredictor(network), rows)
        assert step(TorchPredictor(network, "cpu"), rows) == pytest.approx(expected, abs=1e-3)


def test_inference_needs_no_torch():
    script = (
        "import sys, softrod; from softrod.cli import main\n"
        "loop = softrod.load_configuration()\n"
        "print(len(softrod.simulate(loop, softrod.Goal.from_tips(0, [0, 0, 0.17]), 0.1).time))\n"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "8\nFalse\n"


def test_a_nan_is_an_error(robot, shipped):
    with pytest.raises(SolverError, match="not finite"):
        NetworkPredictor(shipped).step(equilibrium(robot)[None], [np.nan, 0, 0], 49.9)


def test_shipped_network_stays_bounded_for_100_s_up_to_90_kpa(robot, shipped):
    times, compliance = (
        np.arange(7000) / 70,
        np.repeat(np.linspace(*shipped.compliance_range, 3), 10),
    )
    sweeps = np.stack([excitation.sweep(robot, times, seed) for seed in range(10)], axis=1)
    pressures = 90e3 * np.tile(sweeps, (3, 1))
    start = equilibrium(robot, bending_compliance=compliance)
    assert np.abs(roll_out(NetworkPredictor(shipped), start, pressures, compliance)).max() < 150


def test_file_round_trip_and_damage(shipped, tmp_path):
    path = tmp_path / "net.npz"
    save_network(shipped, path)
    loaded = load_network(path)
    assert (loaded.robot, loaded.training) == (shipped.robot, shipped.training)
    assert all(np.array_equal(loaded.weights[k], v) for k, v in shipped.weights.items())
    whole = path.read_bytes()
    for damaged in (
        b"",
        b"robot: 1",
        whole[: len(whole) // 2],
        whole[:9000] + b"xx" + whole[9002:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"net\.npz: not a softrod network"):
            load_network(path)


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "net.npz", description=np.array({"format_version": 1}))
    with pytest.raises(InputError, match="pickle"):
        load_network(tmp_path / "net.npz")


@pytest.mark.parametrize(
    ("changes", "rate", "reason"),
    [
        ({"nodes": 7}, 70, "6 nodes"),
        ({"gravity": (0, 0, 9.81)}, 70, "gravity"),
        ({"tip_mass": 0.07}, 70, "tip_mass"),
        ({"bending_compliance": 70}, 70, "bending_compliance"),
        ({"max_pressure": 1e5}, 70, "max_pressure"),
        ({}, 100, "70 Hz"),
    ],
)
def test_another_robot_is_refused_with_both_ways_out(robot, changes, rate, reason):
    with pytest.raises(InputError, match=f"{reason}.*softrod train.*--predictor physics"):
        find_network(robot.replace(**changes), rate)


def test_what_the_dynamics_do_not_depend_on_may_change(robot, shipped):
    moved = robot.replace(name="mine", tip_offset=(0.01, 0, 0), lag_rate=5, bending_compliance=45)
    assert find_network(moved, 70)[1].training == shipped.training
