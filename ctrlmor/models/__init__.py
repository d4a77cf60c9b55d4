"""Generated example systems of any size. None needs a data file."""

from .circuits import rc_grid, rlc_line
from .mechanical import flexible_beam, four_disks, mass_spring_chain, membrane
from .solids import plate
from .synthetic import random_dense
from .thermal import heat

__all__ = [
    "flexible_beam",
    "four_disks",
    "heat",
    "mass_spring_chain",
    "membrane",
    "plate",
    "random_dense",
    "rc_grid",
    "rlc_line",
]
