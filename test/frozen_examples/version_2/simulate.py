"""Load a robot, and steer its simulated tip to a point."""

import numpy as np

import softrod

configuration = softrod.load_configuration(robot="default", changes=["plant.payload_kg=0.01"])
goal = softrod.Goal.from_tips(times=0, tips=[0.04, 0.02, 0.165])
run = softrod.simulate(configuration, goal, duration=2)
print(f"Tip error: {1e3 * np.linalg.norm(run.tip[-1] - run.goal[-1]):.2f} mm")
