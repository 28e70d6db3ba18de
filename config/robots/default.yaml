# The actuator of Licher et al. (arXiv 2508.12681), mounted upright. SI units.
# docs/model.md says which values are published and which are our assumptions.
format_version: 1
name: default
length: 0.1249
outer_diameter: 0.0424
inner_diameter: 0.007
chamber_area: 235.6e-6
chamber_radius: 0.0212
density: 1070
tip_mass: 0.0668
bending_compliance: 49.9
axial_compliance: 0.0059
damping_time: 0.005
base_offset: 0.024          # force sensor and base cap
tip_offset: [0, 0, 0.010]   # tip cap
gravity: [0, 0, -9.81]
nodes: 6
max_pressure: 70000
max_pressure_assumed: true  # remove this line once the limit is your own actuator's
lag_rate: 10.94             # with the gain: 11 / (s + 10.94)
lag_gain: 1.0054844607
