format_version: 3
name: slow_valves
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
lag_rate: [3.0, 2.5, 3.5]
vent_rate: 1.3
lag_gain: 1.0054844607
command_delay: 0.25
vent_delay: [0.0, 0.2, 0.1]
dead_band: 1200.0
pressure_floor: 3000.0
gauge_offset: [4000.0, -2500.0, 0.0]
gauge_noise: 1500.0
hose_time: 0.0
tip_delay: 0.0
base_position: [0.0, 0.0, 0.0]
base_orientation: [0.0, 0.0, 0.0, 1.0]
pressure_map:
  creep: 0.0
  creep_time: 2.0
  hysteresis: 0.2
  hysteresis_span: 18000.0
  lowest: []
  highest: []
  terms: []
fit_rejected: it is only a sample
