"""Krylov spaces of sparse models, and the adaptive surrogate."""
