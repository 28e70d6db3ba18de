format_version: 1
robot:
  name: default
  length: 0.1249
  outer_diameter: 0.0424
  inner_diameter: 0.007
  chamber_area: 0.0002356
  chamber_radius: 0.0212
  chamber_angles_deg: [0.0, 120.0, 240.0]
  density: 1070.0
  tip_mass: 0.0668
  bending_compliance: 49.9
  axial_compliance: 0.0059
  shear_compliance:
  torsion_compliance:
  damping_time: 0.005
  base_offset: 0.024
  tip_offset: [0.0, 0.0, 0.01]
  gravity: [0.0, 0.0, -9.81]
  nodes: 6
  max_pressure: 70000.0
  ramp_time: 0.05
  lag_rate: 10.94
  lag_gain: 1.0054844607
  base_position: [0.0, 0.0, 0.0]
  base_orientation: [0.0, 0.0, 0.0, 1.0]
rate: 70.0
seed: 0
predictor: ddpinn
network:
device: cpu
controller: nempc
ukf: {adapt: true, velocity_noise: 0.005, angular_velocity_noise: 0.00066, 
    shear_force_noise: 0.00127, axial_force_noise: 0.0127, moment_noise: 0.0011, 
    compliance_noise: 6.7e-05, compliance_deviation: 0.04, tip_noise: null, 
    disturbance: true, mass_deviation: 0.1, mass_noise: 0.0003, offset_noise: 
    0.0002, outlier_gate: 8.0, max_latency: 0.06, alpha: 0.1, beta: 1.097, kappa: 
    10.13}
nempc: {population: 128, horizon: 8, segments: 1, parent_share: 0.1, 
    stranger_share: 0.1, mutation_chance: 0.5, mutation_noise: 2.0, 
    mutation_decades: 2.5, refine: true, adapt_lag: true, tip_weight: 200.0, 
    tip_velocity_weight: 0.6, shape_tip_share: 1.0, velocity_weight: 0.03, 
    angular_velocity_weight: 0.01, shear_force_weight: 0.0, axial_force_weight: 
    0.7, moment_weight: 4.0, change_weight: 0.1, smoothness_weight: 25.0}
koopman: {log: null, minutes: 15.0, delays: 6, degree: 3, effort_weight: 1.0}
train: {method: fast, width: 96, layers: 2, terms: 23, epochs: null, epoch_steps: 
    1000, batch: 512, learning_rate: 0.0015, samples: 1500000, pressure_margin: 
    1.3, compliance_spread: 0.24}
plant:
  nodes:
  bending_compliance:
  lag_rate:
  payload_kg: 0.0
  noise: 1.0
  latency: 0.0
  dropout: 0.0
  poke_times: []
  poke_forces: []
  poke_direction: [1.0, 0.0, 0.0]
  poke_duration: 0.3
mocap: {source: natnet, topic: tracker/pose, reliable: false, delay: 0.0, 
    timeout: 0.1, jump: 0.08}
valves: {backend: ethercat, setpoint_topic: regulator/setpoint, pressure_topic: 
    regulator/pressure, paced: false, timeout: 0.08, grace: 0.0, soft_start: 1.0}
natnet: {server: 127.0.0.1, body: null, up_axis: y, multicast: true, group: 
    239.255.42.99, command_port: 1510, data_port: 1511, extra_latency: 0.0, 
    timeout: 0.5}
ethercat: {interface: null, calibration: null, rate: 1000.0, gain: 9.5e-06, 
    integral_time: 0.5, derivative_time: 0.0, exhaust_boost: 2.1, overpressure: 
    1.15, response_tolerance: 0.04, stuck_time: 0.05, command_timeout: 0.1, 
    watchdog: 0.05}
force_sensor: {address: null, port: 49152, counts_per_force: null, 
    counts_per_torque: null, timeout: 0.5}
