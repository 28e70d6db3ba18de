"""Fit a robot to recordings: a global search on poses, then least squares on a simulation.

Start reading in `stages`.
"""
