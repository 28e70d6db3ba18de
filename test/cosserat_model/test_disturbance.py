import numpy as np
import pytest

from cosserat_model.disturbance import DisturbedRod
from cosserat_model.motion import RodMotion
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import roll_out, stepwise_motion
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from nempc_node.costs.shape import state_errors
from softrod import build_predictor, load_configuration

COMPLIANCE = np.array([[49.9]])


@pytest.fixture(scope="module")
def network():
    return build_predictor(load_configuration())


def random_inputs(robot, batch, slowest):
    random = np.random.default_rng(batch)
    start, pressures = equilibrium(robot)[:, None], random.uniform(0, 2e4, (5, 3, batch))
    return start, pressures, COMPLIANCE, random.uniform(slowest, 1, batch)


@pytest.mark.parametrize("batch", [1, 16, 37])
@pytest.mark.parametrize(("slowest", "tolerance"), [(1, 1e-4), (0.9, 5e-3)])
def test_a_networks_compiled_motion_is_its_steps(robot, network, batch, slowest, tolerance):
    """Velocities that are scaled leave the modes a little, and the compiled motion drops that."""
    layout, inputs = StateLayout(robot), random_inputs(robot, batch, slowest)
    difference = network.motion(*inputs) - stepwise_motion(network, layout.velocities, *inputs)
    assert np.abs(difference / layout.typical[:, None, None]).max() < tolerance


@pytest.mark.parametrize("batch", [1, 37])
def test_a_motion_in_the_modes_has_the_states_and_costs_of_the_whole_one(robot, network, batch):
    rod, (start, pressures, *_) = DisturbedRod(robot, network), random_inputs(robot, batch, 1)
    inputs = start, pressures, np.array([[44.0]]), 1.2, 0.01
    whole = RodMotion(rod.motion(*inputs)[1:].swapaxes(0, 1))
    modal = rod.compact_motion(*inputs).at(slice(1, None))
    random, sizes = np.random.default_rng(0), StateLayout(robot).typical[:, None]
    assert len(modal.coordinates) < 36
    assert np.abs((modal.states() - whole.states()) / sizes[..., None]).max() < 1e-5
    targets = whole.states()[..., 0] + 0.01 * sizes * random.standard_normal((72, 5))
    for weighted in (0, 6, 72):  # weights of zero leave fewer errors than modes
        weights = (random.permutation(72) < weighted)[:, None] / sizes
        expected = np.square(weights[..., None] * (whole.states() - targets[..., None]))
        costs = np.square(state_errors(modal, targets, weights)).sum((0, 1))
        assert costs == pytest.approx(expected.sum((0, 1)), rel=1e-3)


def test_points_around_a_rod_at_the_end_of_the_range_take_its_model(robot, network):
    rod, (start, pressures, *_) = DisturbedRod(robot, network), random_inputs(robot, 1, 1)
    edge = network.compliance_range[1] / 49.9
    for ratio in (0.99 * edge, 1.01 * edge):
        alone, first = (
            rod.motion(start, pressures, COMPLIANCE, ratio * np.array(each), 0.005)[..., 0]
            for each in ([1], [1, 0.97, 1.03])
        )
        assert first == pytest.approx(alone, abs=1e-5)


def released(robot, predictor, mass_ratio=1.0, damping_time=0.005):
    start, vented = equilibrium(robot, [15e3, 0, 0])[:, None], np.zeros((50, 3, 1))
    states = DisturbedRod(robot, predictor).motion(
        start, vented, COMPLIANCE, mass_ratio, damping_time
    )
    return RodOutputs(robot).tip(states[..., 0])


@pytest.mark.parametrize("damping_time", [0.0015, 0.015])
def test_other_damping_dies_away_as_the_real_one_does(robot, network, damping_time):
    real = robot.replace(damping_time=damping_time)
    states = roll_out(
        PhysicsPredictor(real), equilibrium(real, [15e3, 0, 0]), np.zeros((50, 3)), 49.9
    )
    truth = RodOutputs(real).tip(states)
    told, untold = (
        np.abs(released(robot, network, damping_time=each) - truth)[10:].mean()
        for each in (damping_time, robot.damping_time)
    )
    assert told < untold / 3


def test_the_physics_stands_in_for_a_load_beyond_the_network(robot, network):
    assert network.compliance_range[1] < 1.6 * 49.9
    by_physics = released(robot, PhysicsPredictor(robot), 1.6)
    assert released(robot, network, 1.6) == pytest.approx(by_physics, abs=1e-5)
    assert np.abs(released(robot, network) - by_physics).max() > 0.02


class Frozen(PhysicsPredictor):
    def step(self, states, pressures, bending_compliance):
        return states


class FrozenWrapper:
    def __init__(self, robot):
        self.inner = PhysicsPredictor(robot)

    def __getattr__(self, name):
        return getattr(self.inner, name)

    step = Frozen.step


@pytest.mark.parametrize("kind", [Frozen, FrozenWrapper])
def test_a_users_own_step_is_never_bypassed_by_a_compiled_rollout(robot, kind):
    assert np.ptp(released(robot, kind(robot)), axis=0).max() == 0
    states = roll_out(kind(robot), equilibrium(robot, [15e3, 0, 0]), np.zeros((5, 3)), 49.9)
    assert np.ptp(states, axis=0).max() == 0
