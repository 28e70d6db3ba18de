"""The closed loop near obstacles, and under a force limit."""

import numpy as np
import pytest

import softrod
from cosserat_model.errors import InputError, SolverError
from nempc_node.costs.force import facing
from softrod import Goal, Obstacle, load_configuration, simulate

STRAIGHT = [0, 0, 0.172]


def distances(run, point):
    return np.linalg.norm(run.tip - point, axis=1)


def controller_of(configuration, kind=softrod.Nempc):
    return kind(configuration.robot, softrod.build_predictor(configuration), configuration.nempc)


def test_a_goal_inside_a_ceiling_ends_just_below_it_with_a_notice():
    configuration = load_configuration(changes=["nempc.obstacle_margin=0.003"])
    controller = controller_of(configuration)
    ceiling = Obstacle(position=(0, 0, 0.22), size=(0.3, 0.3, 0.1))
    run = simulate(
        configuration, Goal.from_tips(0, [0, 0, 0.18]), 1.2, controller, obstacles=[ceiling]
    )
    assert run.tip[:, 2].max() < 0.17
    assert run.tip[-1] == pytest.approx([0, 0, 0.167], abs=1e-3)
    assert "The goal is inside the box at (0, 0, 0.22) m" in controller.notice


def test_the_body_keeps_off_a_ball_that_the_tip_never_comes_near():
    configuration, goal = (
        load_configuration("two_section", changes=["predictor=physics"]),
        [0.06, 0, 0.26],
    )
    ball = Obstacle(position=(0.05, 0, 0.14), radius=0.015)
    gaps = []
    for obstacles in ([], [ball]):
        run = simulate(configuration, Goal.from_tips(0, goal), 1.2, obstacles=obstacles)
        line = softrod.RodOutputs(configuration.robot).backbone(run.states, run.bending_compliance)
        gaps.append(np.linalg.norm(line - ball.position, axis=2).min() - 0.015 - 0.0175)
    assert gaps[0] < -0.003 and gaps[1] > 0


def test_the_evolution_finds_a_way_round_a_plate_where_the_gradient_stops():
    plate = Obstacle(position=(0.04, 0, 0.17), size=(0.005, 0.04, 0.04))
    goal, misses = [0.09, 0, 0.125], {}
    for evolve, seconds in [("needed", 2.5), ("never", 1)]:
        # With the default 32 plans, it may take seconds to draw a way round.
        configuration = load_configuration().replace(nempc={"evolve": evolve, "population": 128})
        run = simulate(configuration, Goal.from_tips(0, goal), seconds, obstacles=[plate])
        assert run.columns["clearance_m"].min() > -1e-3
        misses[evolve] = distances(run, goal)[-1]
    assert misses["needed"] < 0.003 and misses["never"] > 0.05


class Waved(softrod.Nempc):
    """A ball is waved through the straight arm's tip, once a second."""

    def step(self, estimate, pressures):
        phase = 2 * np.pi * estimate.time
        place, speed = 0.035 + 0.035 * np.cos(phase), -0.07 * np.pi * np.sin(phase)
        ball = Obstacle(position=(place, 0, 0.165), radius=0.015, velocity=(speed, 0, 0))
        self.set_obstacles([ball], estimate.time)
        return super().step(estimate, pressures)


def test_dodging_is_not_taken_for_thrashing():
    configuration = load_configuration()
    controller = controller_of(configuration, Waved)
    run = simulate(configuration, Goal.from_tips(0, STRAIGHT), 2.2, controller)
    assert distances(run, STRAIGHT)[-70:].max() > 0.03


def test_an_unstable_loop_still_vents_beside_a_fixed_obstacle_and_a_far_moving_one():
    unstable = load_configuration(changes=["plant.command_delay=0.1", "nempc.adapt_lag=false"])
    near = Obstacle(position=(0.1, 0, 0.14), radius=0.01)
    far = Obstacle(position=(0, 0.4, 0.1), radius=0.01, velocity=(0, 0.2, 0))
    with pytest.raises(SolverError, match="thrashes"):
        simulate(unstable, Goal.from_tips(0, [0.05, 0, 0.16]), 3, obstacles=[near, far])


def pressed(*changes):
    """The wall's true force at the end, for a goal 3 cm behind it."""
    sensing = ["ukf.tip_force=true", "ukf.sensors=tip_position,base_wrench"]
    configuration = load_configuration(changes=[*sensing, "plant.wall=0.02,0,0", *changes])
    run = simulate(configuration, Goal.from_tips([0, 1], [STRAIGHT, [0.05, 0, 0.162]]), 1.8)
    return -run.columns["true_force_x_n"][-20:].mean()


def test_the_arm_presses_on_a_wall_with_its_force_limit_and_no_harder():
    assert pressed("nempc.force_limit=0.3") == pytest.approx(0.3, abs=0.06)
    assert pressed("valves.thrashing=null") > 0.7


def test_a_force_limit_needs_the_forces_estimate():
    configuration = load_configuration().replace(nempc={"force_limit": 0.2})
    with pytest.raises(InputError, match="tip_force=true"):
        simulate(configuration, Goal.from_tips(0, STRAIGHT), 0.1)


def test_a_normal_faces_the_goal_only_as_far_as_it_is_in_doubt():
    up, way_back = np.array([0, 0, 1.0]), np.array([0.3, 0, 0.4])
    assert facing(up, 0, way_back) == pytest.approx(up)
    assert facing(up, 1, way_back) == pytest.approx([0.6, 0, 0.8])
    assert facing(up, 0.1, way_back) == pytest.approx(np.array([0.1, 0, 1]) / 1.01**0.5)
    assert facing(up, 1, -way_back) == pytest.approx(up)
