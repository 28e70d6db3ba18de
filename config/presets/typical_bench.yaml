# A stiffer, more damped actuator than the default robot, in MuJoCo, on a common lab bench.
format_version: 1
plant:
  engine: mujoco
  bending_compliance: 42
  damping_time: 0.010
  lag_rate: 14
  command_delay: 0.018
  hose_time: 0.010
  tip_delay: 0.009
  creep: 0.12
  creep_time: 2
  ballooning: 0.12
