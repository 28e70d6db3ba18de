import types

import casadi as ca
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from cosserat_model import excitation, parameters
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import roll_out
from cosserat_model.reference import ReferenceIntegrator
from cosserat_model.state_space import StateSpace
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor, Stepper
from softrod.loop.open_loop import predicted_motion, reference_motion

BENT = np.array([50e3, 20e3, 5e3])


@pytest.fixture(scope="module")
def moving(robot):
    """A state in mid-swing."""
    stepper = Stepper(robot, substeps=20)
    return stepper.step(equilibrium(robot), BENT, 49.9, parameters.pack(robot), 0.07)[0]


def central_differences(function, point, steps):
    nudges = np.diag(steps)
    return np.array([(function(point + n) - function(point - n)) for n in nudges]).T / (2 * steps)


def frequencies(robot):
    model = StateSpace(robot).linearise(equilibrium(robot), np.zeros(3))
    poles = np.linalg.eigvals(model.state_matrix)
    return np.sort(poles.imag[poles.imag > -poles.real / 10]) / (2 * np.pi)


def test_default_robot_has_72_distinct_states(robot):
    assert len(set(StateLayout(robot).names)) == robot.state_size == 72


def test_jacobians_match_finite_differences(robot, moving):
    model, sizes = StateSpace(robot), StateLayout(robot).typical
    rate, linear = model.rate(moving, BENT), model.linearise(moving, BENT)
    by_state, by_rate, by_pressures = model.jacobians(moving, rate, BENT)
    assert np.abs(model.residual(moving, rate, BENT)).max() < 1e-9
    cases = [
        (by_state, lambda x: model.residual(x, rate, BENT), moving, 1e-5 * sizes),
        (by_rate, lambda r: model.residual(moving, r, BENT), rate, 1e-3 * sizes),
        (by_pressures, lambda p: model.residual(moving, rate, p), BENT, np.ones(3)),
        (linear.state_matrix, lambda x: model.rate(x, BENT), moving, 1e-5 * sizes),
        (linear.input_matrix, lambda p: model.rate(moving, p), BENT, np.ones(3)),
        (linear.output_matrix, RodOutputs(robot).tip, moving, 1e-5 * sizes),
    ]
    for jacobian, *problem in cases:
        expected = central_differences(*problem)
        assert jacobian == pytest.approx(expected, rel=1e-5, abs=1e-7 * np.abs(expected).max())


def test_slender_cantilever_has_the_euler_bernoulli_frequency(robot):
    robot = robot.replace(nodes=21, length=2.0, tip_mass=0, gravity=(0, 0, 0))
    stiffness_per_mass = 1 / (robot.bending_compliance * robot.density * robot.solid_area)
    expected = 1.87510**2 / (2 * np.pi * robot.length**2) * np.sqrt(stiffness_per_mass)
    assert frequencies(robot)[0] == pytest.approx(expected, rel=3e-3)


def test_default_robot_has_the_reference_frequencies(robot):
    assert frequencies(robot)[:4] == pytest.approx([2.76, 2.76, 11.2, 18.55], abs=0.01)


def test_energy_only_decays(robot):
    robot = robot.replace(gravity=(0, 0, 0))
    rod, stepper = parameters.pack(robot), Stepper(robot, substeps=20)
    start = stepper.step(equilibrium(robot, BENT), BENT[::-1], 49.9, rod, 0.05)[0]
    states = np.array(
        list(
            ReferenceIntegrator(robot).simulate(
                start, np.arange(200) / 280, lambda t: np.zeros((3, 3))
            )
        )
    )
    velocities = np.hstack([np.zeros((200, 6)), states[:, :30]]).reshape(200, 6, 6)
    wrenches = states[:, 30:66].reshape(200, 6, 6)
    step = robot.length / 5
    masses = robot.density * robot.solid_area * step + np.array([0, 0, 0, 0, robot.tip_mass])
    gyration = robot.area_moment / robot.solid_area
    inertia = masses[:, None] * np.array([1, 1, 1, gyration, gyration, 2 * gyration])
    compliance = step * np.array([0.0177, 0.0177, 0.0059, 49.9, 49.9, 74.85])
    energy = sum(
        (weights * ((field[:, 1:] + field[:, :-1]) / 2) ** 2).sum(axis=(1, 2)) / 2
        for weights, field in [(inertia, velocities), (compliance, wrenches)]
    )
    assert (np.diff(energy) < 0).all()
    assert 0.02 < energy[-1] / energy[0] < 0.5


def test_reference_agrees_with_scipy(robot, moving):
    model, sizes = StateSpace(robot), StateLayout(robot).typical
    expected = solve_ivp(
        lambda _, x: model.rate(x, BENT),
        (0, 0.05),
        moving,
        "BDF",
        jac=lambda _, x: model.linearise(x, BENT).state_matrix,
        rtol=1e-7,
        atol=1e-7 * sizes,
    ).y[:, -1]
    times = np.linspace(0, 0.05, 21)
    *_, last = ReferenceIntegrator(robot).simulate(moving, times, lambda t: np.tile(BENT, (3, 1)))
    assert np.abs((last - expected) / sizes).max() < 1e-4


@pytest.mark.parametrize("nodes", [2, 3, 9])
def test_compiled_step_follows_the_reference_for_any_nodes_and_gravity(robot, nodes):
    robot, times = robot.replace(nodes=nodes, gravity=(3, -4, 8)), np.arange(105) / 70

    def pressures(at):
        return 60e3 * excitation.mixed(robot, at, 0, 1.5)

    outputs = RodOutputs(robot)
    expected = outputs.tip(reference_motion(robot, times, pressures))
    tips = outputs.tip(predicted_motion(robot, PhysicsPredictor(robot), times, pressures))
    assert np.ptp(expected, axis=0).max() > 0.03
    assert np.linalg.norm(tips - expected, axis=1).max() < 4e-4


@pytest.mark.parametrize("batch", [1, 15, 16, 17, 50])
@pytest.mark.parametrize("order", ["C", "F"])
def test_batch_equals_its_rows(robot, moving, batch, order):
    random, predictor = np.random.default_rng(batch), PhysicsPredictor(robot)
    states = np.array(moving * random.uniform(0.9, 1.1, (batch, 72)), order=order)
    pressures, compliance = (
        BENT * random.uniform(0.9, 1.1, (batch, 3)),
        random.uniform(40, 60, batch),
    )
    rows = [predictor.step(*row)[0] for row in zip(states, pressures, compliance, strict=True)]
    assert np.array_equal(predictor.step(states, pressures, compliance), rows)


@pytest.mark.parametrize("batch", [(), (1,), (19,)])
@pytest.mark.parametrize("ticks", [0, 1, 12])
def test_a_compiled_rollout_equals_its_steps(robot, moving, batch, ticks):
    random, predictor = np.random.default_rng(ticks), PhysicsPredictor(robot)
    start, compliance = (
        moving * random.uniform(0.9, 1.1, (*batch, 72)),
        random.uniform(40, 60, batch),
    )
    pressures = BENT * random.uniform(0.9, 1.1, (ticks, *batch, 3))
    stepwise = types.SimpleNamespace(step=predictor.step)
    expected = roll_out(stepwise, start, pressures, compliance)
    assert np.array_equal(roll_out(predictor, start, pressures, compliance), expected)


def test_a_rollout_reports_a_step_that_failed_on_the_way(robot, moving):
    pressures = np.tile(BENT, (5, 3, 1))
    pressures[1, 2, 0] = 1e8
    with pytest.raises(SolverError, match="1 of 3 rods"):
        roll_out(PhysicsPredictor(robot), np.tile(moving, (3, 1)), pressures, 49.9)


@pytest.mark.parametrize("pressure", [np.nan, np.inf, 1e8])
def test_a_failed_step_is_an_error_or_a_marked_row(robot, moving, pressure):
    pressures = np.array([BENT, [pressure, 0, 0]])
    with pytest.raises(SolverError, match="1 of 2 rods"):
        PhysicsPredictor(robot).step(moving, pressures, 49.9)
    rows = Stepper(robot).step(
        moving, pressures, 49.9, parameters.pack(robot), 1 / 70, strict=False
    )
    assert np.isfinite(rows[0]).all()
    assert np.isnan(rows[1]).all()


def test_reference_reports_a_failed_step(robot, moving):
    states = ReferenceIntegrator(robot).simulate(
        moving, [0, 0.01], lambda t: np.full((3, 3), np.nan)
    )
    with pytest.raises(SolverError, match="does not converge"):
        list(states)


def test_wrong_shapes_never_reach_compiled_code(robot, moving):
    predictor = PhysicsPredictor(robot)
    with pytest.raises(ValueError, match=r"states: expected shape \(batch, 72\)"):
        predictor.step(moving[:60], BENT, 49.9)
    with pytest.raises(ValueError, match="one batch size"):
        predictor.step(np.tile(moving, (4, 1)), np.tile(BENT, (5, 1)), 49.9)


def test_emitted_code_agrees_with_casadi():
    from cosserat_model.native.emit import BatchFunction

    x = ca.SX.sym("x", 3)
    expression = ca.vertcat(-(x[0] ** 2) / x[1], 2 * x[2] - 0.1, 1 / x[0], 0, x[1])
    points = np.random.default_rng(0).uniform(1, 2, (21, 3))
    expected = ca.Function("f", [x], [expression])(points.T).full().T
    assert BatchFunction({"x": x}, [expression], np.float64)(points)[0] == pytest.approx(expected)


def test_without_a_compiler_the_message_says_what_to_install(monkeypatch):
    from cosserat_model.native.compiler import build

    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(ValueError, match="apt install gcc"):
        build("", np.float32)


def test_lag_is_the_papers_transfer_function(robot):
    commands = np.random.default_rng(0).uniform(0, 70e3, 30)
    fine = np.append(np.repeat(commands, 200), 0)
    _, expected, _ = signal.lsim(([11], [1, 10.94]), fine, np.arange(6001) / 14000, interp=False)
    ends, means = ValveModel.of(robot).follow([0] * 3, np.outer(commands, [1] * 3), 1 / 70)[..., 0]
    assert ends == pytest.approx(expected[200::200], rel=1e-6)
    middles = (expected[1:] + expected[:-1]) / 2
    assert means == pytest.approx(middles.reshape(30, 200).mean(axis=1), rel=1e-5)
