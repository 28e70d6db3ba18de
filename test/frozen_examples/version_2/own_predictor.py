"""Control with a predictor of your own: here, the rod linearised around one pose."""

import numpy as np
from scipy.linalg import expm

import softrod


class LinearPredictor:
    tick = 1 / 70

    def __init__(self, robot, pressures):
        self.compliance_range = (robot.bending_compliance, robot.bending_compliance)
        self.state, self.pressures = softrod.equilibrium(robot, pressures), pressures
        model = softrod.StateSpace(robot).linearise(self.state, pressures)
        self.by_state = expm(model.state_matrix * self.tick)
        growth = self.by_state - np.eye(len(self.state))
        self.by_pressures = np.linalg.solve(model.state_matrix, growth @ model.input_matrix)

    def step(self, states, pressures, bending_compliance):
        free = (states - self.state) @ self.by_state.T
        return self.state + free + (pressures - self.pressures) @ self.by_pressures.T


configuration = softrod.load_configuration()
robot = configuration.robot
controller = softrod.Nempc(robot, LinearPredictor(robot, np.full(3, 30e3)))
run = softrod.simulate(configuration, softrod.Goal.from_tips(0, [0.01, 0, 0.173]), 2, controller)
print(f"Tip error: {1e3 * np.linalg.norm(run.tip[-1] - run.goal[-1]):.2f} mm")
