"""The loop without ROS: its configuration, its assembly, and the ways to step it."""
