# A tip setpoint inside the workspace, picked by the seed.
format_version: 1
signal: setpoint
goal: tip
duration: 5
