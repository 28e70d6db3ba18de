"""Step the loop yourself, with all its safety checks. Put your hardware where `plant` is."""

import numpy as np

import softrod

configuration = softrod.load_configuration("default")
loop = softrod.Loop(configuration)
loop.set_goal(softrod.Goal.from_tips(0, [0.04, 0.02, 0.165]))
camera = configuration.plant.replace(latency=0.03, dropout=0.05)  # poses come late, or not at all
plant, setpoints = softrod.Plant(configuration.robot, camera), np.zeros(3)
for _ in range(210):
    sensors = plant.sense()
    # Each is a Measurement("tip_position", xyz, captured), on the clock of the first argument.
    coming = loop.step(plant.time, sensors.pressures, sensors.measurements)
    plant.step(setpoints)  # setpoints take effect one tick after their readings
    setpoints = coming  # zero after a fault
print(loop.fault or f"Tip error: {1e3 * np.linalg.norm(plant.tip - [0.04, 0.02, 0.165]):.2f} mm")
