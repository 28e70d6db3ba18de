# A hanging actuator in MuJoCo, with slow valves, long hoses and a slow tracker.
format_version: 1
robot:
  gravity: [0, 0, 9.81]
predictor: physics          # the shipped network knows the upright robot only
plant:
  engine: mujoco
  gravity: [0, 0, 9.81]
  bending_compliance: 38
  damping_time: 0.015
  lag_rate: 8
  command_delay: 0.035
  hose_time: 0.020
  tip_delay: 0.020
  creep: 0.15
  creep_time: 1
  ballooning: 0.20
