format_version: 2
robot:
  name: two_section
  sections:
  - length: 0.12
    outer_diameter: 0.045
    inner_diameter: 0.008
    chamber_area: 0.00018
    chamber_radius: 0.013
    chamber_angles_deg: [0.0, 90.0, 180.0, 270.0]
    density: 1070.0
    bending_compliance: 25.0
    axial_compliance: 0.004
    shear_compliance:
    torsion_compliance: 25.0
    damping_time: 0.008
    cap_length: 0.02
    cap_mass: 0.03
  - length: 0.1
    outer_diameter: 0.035
    inner_diameter: 0.008
    chamber_area: 0.00013
    chamber_radius: 0.01
    chamber_angles_deg: [60.0, 180.0, 300.0]
    density: 1070.0
    bending_compliance: 80.0
    axial_compliance: 0.007
    shear_compliance:
    torsion_compliance: 80.0
    damping_time: 0.008
    cap_length: 0.015
    cap_mass: 0.02
  tip_mass: 0.0
  base_offset: 0.0
  tip_offset: [0.0, 0.0, 0.0]
  gravity: [0.0, 0.0, 9.81]
  nodes: 3
  max_pressure: 70000.0
  max_pressure_assumed: true
  ramp_time: 0.05
  lag_rate: 10.94
  lag_gain: 1.0
  command_delay: 0.0
  hose_time: 0.0
  tip_delay: 0.0
  base_position: [0.0, 0.0, 0.0]
  base_orientation: [0.0, 0.0, 0.0, 1.0]
  pressure_map:
    creep: 0.0
    creep_time: 2.0
    lowest: []
    highest: []
    terms: []
rate: 70.0
seed: 0
predictor: physics
network:
device: cpu
controller: nempc
ukf:
  sensors: [tip_position, imu]
  tip_force: true
  force_noise: 0.0015
  angle_noise: 0.003
  imu_mounting_deg: []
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
  mass_noise: 0.0003
  offset_noise: 0.0001
  offset_share: 0.3
  push_noise: 0.02
  adapt_delays: true
  delay_deviation: 0.015
  delay_noise: 1e-05
  damping_deviation: 0.4
  damping_noise: 0.001
  nodes: 3
  outlier_gate: 8.0
  max_latency: 0.06
  alpha: 0.1
  beta: 1.097
  kappa: 10.13
nempc: {population: 32, horizon: null, segments: null, evolve: needed, 
    parent_share: 0.1, stranger_share: 0.1, mutation_chance: 0.5, mutation_noise: 
    2.0, mutation_decades: 2.5, refine: true, adapt_lag: true, tip_weight: 200.0,
  tip_velocity_weight: 0.6, direction_weight: 10.0, shape_tip_share: 1.0, 
    velocity_weight: 0.03, angular_velocity_weight: 0.01, shear_force_weight: 
    0.0, axial_force_weight: 0.7, moment_weight: 4.0, change_weight: 0.1, 
    smoothness_weight: null, pressure_weight: 0.003, obstacle_margin: null, 
    force_limit: null}
koopman: {log: null, minutes: 15.0, delays: 6, degree: 3, effort_weight: 1.0}
train: {method: fast, width: 96, layers: 2, terms: 23, epochs: null, epoch_steps: 
    1000, batch: 512, learning_rate: 0.0015, samples: 1500000, pressure_margin: 
    1.3, compliance_spread: 0.24}
plant:
  engine: rod
  robot:
  gravity:
  nodes:
  discs: 8
  bending_compliance:
  lag_rate:
  damping_time:
  command_delay:
  hose_time:
  tip_delay:
  creep: 0.0
  creep_time: 2.0
  ballooning: 0.0
  payload_kg: 0.0
  noise: 1.0
  latency: 0.0
  dropout: 0.0
  sensor_rates: []
  sensor_latencies: []
  sensor_dropouts: []
  gap_sensors: []
  gap_times: []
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
mocap: {source: natnet, topic: tracker/pose, reliable: false, delay: 0.0, 
    timeout: 0.1, jump: 0.08}
valves: {backend: ethercat, setpoint_topic: regulator/setpoint, pressure_topic: 
    regulator/pressure, paced: false, timeout: 0.08, grace: 0.0, late_share: 0.5,
  overpressure: 1.15, response_tolerance: 0.04, thrashing: 0.15, soft_start: 1.0}
natnet: {server: 127.0.0.1, body: null, up_axis: y, multicast: true, group: 
    239.255.42.99, command_port: 1510, data_port: 1511, extra_latency: 0.0, 
    timeout: 0.5}
ethercat: {interface: null, calibration: null, rate: 1000.0, gain: 9.5e-06, 
    integral_time: 0.5, derivative_time: 0.0, exhaust_boost: 2.1, stuck_time: 
    0.05, command_timeout: 0.08, watchdog: 0.05}
force_sensor: {address: null, port: 49152, counts_per_force: null, 
    counts_per_torque: null, timeout: 0.5}
