"""What stands between the loop and the robot: sensors, valves, safety, the simulated plant."""
