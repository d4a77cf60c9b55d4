"""Model order reduction for python-control.

>>> import ctrlmor
>>> rom = ctrlmor.reduce(ctrlmor.models.heat(30), 6)
>>> rom.nstates
6
"""

from . import models
from ._version import __version__
from .analysis import Analysis, analyze
from .comparison import Comparison, compare
from .errors import ReductionWarning
from .io import load
from .reduction import reduce
from .systems.descriptor import DescriptorSystem, dss
from .systems.polynomial import PolynomialSystem, SecondOrderSystem, polynomial_system, second_order
from .systems.reduced import ReducedSystem
from .systems.report import ReductionReport

__all__ = [
    "Analysis",
    "Comparison",
    "DescriptorSystem",
    "PolynomialSystem",
    "ReducedSystem",
    "ReductionReport",
    "ReductionWarning",
    "SecondOrderSystem",
    "__version__",
    "analyze",
    "compare",
    "dss",
    "load",
    "models",
    "polynomial_system",
    "reduce",
    "second_order",
]
