"""The live view in a browser, on viser. Only `node` knows ROS."""
