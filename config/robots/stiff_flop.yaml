# A three-chamber STIFF-FLOP module, hanging: stiff_flop_start, fitted by `softrod identify` to the
# measurements of S. M. H. Sadati and colleagues (github.com/smhadisadati/TMTDyn, exp/NoLoad.mat,
# BSD-4-Clause). SI units. That log does not determine length, tip_mass, damping_time, lag_rate or
# lag_gain: the first two are the authors' values, and the others are softrod's defaults.
format_version: 1
name: stiff_flop
length: 0.044
outer_diameter: 0.025
inner_diameter: 0.009
chamber_area: 3.927e-05
chamber_radius: 0.0085
chamber_angles_deg: [89.2195, 329.219, 209.219]
density: 1820.0
tip_mass: 0.01347
bending_compliance: 766.631
axial_compliance: 0.0281349
damping_time: 0.005
base_offset: 0.0
tip_offset: [0.0162789, 0.00168839, 0.00909413]
gravity: [0.0, 0.0, 9.81]
nodes: 6
max_pressure: 110000.0
max_pressure_assumed: true  # remove this line once the limit is your own actuator's
lag_rate: 10.94
lag_gain: 1.0
base_position: [-0.014804, -0.000210212, -0.14461]
base_orientation: [0.0, 0.0, 0.0, 1.0]
