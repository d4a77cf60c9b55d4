"""A user's model with its workspace and its check. The two halves meet only here and in `verification`."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..check.findings import Check
from ..check.frequencies import affordable, survey
from ..linalg.matrices import Array
from ..linalg.parallel import Workers
from ..linalg.threads import serial_blas
from ..measures.on_axis import BandResponse
from ..progress import Progress
from ..surrogate.workspace import SPARSE_FROM, Workspace
from ..systems.axis import Band
from ..systems.base import MatrixSystem
from ..systems.decomposition import Decomposition
from ..systems.rational import RationalSystem
from ..systems.realization import Polynomial
from ..systems.validation import as_flag
from .registry import COMMON_OPTIONS


class Problem(Workspace):
    @cached_property
    def check(self) -> Check:
        if self.rational is not None:
            return Check(self.rational.source)
        # The blocks of a second-order form are the user's own entries, and far cheaper to solve with.
        structure = self.structure
        return Check(structure.form, structure.solver, self.workers) if self.is_large else Check(self.form)

    def audit(self, parts: Decomposition, band: Band | None) -> tuple[Array, float, float]:
        axis = BandResponse(parts.stable, band)
        nu = survey(parts, axis, affordable(self.check.size))
        points = axis.points(nu)
        copy = parts.stable.response(points) + parts.rest_response(points)
        return nu, float(self.check.findings(None, copy, points, axis).surprises.max(initial=0)), axis.size

    def with_ports(self, form: Polynomial) -> Problem:
        """The same pencil with other inputs and outputs; it shares the factorizations."""
        other = Problem(form, self.dt, workers=self.workers, progress=self.progress)
        other.form, other.solver = replace(form, coefficients=self.form.coefficients), self.solver
        if self.solver.is_users:
            other.is_large, other._can_be_dense = True, False
        return other

    @contextmanager
    def working(self) -> Iterator[None]:
        """Sets BLAS up for the work, and frees the factors and the progress bar afterwards."""
        try:
            with serial_blas(self.order <= SPARSE_FROM or (self.is_large and self.is_sparse)):
                yield
        finally:
            self.progress.close()
            self.solver.clear()


def open_problem(system: MatrixSystem, options: dict[str, Any]) -> Problem:
    """A problem that follows the options common to all methods, which are taken out of `options`."""
    solver, executor, progress = (options.pop(key, None) for key in COMMON_OPTIONS)
    if solver is not None and not callable(solver):
        raise TypeError(f"solver must be a function of the shift s, not {solver!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    bar = Progress(None if progress is None else as_flag(progress, "progress"))
    rational = system if isinstance(system, RationalSystem) else None
    return Problem(system._form(), system.dt, solver, Workers(executor), bar, rational)


def problem_for(caller: str, system: MatrixSystem, options: dict[str, Any], *keywords: str) -> Problem:
    """`open_problem` for a function that takes no further options, besides its own `keywords`."""
    problem = open_problem(system, options)
    if options:
        valid = ", ".join([*keywords, *COMMON_OPTIONS])
        raise TypeError(f"{caller} has no option {next(iter(options))!r}; it takes {valid}")
    return problem
