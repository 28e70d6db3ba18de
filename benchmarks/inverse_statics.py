"""Inverse statics against an independent search: python benchmarks/inverse_statics.py

The reference is SciPy's L-BFGS-B on `equilibrium`, from the best of many random poses.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
from scipy.optimize import minimize

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot, load_robot
from cosserat_model.statics import equilibrium
from cosserat_model.workspace import Workspace


def tips_of(robot: Robot, shares: Array) -> Array:
    return RodOutputs(robot).tip(equilibrium(robot, robot.max_pressure * shares))


def reference(robot: Robot, point: Array, shares: Array, tips: Array) -> Array:
    """The nearest tip."""

    def miss(at: Array) -> tuple[float, Array]:
        moved = at + 1e-6 * np.eye(len(at) + 1, len(at), -1)
        misses = 1e3 * np.linalg.norm(tips_of(robot, moved) - point, axis=1)
        return misses[0], (misses[1:] - misses[0]) / 1e-6

    starts = shares[np.argsort(np.linalg.norm(tips - point, axis=1))[:2]]
    bounds = [(0, 1)] * robot.chambers
    found = [minimize(miss, start, jac=True, bounds=bounds, tol=1e-12) for start in starts]
    return tips_of(robot, min(found, key=lambda result: result.fun).x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100, help="inside, and as many outside")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    for name in ("default", "two_section"):
        robot, random = load_robot(name), np.random.default_rng(args.seed)
        shares = np.clip(random.uniform(-0.3, 1.3, (20_000, robot.chambers)), 0, 1)
        tips, workspace = tips_of(robot, shares), Workspace(robot)
        around = random.uniform(tips.min(0) - 0.05, tips.max(0) + 0.05, (args.points, 3))
        inside, nearest = tips[: args.points], [reference(robot, p, shares, tips) for p in around]
        for label, points, best in (("inside", inside, inside), ("around", around, nearest)):
            found, seconds = [], []
            for point in points:
                started = time.process_time()
                found.append(workspace.nearest(point).tips[0])
                seconds.append(time.process_time() - started)
            apart = 1e3 * np.linalg.norm(np.subtract(found, best), axis=1)
            extra = np.linalg.norm(found - points, axis=1) - np.linalg.norm(best - points, axis=1)
            print(
                f"{name}, {label}: at worst {apart.max():.3f} mm from the reference's tip, and "
                f"{1e3 * extra.max():.3f} mm farther from the point. CPU time a point: mean "
                f"{1e3 * np.mean(seconds):.1f} ms, largest {1e3 * max(seconds):.1f} ms"
            )


if __name__ == "__main__":
    main()
