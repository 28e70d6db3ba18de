# The default robot in MuJoCo, with fast valves, short hoses and a fast tracker.
format_version: 1
plant:
  engine: mujoco
  command_delay: 0.008
  hose_time: 0.005
  tip_delay: 0.005
  creep: 0.05
  creep_time: 3
