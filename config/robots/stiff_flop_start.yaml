# A three-chamber STIFF-FLOP module, hanging, before any fit. SI units.
# The values are those of S. M. H. Sadati and colleagues' model in TMTDyn
# (github.com/smhadisadati/TMTDyn, BSD-4-Clause). Damping and lag are softrod's defaults.
format_version: 1
name: stiff_flop_start
length: 0.044
outer_diameter: 0.025
inner_diameter: 0.009
chamber_area: 39.27e-6      # a pair of chambers, each of radius 2.5 mm
chamber_radius: 0.0085
density: 1820
tip_mass: 0.01347
bending_compliance: 610     # 1 / EI, with E = 120 kPa
axial_compliance: 0.0269    # 1 / EA
tip_offset: [0, 0, 0.0145]
gravity: [0, 0, 9.81]
max_pressure: 110000        # the highest level in the authors' measurements
max_pressure_assumed: true  # remove this line once the limit is your own actuator's
