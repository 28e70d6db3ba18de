"""`--obstacle`, and the checks that a run's obstacles and force limit pass before it starts."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from nempc_node.controller import ONLY_NEMPC
from nempc_node.obstacles.distances import Surface, check_base, from_points
from nempc_node.obstacles.obstacle import Obstacle, as_rows
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import load_scenario

TO_MEASURE = "from which to report the arm's clearance"
_OUT_OF_REACH = 3
"""A fixed obstacle this many times the rod's reach away is likely in the wrong unit."""


def add_obstacle_argument(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--obstacle",
        metavar="X,Y,Z,R",
        action="append",
        default=[],
        help=f"a sphere in the base frame, in m, {purpose} (repeatable)",
    )
    allow_negative_lists(parser)


def allow_negative_lists(parser: argparse.ArgumentParser) -> None:
    # Or else argparse takes -0.05,0,0.1,0.01 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def named_obstacles(scenario: str | None, spheres: Sequence[str]) -> tuple[Obstacle, ...]:
    """A scenario's obstacles, and those of `--obstacle`."""
    listed = load_scenario(scenario).obstacles if scenario else ()
    return *listed, *map(Obstacle.from_text, spheres)


def warn_of_rough_force_limit(configuration: Configuration) -> None:
    if configuration.nempc.force_limit and "base_wrench" not in configuration.ukf.sensors:
        print(
            "Without base_wrench in ukf.sensors, a wall that the moving arm meets looks much like "
            "an error of the model. The force may then pass nempc.force_limit several times over.",
            file=sys.stderr,
        )


def obstacles_to_avoid(
    args: argparse.Namespace, configuration: Configuration
) -> tuple[Obstacle, ...]:
    """Those of `sim` or `up`, if that run can avoid them."""
    obstacles, robot = named_obstacles(args.scenario, args.obstacle), configuration.robot
    if not obstacles:
        return ()
    if args.open_loop:
        raise InputError("obstacles: --open-loop runs no controller, so nothing would avoid them")
    if configuration.controller != "nempc":
        raise InputError(ONLY_NEMPC)
    check_base(obstacles, robot)
    distances = from_points(as_rows(obstacles), [0, 0, robot.base_offset])[0]
    for each, distance in zip(obstacles, distances, strict=True):
        if distance > _OUT_OF_REACH * reach(robot) and not any(each.velocity):
            print(f"The arm cannot reach {each}. Check that its unit is m.", file=sys.stderr)
    _warn_of_blocked_start(obstacles, robot)
    return obstacles


def _warn_of_blocked_start(obstacles: Sequence[Obstacle], robot: Robot) -> None:
    rest, outputs = equilibrium(robot)[None], RodOutputs(robot)
    arm = outputs.backbone(rest), outputs.pose(rest)[1]
    distances = Surface(robot).distances(as_rows(obstacles), *arm).reshape(len(obstacles), -1)
    for each, distance in zip(obstacles, distances.min(axis=1), strict=True):
        if distance < 0:
            print(
                f"The start pose is blocked: the vented arm is {-1e3 * distance:.1f} mm inside "
                f"{each}.",
                file=sys.stderr,
            )
