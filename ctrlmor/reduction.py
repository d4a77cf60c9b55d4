"""The front door: check the request, run a method, and wrap its result."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .errors import warn
from .fitting.dispatch import is_frequency_data, reduce_data
from .pipeline.auto import auto
from .pipeline.initial_states import as_initial_states, with_initial_states
from .pipeline.loop import run
from .pipeline.normalization import lost_ports, normalized
from .pipeline.outcome import Outcome
from .pipeline.problem import Problem, open_problem
from .pipeline.registry import METHODS, check_options
from .pipeline.svdmor import svdmor
from .systems.axis import Band, band_on_axis, to_radians
from .systems.base import MatrixSystem
from .systems.convert import as_system
from .systems.descriptor import DescriptorSystem
from .systems.polynomial import polynomial_like
from .systems.reduced import reduced_system
from .systems.report import ReductionReport
from .systems.request import Request
from .systems.validation import as_band, as_choice, as_count, as_flag, as_positive

DEFAULT_TOL = 1e-3
_ALIASES = ("truncate", "matchdc")  # python-control's names for balanced truncation


def reduce(
    sys: Any,
    order: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    band: Band | None = None,
    match_dc: bool = False,
    check: bool = True,
    name: str | None = None,
    initial_states: Any = None,
    normalize: bool = False,
    **options: Any,
) -> Any:
    """Reduce a linear model to few states, and measure how good the result is.

    Parameters
    ----------
    sys : control.StateSpace, control.TransferFunction, scipy.signal LTI object or ctrlmor system
        The model. It is not changed. Measured frequency data are passed on to `fit`.
    order : int, optional
        The most first-order states that the result may have. With `tol`, a cap.
    tol : float, optional
        The relative H∞ error ‖G - Gr‖∞ / ‖G‖∞. The result is the smallest order whose measured
        error meets it. The default is 1e-3 if `order` is not given either.
    method : str, optional
        ``"auto"`` chooses by size and structure, and keeps a stable model stable. The others are
        ``"balanced"``, ``"krylov"``, ``"lanczos"``, ``"prescribed_poles"``, ``"prima"``, ``"structured"``,
        ``"second_order"``, ``"svdmor"``, ``"shifting"``, ``"irka"``, ``"hinf"``, ``"hankel"``, ``"modal"``,
        ``"lqg"``, ``"stochastic"``, ``"positive_real"`` and ``"bounded_real"``.
    band : (float, float), optional
        The frequencies, in rad/s, where accuracy counts. `tol` and the reported error refer to them.
    match_dc : bool, optional
        Keep the steady-state gain exactly.
    check : bool, optional
        With False the error is not measured, and ``report.error`` is None.
    name : str, optional
        The name of the result; ``<name>$reduced`` by default.
    initial_states : array_like, optional
        Full states, one per column. The free response from ``rom.project(x)`` is then within `tol` of its
        peak for each of them, and so accurate for their combinations. The result gains no inputs.
    normalize : bool, optional
        Weight the inputs and outputs to like gains, so that none is lost for its unit. The result is in
        the original units; `tol` and the reported error refer to the weighted model.
    **options
        The method's own options, which the manual lists, and these:

        solver : callable
            ``solver(s)`` returns a function ``solve(rhs, transpose)`` that solves (sE - A) x = rhs for
            a 2-D `rhs`, or the transposed system. It replaces the sparse factorization.
        executor : concurrent.futures.Executor
            Where the shifts and the frequency samples of a large model run.
        progress : bool
            Show a progress bar. By default one appears on long work, in a terminal or a notebook.

    Returns
    -------
    ReducedSystem or DescriptorSystem
        A `control.StateSpace` with the timebase and labels of `sys`, and with ``report``,
        ``structured``, ``lift`` and ``project``. An improper or complex result is a
        `DescriptorSystem` with the same extras.

    Warns
    -----
    ReductionWarning
        If `tol` is missed, stability is lost, or an iteration has not converged.

    Notes
    -----
    Unstable and boundary poles are kept exactly, and so is the polynomial part of an improper model.
    Norms then refer to the stable, proper part.

    Examples
    --------
    >>> import ctrlmor
    >>> rom = ctrlmor.reduce(ctrlmor.models.heat(50), tol=1e-3)
    >>> rom.report.original_order, rom.nstates < 12, rom.report.error <= 1e-3
    (2500, True, True)
    """
    options.update(initial_states=initial_states, normalize=normalize)
    if is_frequency_data(sys):
        common = {
            "tol": tol,
            "method": method,
            "band": band,
            "match_dc": match_dc,
            "check": check,
            "name": name,
        }
        return reduce_data(sys, order, **common, **options)
    system = as_system(sys)
    problem = open_problem(system, options)
    return reduce_in(system, problem, order, tol, method, band, match_dc, check, name, options)


def reduce_in(
    system: MatrixSystem,
    problem: Problem,
    order: Any,
    tol: Any,
    method: Any,
    band: Any,
    match_dc: Any,
    check: Any,
    name: Any,
    options: dict[str, Any],
) -> Any:
    """`reduce`, for a problem that may have done some of the work already."""
    states, normalize = options.pop("initial_states", None), options.pop("normalize", False)
    method, band = as_choice(method, "method", ("auto", *METHODS, *_ALIASES)), as_band(band)
    if order is None and tol is None and options.get("poles") is not None:
        order = np.size(options["poles"])
    request = Request(
        None if order is None else as_count(order, "order"),
        as_positive(tol, "tol") if tol is not None else DEFAULT_TOL if order is None else None,
        band_on_axis(band, system.dt),
        as_flag(match_dc, "match_dc") or method == "matchdc",
        as_flag(check, "check"),
        tol_is_default=order is None and tol is None,
    )
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ValueError(f"name must be a string without a dot, not {name!r}")
    method = "balanced" if method in _ALIASES else method
    if method == "auto":
        check_options(method, options, ())
    else:
        METHODS[method].check(request, options)
    by_method = partial(_reduce_by, options=options)
    reducer = partial(by_method, method)
    if states is not None:
        states = as_initial_states(states, problem, method, options)
        reducer = partial(with_initial_states, by_method, method, states)
    spent = problem.factorizations
    with problem.working():
        if as_flag(normalize, "normalize"):
            outcome = normalized(reducer, method, problem, request)
        else:
            outcome = reducer(problem, request)
            labels = system.output_labels, system.input_labels
            outcome.verdicts.notes += lost_ports(outcome, problem, request.band, *labels)
        return finish(system, problem, outcome, band, name, problem.factorizations - spent)


def _reduce_by(method: str, problem: Problem, request: Request, options: dict[str, Any]) -> Outcome:
    if problem.order == 0:
        return run(problem, request, "balanced")
    if method == "auto":
        return auto(problem, request)
    if method == "svdmor":
        return svdmor(problem, request, **options)
    return run(problem, request, method, options)


def finish(
    system: MatrixSystem,
    problem: Problem,
    outcome: Outcome,
    band: Band | None = None,
    name: str | None = None,
    factorizations: int = 0,
) -> Any:
    """Report, warn, name and wrap."""
    found = outcome.verification
    reach = found and found.accurate_up_to
    report = ReductionReport(
        method=outcome.method,
        original_order=problem.order,
        order=outcome.model.order,
        error=outcome.error,
        error_kind=None if found is None else "exact" if found.exact else "sampled",
        error_bound=outcome.bound,
        certified_error=None if found is None else found.certified,
        accurate_up_to=reach if reach in (None, np.inf) else float(to_radians(reach, system.dt)),
        stable=outcome.stable,
        original_stable=outcome.original_stable,
        converged=outcome.converged,
        factorizations=factorizations,
        points=outcome.points,
        hankel_singular_values=outcome.hankel_singular_values,
        band=band,
        system_name=system.name,
        notes=(*outcome.notes, *outcome.doubts),
        details=outcome.remarks.details,
    )
    labels = {
        "name": name or f"{system.name}$reduced",
        "inputs": system.input_labels,
        "outputs": system.output_labels,
    }
    structured: MatrixSystem | None = None
    if (form := outcome.structured) is not None and form.degree == problem.form.degree > 1:
        structured = polynomial_like(system, form.coefficients, form.B, form.outputs, **labels)
    elif form is not None:
        kept = form.linearised()
        structured = DescriptorSystem(kept.A, kept.B, kept.C, kept.D, kept.E, system.dt, **labels)
    result = reduced_system(
        outcome.model, system.dt, report, structured, problem.maps(outcome.model), **labels
    )
    for doubt in outcome.doubts:
        warn(doubt)
    return result
