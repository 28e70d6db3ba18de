import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from nempc_node.goals import Goal
from nempc_node.nempc import Nempc
from nempc_node.settings import NempcSettings
from softrod.loop.assembly import build_predictor
from softrod.loop.configuration import load_configuration
from softrod.loop.scenarios import load_scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import run_metrics


def run(name, *changes, presets=(), duration=4, **scenario_changes):
    configuration = load_configuration(presets=presets, changes=changes)
    scenario = load_scenario(name).replace(duration=duration, **scenario_changes)
    goal = scenario.make_goal(configuration.robot, configuration.rate, configuration.seed)
    return simulate(configuration, goal, duration)


@pytest.fixture
def resting(robot):
    return Estimate(0.0, equilibrium(robot), robot.bending_compliance)


@pytest.fixture(scope="module")
def predictor(robot):
    return PhysicsPredictor(robot)


@pytest.mark.parametrize(
    ("scenario", "model", "limit_mm"),
    [
        ("tracking", "ddpinn", 0.5),
        ("tracking_tip", "ddpinn", 0.5),
        ("setpoint", "ddpinn", 0.3),
        ("setpoint_tip", "physics", 0.3),
    ],
)
def test_follows_goals_on_the_nominal_plant(scenario, model, limit_mm):
    figures = run_metrics(run(scenario, f"predictor={model}"))
    assert figures["mean_error_mm"] < limit_mm
    assert figures["chatter_pa"] < 400


@pytest.mark.parametrize(("scenario", "limit_mm"), [("setpoint_tip", 0.5), ("circle", 3)])
def test_follows_goals_on_an_unknown_plant(scenario, limit_mm):
    assert run_metrics(run(scenario, presets=["unknown_plant"]))["mean_error_mm"] < limit_mm


def test_a_shape_goal_is_one_of_strain():
    """With the tip term off, only the rescaled moments can make up for a stiffer plant."""
    changes = ["plant.bending_compliance=44", "nempc.shape_tip_share=0", "ukf.disturbance=false"]
    adapted, fixed = (
        run_metrics(run("setpoint_tip", *changes, f"ukf.adapt={adapt}", goal="shape"))
        for adapt in ("true", "false")
    )
    assert adapted["mean_error_mm"] < min(1.5, fixed["mean_error_mm"] / 3)


@pytest.mark.parametrize("seed", range(2))
def test_a_cost_with_a_kink_is_held_without_bouncing(robot, predictor, seed):
    """The goal's pull, 200 (20 mm / length)², balances this wall 0.26 mm behind it."""

    def wall(rollout):
        return 1e3 * np.maximum(rollout.tips[1:, 0] - 0.03, 0)

    controller = Nempc(robot, predictor, costs=[wall], seed=seed)
    configuration, goal = load_configuration().replace(seed=seed), [0.05, 0, 0.165]
    behind = simulate(configuration, Goal.from_tips(0, goal), 2, controller).tip[70:, 0] - 0.03
    assert behind.mean() == pytest.approx(0.26e-3, abs=0.4e-3)
    assert behind.std() < 0.6e-3


def test_plain_evolution_reaches_a_setpoint():
    record = run("setpoint", "nempc.population=300", presets=["paper"], duration=3)
    assert run_metrics(record)["mean_error_mm"] < 3


def test_a_seed_fixes_the_run():
    first, again, other = (run("tracking", f"seed={seed}", duration=0.3) for seed in (1, 1, 2))
    assert np.array_equal(first.commands, again.commands)
    assert not np.array_equal(first.commands, other.commands)


@settings(max_examples=10)
@given(point=st.tuples(*[st.floats(-10, 10)] * 3), segments=st.integers(1, 3))
def test_commands_keep_their_limits_whatever_the_goal(robot, predictor, point, segments):
    controller = Nempc(robot, predictor, NempcSettings(population=16, segments=segments))
    controller.set_goal(Goal.from_tips(0, point))
    estimate = Estimate(0.0, equilibrium(robot), robot.bending_compliance)
    commands = np.array([np.zeros(3), *(controller.step(estimate, np.zeros(3)) for _ in range(6))])
    assert 0 <= commands.min() <= commands.max() <= robot.max_pressure
    assert np.abs(np.diff(commands, axis=0)).max() <= 20e3 + 1e-6


def test_the_plan_foretells_the_plant_across_the_delay(robot, predictor):
    exact = ["plant.noise=0", "predictor=physics", "ukf.adapt_delays=false"]
    configuration, plans = load_configuration(changes=exact), []

    class Watched(Nempc):
        def step(self, *inputs):
            command = super().step(*inputs)
            plans.append(self.plan)
            return command

    goal = load_scenario("circle").make_goal(robot, 70, 0)
    tips = simulate(configuration, goal, 1.5, Watched(robot, predictor)).tip
    second_ticks = np.array([plan[1] for plan in plans[-len(tips) :]])
    assert np.linalg.norm(np.diff(tips, axis=0), axis=1).max() > 5e-3
    assert np.linalg.norm(second_ticks[:-2] - tips[2:], axis=1).max() < 2e-4


def test_an_extra_cost_term_is_obeyed(robot, predictor):
    def spare_the_first_chamber(rollout):
        return np.maximum(rollout.commands[2:, 0] - 20e3, 0) / 1e3

    goal = Goal.from_tips(0, RodOutputs(robot).tip(equilibrium(robot, [50e3, 20e3, 20e3])))
    controller = Nempc(robot, predictor, costs=[spare_the_first_chamber])
    record = simulate(load_configuration(changes=["predictor=physics"]), goal, 1.5, controller)
    assert 15e3 < record.commands[-30:, 0].max() < 22e3


def test_a_cost_term_gets_the_states_of_a_rollout_in_the_modes(robot, resting):
    seen = []
    costs = [lambda rollout: seen.append(rollout) or rollout.commands[:0]]
    controller = Nempc(robot, build_predictor(load_configuration()), costs=costs)
    controller.set_goal(Goal.from_tips(0, [0.05, 0, 0.15]))
    controller.step(resting, np.zeros(3))
    rollout = seen[-1]
    assert "states" not in vars(rollout)  # the built-in terms decode none
    assert rollout.states.shape == (len(rollout.times), 72, 32)
    tips = RodOutputs(robot).tip(rollout.states[..., 5])
    assert rollout.tips[..., 5] == pytest.approx(tips, abs=1e-6)
    assert rollout.path(5) == pytest.approx(tips, abs=1e-6)
    assert dataclasses.replace(rollout, goal=None).tips == pytest.approx(rollout.tips, abs=1e-6)


def test_a_plan_that_breaks_the_predictor_does_not_stop_the_controller(robot, predictor, resting):
    class Fragile(PhysicsPredictor):
        def step(self, states, *drive):
            if len(states) > 16:
                raise SolverError("too wild")
            return super().step(states, *drive)

    always = NempcSettings(evolve="always")
    controllers = [Nempc(robot, model, always) for model in (predictor, Fragile(robot))]
    for controller in controllers:
        controller.set_goal(Goal.from_tips(0, [0.002, 0, 0.16]))
    sound, fallback = (controller.step(resting, np.zeros(3)) for controller in controllers)
    assert fallback == pytest.approx(sound, rel=0.05, abs=50)
    assert fallback.any()


def test_without_a_goal_nothing_is_commanded(robot, predictor, resting):
    assert not Nempc(robot, predictor).step(resting, np.zeros(3)).any()


def test_it_plans_from_the_estimated_pressures_and_needs_no_readings(robot, predictor, resting):
    def command(estimated, measured):
        controller = Nempc(robot, predictor, NempcSettings(adapt_lag=False))
        controller.set_goal(Goal.from_tips(0, [0.01, 0, 0.165]))
        return controller.step(dataclasses.replace(resting, pressures=estimated), measured)

    low, high = np.zeros(3), np.array([0, 9e3, 0])
    assert np.array_equal(command(high, None), command(None, high))
    assert np.array_equal(command(high, low), command(high, np.nan * low))
    assert command(high, low)[1] < command(low, low)[1] - 200
    with pytest.raises(SolverError, match="not finite"):
        command(None, np.nan * low)


@pytest.mark.parametrize(("key", "value"), [("command_delay", 1.0), ("lag_rate", 1.094)])
def test_a_learned_value_at_its_limit_is_named(robot, predictor, resting, key, value):
    learned = {"command_delay": 0, "lag_rate": 11, "vent_rate": 11, "dead_band": 0}
    learned |= {f"lag_gain_{number}": 1 for number in (1, 2, 3)}
    controller = Nempc(robot, predictor)
    controller.step(dataclasses.replace(resting, learned=learned), np.zeros(3))
    assert not controller.notice
    controller.step(dataclasses.replace(resting, learned=learned | {key: value}), np.zeros(3))
    assert f"robot.{key}" in controller.notice


@pytest.mark.parametrize("field", ["state", "bending_compliance", "disturbance", "time"])
def test_nan_in_is_an_error_not_nan_out(robot, predictor, resting, field):
    controller = Nempc(robot, predictor)
    controller.set_goal(Goal.from_tips(0, [0.02, 0, 0.16]))
    broken = dataclasses.replace(resting, **{field: np.nan * getattr(resting, field)})
    with pytest.raises(SolverError, match="not finite"):
        controller.step(broken, np.zeros(3))
