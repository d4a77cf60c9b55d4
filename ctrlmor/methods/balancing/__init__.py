"""Balanced truncation and its variants, which differ only in their Gramians."""
