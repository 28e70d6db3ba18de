"""The loop as a graph of ROS 2 processes: its description, its nodes, and what starts them."""
