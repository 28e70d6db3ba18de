# The paper's dynamic run for identification. Meant for --open-loop.
format_version: 1
signal: excitation
