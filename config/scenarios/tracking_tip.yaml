# The tip's path of `tracking`, with the shape left free.
format_version: 1
signal: mixed
goal: tip
frequency: 1.5
