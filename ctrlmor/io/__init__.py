"""Models and matrices in files."""

from .loading import load

__all__ = ["load"]
