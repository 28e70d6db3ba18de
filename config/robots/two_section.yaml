# A hanging silicone arm of two sections, with four and three chambers. SI units.
# It is an example with plausible values, not a measured robot.
format_version: 2
name: two_section
gravity: [0, 0, 9.81]
max_pressure: 70000
max_pressure_assumed: true  # remove this line once the limit is your own actuator's
density: 1070               # a section's key up here is the default for all sections
inner_diameter: 0.008
damping_time: 0.008
sections:
  - length: 0.12
    outer_diameter: 0.045
    chamber_area: 1.8e-4
    chamber_radius: 0.013
    chamber_angles_deg: [0, 90, 180, 270]
    cap_length: 0.02
    cap_mass: 0.03
    bending_compliance: 25
    torsion_compliance: 25
    axial_compliance: 0.004
  - length: 0.10
    outer_diameter: 0.035
    chamber_area: 1.3e-4
    chamber_radius: 0.010
    chamber_angles_deg: [60, 180, 300]
    cap_length: 0.015
    cap_mass: 0.02
    bending_compliance: 80
    torsion_compliance: 80
    axial_compliance: 0.007
