# A hanging, well damped actuator in MuJoCo, behind slow regulators with poor gauges.
format_version: 1
robot:                      # rough values of the parts, to start from before `identify`
  gravity: [0, 0, 9.81]
  damping_time: 0.025
  lag_rate: 2.7
  vent_rate: 1.5
  command_delay: 0.23
plant:
  engine: mujoco
  gravity: [0, 0, 9.81]
  damping_time: 0.030
  lag_rate: 3
  vent_rate: 1.3
  command_delay: 0.25
  vent_delay: 0
  dead_band: 0
  pressure_floor: 0
  spread: 0.1
  hose_time: 0
  tip_delay: 0
  gauge_noise: 1500
  gauge_offset: 4000
  gauge_rate: 17.5
  gauge_spikes: 0.002
