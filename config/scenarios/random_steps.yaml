# What the Koopman baseline is fitted to. Meant for --open-loop.
format_version: 1
signal: random_steps
duration: 900
