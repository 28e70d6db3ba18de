# The tip draws a figure of eight. --radius-mm and --hz change its size and speed.
format_version: 2
signal: eight
goal: tip
frequency: 0.25
