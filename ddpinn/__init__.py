"""The domain-decoupled physics-informed network: a fast surrogate of the rod model."""
