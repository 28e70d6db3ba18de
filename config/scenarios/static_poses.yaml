# The paper's 42 poses for identification. Meant for --open-loop.
format_version: 1
signal: static_poses
duration: 126
