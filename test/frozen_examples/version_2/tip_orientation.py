"""Measure the tip's orientation as well as its position. The network needs no retraining."""

import numpy as np
from scipy.spatial.transform import Rotation

import softrod


def pointing(quaternions):
    """The tip's z axis. Unlike a quaternion or an angle, it never jumps."""
    return Rotation.from_quat(quaternions).apply([0, 0, 1])


class TipDirection:
    noise = np.full(3, 1e-3)

    def __init__(self, robot):
        self.outputs = softrod.RodOutputs(robot)

    def expect(self, states, bending_compliance):
        return pointing(self.outputs.pose(states, bending_compliance)[1])


configuration = softrod.load_configuration(changes=["plant.nodes=11", "plant.payload_kg=0.01"])
robot, predictor = configuration.robot, softrod.build_predictor(configuration)
for label, sensors in [("Position only", []), ("With orientation", [TipDirection(robot)])]:
    estimator = softrod.ShapeFilter(robot, predictor, sensors=sensors)
    plant, errors = softrod.Plant(robot, configuration.plant), []
    for _ in range(280):
        readings = plant.sense()
        direction = pointing(readings.pose.orientation)
        reading = np.append(readings.pose.position, direction if sensors else [])
        estimate = estimator.step(plant.time, readings.pressures, reading)
        estimated = TipDirection(robot).expect(estimate.state, estimate.bending_compliance)
        errors.append(
            np.linalg.norm(estimated - TipDirection(plant.robot).expect(plant.state, None))
        )
        plant.step(30e3 + 15e3 * np.sin(4 * plant.time + np.array([0, 2, 4])))
    print(f"{label}: {1e3 * np.mean(errors[140:]):.2f} mrad")
