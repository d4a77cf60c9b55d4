"""Norms, errors, moments, passivity and time responses."""
