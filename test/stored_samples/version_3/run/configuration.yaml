format_version: 3
robot:
  name: default
  length: 0.1249
  outer_diameter: 0.0424
  inner_diameter: 0.007
  chamber_area: 0.0002356
  chamber_radius: 0.0212
  chamber_angles_deg: [0.0, 120.0, 240.0]
  density: 1070.0
  bending_compliance: 49.9
  axial_compliance: 0.0059
  shear_compliance:
  torsion_compliance:
  damping_time: 0.005
  cap_length: 0.0
  cap_mass: 0.0
  tip_mass: 0.0668
  base_offset: 0.024
  tip_offset: [0.0, 0.0, 0.01]
  gravity: [0.0, 0.0, -9.81]
  nodes: 6
  max_pressure: 70000.0
  max_pressure_assumed: true
  ramp_time: 0.05
  lag_rate: 10.94
  vent_rate:
  lag_gain: 1.0054844607
  command_delay: 0.0
  vent_delay: 0.0
  dead_band: 0.0
  pressure_floor: 0.0
  gauge_offset: 0.0
  gauge_noise: 0.0
  hose_time: 0.0
  tip_delay: 0.0
  base_position: [0.0, 0.0, 0.0]
  base_orientation: [0.0, 0.0, 0.0, 1.0]
  pressure_map:
    creep: 0.0
    creep_time: 2.0
    hysteresis: 0.0
    hysteresis_span: 15000.0
    lowest: []
    highest: []
    terms: []
  fit_rejected: ''
rate: 70.0
seed: 0
predictor: ddpinn
network:
device: cpu
controller: nempc
ukf:
  sensors: [tip_position]
  tip_force: false
  force_noise: 0.0015
  angle_noise: 0.003
  imu_mounting_deg: []
  imu_convention: []
  mounting_deviation: 0.07
  heading_noise: 0.0003
  adapt: true
  velocity_noise: 0.005
  angular_velocity_noise: 0.00066
  shear_force_noise: 0.00127
  axial_force_noise: 0.0127
  moment_noise: 0.0011
  compliance_noise: 6.7e-05
  compliance_deviation: 0.04
  tip_noise:
  disturbance: true
  rod_noise_share: 0.2
  mass_deviation: 0.1
  offset_noise: 0.0001
  offset_share: 0.05
  push_noise: 0.02
  adapt_delays: true
  delay_deviation: 0.015
  damping_deviation: 0.4
  nodes: 3
  outlier_gate: 8.0
  max_latency: 0.06
  alpha: 0.1
  beta: 1.097
  kappa: 10.13
nempc: {population: 32, horizon: null, segments: null, evolve: needed, refine: 
    true, adapt_lag: true, tip_weight: 200.0, tip_velocity_weight: 0.6, 
    direction_weight: 10.0, shape_tip_share: 1.0, velocity_weight: 0.03, 
    angular_velocity_weight: 0.01, shear_force_weight: 0.0, axial_force_weight: 
    0.7, moment_weight: 4.0, change_weight: 0.1, smoothness_weight: null, 
    pressure_weight: 0.003, obstacle_margin: null, force_limit: null}
koopman: {log: null, minutes: 15.0, delays: 6, degree: 3, effort_weight: 1.0}
baseline: {lead: null, proportional: 0.0, integral: null, derivative: 0.0}
train: {method: fast, error_budget: 0.004, width: null, layers: 2, terms: 23, 
    epochs: null, epoch_steps: 1000, batch: 1024, learning_rate: 0.005, samples: 
    1000000, pressure_margin: 1.3, compliance_spread: 0.24}
plant:
  engine: rod
  robot:
  gravity:
  nodes:
  discs: 8
  bending_compliance:
  damping_time:
  lag_rate:
  vent_rate:
  command_delay:
  vent_delay:
  dead_band:
  pressure_floor:
  hysteresis: 0.0
  ripple: 0.0
  ripple_hz: 31.0
  gauge_noise:
  gauge_offset:
  gauge_rate:
  gauge_spikes: 0.0
  gauge_spike_size: 25000.0
  spread: 0.0
  hose_time:
  tip_delay:
  tip_jitter: 0.0
  tip_noise:
  creep: 0.0
  creep_time: 2.0
  ballooning: 0.0
  payload_kg: 0.0
  payload_times: []
  noise: 1.0
  latency: 0.0
  dropout: 0.0
  sensor_rates: []
  sensor_latencies: []
  sensor_dropouts: []
  gap_sensors: [tip_position]
  gap_times: [0.03]
  gap_duration: 1.0
  imu_noise: 0.002
  imu_drift_deg: 0.2
  imu_mounting_deg: [2.0, -1.5, 3.0]
  poke_times: []
  poke_forces: []
  poke_direction: [1.0, 0.0, 0.0]
  poke_duration: 0.3
  push_times: []
  push_force: [0.3, 0.0, 0.0]
  push_duration: 2.0
  wall:
mocap: {source: natnet, address: null, topic: tracker/pose, reliable: false, 
    delay: 0.0, timeout: 0.1, jump: 0.08}
valves: {backend: ethercat, address: null, setpoint_topic: regulator/setpoint, 
    pressure_topic: regulator/pressure, gauges: true, paced: false, timeout: 
    0.08, grace: 0.0, late_share: 0.5, overpressure: 1.15, response_tolerance: 
    0.04, thrashing: 0.15, soft_start: 1.0}
natnet: {server: 127.0.0.1, body: null, up_axis: y, multicast: true, group: 
    239.255.42.99, command_port: 1510, data_port: 1511, extra_latency: 0.0, 
    timeout: 0.5}
camera:
  source: '0'
  resolution: [1280, 720]
  rate: 30.0
  exposure:
  extra_latency: 0.0
  intrinsics:
  distortion: [0.0, 0.0, 0.0, 0.0, 0.0]
  cube_size: 0.04
  base_tag_faces: up
  base_tag_position: [0.0, 0.0, 0.0]
serial: {port: null, baud: 115200, send: null, receive: null, unit: null, 
    vents_on_silence: false, timeout: 0.25}
imu:
  topics: []
ethercat: {interface: null, calibration: null, rate: 1000.0, gain: 9.5e-06, 
    integral_time: 0.5, derivative_time: 0.0, exhaust_boost: 2.1, stuck_time: 
    0.05, command_timeout: 0.08, watchdog: 0.05}
force_sensor: {address: null, port: 49152, counts_per_force: null, 
    counts_per_torque: null, timeout: 0.5}
