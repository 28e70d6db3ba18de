"""Step the filter and the controller yourself. Put your hardware where `plant` is."""

import numpy as np

import softrod

robot = softrod.load_robot("default")
predictor = softrod.build_predictor(softrod.load_configuration("default"))
estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
controller.set_goal(softrod.Goal.from_tips(0, [0.04, 0.02, 0.165]))
plant, command = softrod.Plant(robot), np.zeros(3)
for _ in range(140):
    sensors = plant.sense()
    estimate = estimator.step(plant.time, sensors.pressures, sensors.pose.position)
    plant.step(command)  # a command takes effect one tick after its estimate
    command = controller.step(estimate, sensors.pressures)
print(f"Tip error: {1e3 * np.linalg.norm(plant.tip - [0.04, 0.02, 0.165]):.2f} mm")
