# The choices of Licher et al. Their cost weights are left out: they refer to a normalisation
# of the states that the paper does not give.
format_version: 1
ukf:
  disturbance: false
  adapt_delays: false
  nodes: 6
nempc:
  population: 1000
  horizon: 8
  segments: 1
  evolve: always
  refine: false
  adapt_lag: false
  shape_tip_share: 0
  smoothness_weight: 0
train:
  method: paper
  width: 281
  layers: 1
  terms: 23
  epochs: 3000
  epoch_steps: 1000
  batch: 1000
  learning_rate: 6.88e-4
  pressure_margin: 1
