"""A controller of your own, behind our filter and safety checks: integral action on the tip."""

import numpy as np

import softrod


class Integrator:
    def __init__(self, robot):
        self.robot, self.outputs = robot, softrod.RodOutputs(robot)
        nudged = 20e3 + np.vstack([np.zeros(3), 1e3 * np.eye(3)])
        tips = self.outputs.tip(softrod.equilibrium(robot, nudged))
        self.pressure_per_metre = np.linalg.inv((tips[1:] - tips[0]).T / 1e3)

    def set_goal(self, goal, start=None):
        self.goal, self.start = goal, start

    def reset(self):
        self.command = np.zeros(3)

    def step(self, estimate, pressures):
        if self.goal is not None:
            tip = self.outputs.tip(estimate.state, estimate.bending_compliance)
            error = self.goal.tips_at(estimate.time - self.start) - tip
            self.command += 0.015 * self.pressure_per_metre @ error
        return self.command.clip(0, self.robot.max_pressure)


configuration = softrod.load_configuration(changes=["robot.damping_time=0.02"])
goal = softrod.Goal.from_tips(0, [0.015, 0, 0.167])
run = softrod.simulate(configuration, goal, 5, Integrator(configuration.robot))
print(f"Tip error: {1e3 * np.linalg.norm(run.tip[-1] - run.goal[-1]):.2f} mm")
