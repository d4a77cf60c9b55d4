"""Models from frequency-response data."""

from ..io.response import load_response
from .front import fit

__all__ = ["fit", "load_response"]
