# The tip and its direction, up to 0.6 Hz, for an arm of more than three chambers.
format_version: 1
signal: mixed
goal: pose
frequency: 0.6
