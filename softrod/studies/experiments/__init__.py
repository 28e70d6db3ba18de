"""The seven experiments of Licher et al., in simulation, one per module."""
