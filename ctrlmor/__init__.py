"""Model order reduction for python-control."""

from . import models
from ._version import __version__
from .errors import ReductionWarning
from .systems.descriptor import DescriptorSystem, dss
from .systems.polynomial import PolynomialSystem, SecondOrderSystem, polynomial_system, second_order
from .systems.reduced import ReducedSystem
from .systems.report import ReductionReport
