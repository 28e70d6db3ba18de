format_version: 2
name: stored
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
- length: 0.05
  outer_diameter: 0.045
  inner_diameter: 0.008
  chamber_area: 0.00018
  chamber_radius: 0.013
  chamber_angles_deg: []
  density: 1070.0
  bending_compliance: 25.0
  axial_compliance: 0.004
  shear_compliance:
  torsion_compliance: 25.0
  damping_time: 0.008
  cap_length: 0.02
  cap_mass: 0.01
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
command_delay: 0.012
hose_time: 0.0
tip_delay: 0.0
base_position: [0.0, 0.0, 0.0]
base_orientation: [0.0, 0.0, 0.0, 1.0]
pressure_map:
  creep: 0.1
  creep_time: 2.0
  lowest: []
  highest: []
  terms: []
