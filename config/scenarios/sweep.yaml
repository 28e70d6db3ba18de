# A chirp and a release, to 60 kPa on the default robot. Meant for --open-loop.
format_version: 1
signal: sweep
level: 0.857142857143
