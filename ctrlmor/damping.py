"""Damping for structures that were exported without it."""

rayleigh = None
