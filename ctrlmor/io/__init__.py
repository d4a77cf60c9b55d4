"""Models and matrices in files."""

from .loading import load, load_matrix
from .saving import save

__all__ = ["load", "load_matrix", "save"]
