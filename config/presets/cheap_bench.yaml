# A bench of low-cost parts, in MuJoCo: coarse regulators without gauges, and a webcam.
format_version: 1
robot:                      # rough values of the parts, to start from before `identify`
  damping_time: 0.008
  lag_rate: 12
  vent_rate: 5
  command_delay: 0.02
  dead_band: 1000
  pressure_floor: 2500
  tip_delay: 0.07
  pressure_map: {hysteresis: 0.35, hysteresis_span: 18000, creep: 0.1}
valves:
  gauges: false
plant:
  engine: mujoco
  damping_time: 0.010
  lag_rate: 14
  vent_rate: 4
  command_delay: 0.015
  vent_delay: 0
  dead_band: 1200
  pressure_floor: 3000
  hysteresis: 0.1
  spread: 0.15
  creep: 0.12
  creep_time: 2
  hose_time: 0
  sensor_rates: [30]
  tip_delay: 0.08
  tip_jitter: 0.008
  tip_noise: [0.0004, 0.0015, 0.0004]   # the webcam looks along y
