"""Figures and videos for a paper."""
