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
from .controller import ControllerCheck, check_controller, reduce_controller
from .damping import rayleigh
from .errors import ReductionWarning
from .expansion import optimal_point
from .fitting import fit, load_response
from .interconnection import interconnect
from .io import load, load_matrix, save
from .measures.passivity import is_passive
from .measures.series import laguerre_coefficients, markov_parameters, moments
from .reduction import reduce
from .simulation import simulate
from .splitting import shift_split
from .systems.descriptor import DescriptorSystem, dss
from .systems.polynomial import PolynomialSystem, SecondOrderSystem, polynomial_system, second_order
from .systems.reduced import ReducedSystem
from .systems.report import ReductionReport
from .systems.split import SplitSystem

__all__ = [
    "Analysis",
    "Comparison",
    "ControllerCheck",
    "DescriptorSystem",
    "PolynomialSystem",
    "ReducedSystem",
    "ReductionReport",
    "ReductionWarning",
    "SecondOrderSystem",
    "SplitSystem",
    "__version__",
    "analyze",
    "check_controller",
    "compare",
    "dss",
    "fit",
    "interconnect",
    "is_passive",
    "laguerre_coefficients",
    "load",
    "load_matrix",
    "load_response",
    "markov_parameters",
    "models",
    "moments",
    "optimal_point",
    "polynomial_system",
    "rayleigh",
    "reduce",
    "reduce_controller",
    "save",
    "second_order",
    "shift_split",
    "simulate",
]
