"""Projections onto Krylov spaces: moment matching, and methods that keep a structure."""
