# The tip circles the axis.
format_version: 1
signal: circle
goal: tip
frequency: 1.5
