# A shape goal of three superposed oscillations per chamber.
format_version: 1
signal: mixed
frequency: 1.5
