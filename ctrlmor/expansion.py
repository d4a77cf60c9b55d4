"""The choice of an expansion point."""

from __future__ import annotations

from typing import Any

from .errors import warn
from .methods.projection.optimal_point import CRITERIA, find_point
from .pipeline.problem import open_problem
from .systems.convert import as_system
from .systems.validation import as_choice, as_count


def optimal_point(sys: Any, criterion: str = "op", order: int | None = None, sides: int = 1) -> float:
    """The real expansion point at which moment matching best follows the impulse response.

    Matching moments at α matches the coefficients of the response in Laguerre functions with time
    scale α. The point minimises Σ i·Fᵢ², the weight of the high coefficients Fᵢ.

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes, in continuous time. Only its stable part counts.
    criterion : {"op", "icop", "oemp", "noemp"}, optional
        ``"op"`` weighs the model's coefficients and ``"oemp"`` those of the reduction error; both solve
        Lyapunov equations of the model, or of its surrogate. ``"icop"`` and ``"noemp"`` approach them with
        small projected equations and one factorization per step.
    order : int, optional
        The order of the reduced model, 10 by default. ``"op"`` does not depend on it.
    sides : {1, 2}, optional
        Whether the reduced model is one-sided or two-sided.

    Returns
    -------
    float
        The point, in rad/s.

    Warns
    -----
    ReductionWarning
        If the iteration does not settle.

    References
    ----------
    B. Salimbahrami, R. Eid and B. Lohmann, "On the choice of an optimal interpolation point in
    Krylov-based order reduction".

    Examples
    --------
    The response of 1 / (s + 3) is the first Laguerre function for α = 3:

    >>> import control as ct, ctrlmor
    >>> round(ctrlmor.optimal_point(ct.tf(1, [1, 3])), 9)
    3.0
    """
    criterion, sides = as_choice(criterion, "criterion", CRITERIA), as_choice(sides, "sides", (1, 2))
    order = None if order is None else as_count(order, "order", 1)
    work = open_problem(as_system(sys), {})
    with work.working():
        search = find_point(work, criterion, order, sides)
    for doubt in search.doubts:
        warn(doubt)
    return float(search.iterates[-1])
