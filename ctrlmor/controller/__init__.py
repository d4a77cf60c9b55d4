"""Controllers: making one smaller, and checking one that was designed on a reduced model."""

from .reduction import reduce_controller
from .robustness import ControllerCheck, check_controller

__all__ = ["ControllerCheck", "check_controller", "reduce_controller"]
