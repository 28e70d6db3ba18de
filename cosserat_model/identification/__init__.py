"""Fit a robot to recordings: statics by particle swarm and polish, then damping and valve lag.

Start reading in `stages`.
"""
