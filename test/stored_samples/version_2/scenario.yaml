format_version: 2
signal: setpoint
goal: tip
duration: 3
setpoint: [0.2, 0.6, 0.6]
obstacles:
  - {position: [0.06, 0, 0.15], radius: 0.01, velocity: [0, 0.02, 0]}
  - {position: [-0.1, 0, 0.12], size: [0.06, 0.04, 0.1], orientation: [0, 0, 0.6, 0.8]}
