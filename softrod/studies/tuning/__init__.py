"""Searches for the filter's, the controllers' and the network's settings."""

TUNING_SEED = 1000
"""Added to the configured seed, so that no search sees the trajectories of reported results."""
