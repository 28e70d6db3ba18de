"""The unscented Kalman filter that estimates shape and bending compliance, and its node."""
