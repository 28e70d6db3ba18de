"""The evolutionary model-predictive controller, the Koopman baseline, and their node."""
