"""Step the filter and the controller yourself. Put your hardware where `plant` is."""

import numpy as np

import softrod

configuration = softrod.load_configuration("default")
robot, predictor = configuration.robot, softrod.build_predictor(configuration)
estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
controller.set_goal(softrod.Goal.from_tips(0, [0.04, 0.02, 0.165]))
camera = configuration.plant.replace(latency=0.03, dropout=0.05)  # poses come late, or not at all
plant, command = softrod.Plant(robot, camera), np.zeros(robot.chambers)
for _ in range(140):
    sensors = plant.sense()
    # `captured` is when the camera saw the tip, on the same clock as the first argument.
    tip, captured = (sensors.pose.position, sensors.pose.captured) if sensors.pose else (None, None)
    estimate = estimator.step(plant.time, sensors.pressures, tip, captured)
    plant.step(command)  # a command takes effect one tick after its estimate
    command = controller.step(estimate, sensors.pressures)
print(f"Tip error: {1e3 * np.linalg.norm(plant.tip - [0.04, 0.02, 0.165]):.2f} mm")
