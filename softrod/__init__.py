"""Model-predictive control of a pneumatic soft continuum robot."""
