# A simulated plant that differs from the default robot's model, as hardware would.
format_version: 1
plant:
  nodes: 11
  bending_compliance: 46
  lag_rate: 8.5
  payload_kg: 0.02
  latency: 0.014
  dropout: 0.05
