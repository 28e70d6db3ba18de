"""Add a cost term: keep the tip behind a wall that the goal lies beyond."""

import numpy as np

import softrod

WALL_X = 0.03


def through_the_wall(rollout):
    """Weighted errors with the batch as the last axis. The controller sums their squares."""
    return 1000 * np.maximum(rollout.tips[1:, 0] - WALL_X, 0)


goal = softrod.Goal.from_tips(0, [0.05, 0, 0.165])
run = softrod.simulate(softrod.load_configuration(), goal, 2, costs=[through_the_wall])
print(f"Distance from the wall: {1e3 * abs(run.tip[-1, 0] - WALL_X):.2f} mm")
