# For the default robot: the tip circles past a sphere and a box, and a second sphere flies through.
format_version: 2
signal: circle
goal: tip
frequency: 0.25
obstacles:
  - {position: [0.075, 0, 0.14], radius: 0.015}
  - {position: [-0.11, 0, 0.12], size: [0.06, 0.04, 0.1]}
  - {position: [-0.25, 0.07, 0.14], radius: 0.01, velocity: [0.05, 0, 0]}
