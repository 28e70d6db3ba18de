# A three-chamber STIFF-FLOP module, hanging: stiff_flop_start, fitted to the measurements of
# S. M. H. Sadati and colleagues (github.com/smhadisadati/TMTDyn, exp/NoLoad.mat, BSD-4-Clause) with
# a mean tip error of 0.59 mm. SI units. Length and masses are the authors' values. The log has no
# commands, so the valves are softrod's defaults. `softrod identify` fitted it with
#   --free bending_compliance,axial_compliance,azimuth,chamber_order,tip_offset,base_position
#   --free damping_time,creep,pressure_map
format_version: 3
name: stiff_flop
length: 0.044
outer_diameter: 0.025
inner_diameter: 0.009
chamber_area: 3.927e-05
chamber_radius: 0.0085
chamber_angles_deg: [91.5773, 331.577, 211.577]
density: 1820.0
bending_compliance: 504.987
axial_compliance: 0.0233451
damping_time: 0.0143714
tip_mass: 0.01347
tip_offset: [0.0179533, 0.00243281, 0.0141858]
gravity: [0.0, 0.0, 9.81]
nodes: 6
max_pressure: 110000.0
max_pressure_assumed: true  # remove this line once the limit is your own actuator's
lag_rate: 10.94
lag_gain: 1.0
base_position: [-0.0165834, -0.000827237, -0.1497]
base_orientation: [0.0, 0.0, 0.0, 1.0]
pressure_map:
  creep: 0.0454086
  creep_time: 1.71065
  lowest: [-230.0, -329.0, -263.0]
  highest: [107944.0, 111200.0, 111496.0]
  terms:
  - of: []
    adds: [0.00275614, -0.0210138, -0.0161195]
  - of: [1]
    adds: [-39.5935, 25.946, 24.217]
  - of: [1, 1]
    adds: [16842.6, -11034.0, -10283.2]
  - of: [2]
    adds: [4.0371, -33.8009, -3.23137]
  - of: [2, 2]
    adds: [-1954.46, 16437.4, 1573.37]
  - of: [3]
    adds: [31.3472, 39.3508, 6.02231]
  - of: [3, 3]
    adds: [-13308.5, -16716.5, -2554.7]
  - of: [1, 1, 1]
    adds: [3800.05, -4237.03, -12800.9]
  - of: [2, 2, 2]
    adds: [-7224.33, 12747.6, -50.9311]
  - of: [3, 3, 3]
    adds: [-17877.3, -16740.1, -4615.84]
