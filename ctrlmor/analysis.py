"""The costly part of a reduction, done once for many orders and methods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import control as ct
import numpy as np

from .errors import warn
from .linalg.matrices import Array
from .pipeline.description import NOTICEABLE, harm_warning
from .pipeline.problem import open_problem
from .pipeline.registry import COMMON_OPTIONS, METHODS
from .reduction import reduce_in
from .systems.axis import Band
from .systems.convert import as_system
from .systems.validation import as_choice, as_count

_LEADING = 30  # Hankel singular values of a large model that are resolved


class Analysis:
    """A model with its Gramians or, if it is large, its surrogate. `analyze` makes it.

    Attributes
    ----------
    hankel_singular_values : numpy.ndarray
        Those of the stable part, largest first. For a large model, the ones that the surrogate resolves.
    unstable_poles : numpy.ndarray
        The unstable and boundary poles, which every reduced model keeps.

    Examples
    --------
    >>> import ctrlmor
    >>> analysis = ctrlmor.analyze(ctrlmor.models.heat(20, 1))
    >>> [analysis.reduce(tol=tol).nstates < 12 for tol in (1e-2, 1e-4)]
    [True, True]
    """

    def __init__(
        self, sys: Any, *, solver: Any = None, executor: Any = None, progress: bool | None = None
    ) -> None:
        self._system = as_system(sys)
        options = {"solver": solver, "executor": executor, "progress": progress}
        self._problem = problem = open_problem(self._system, options)

        def target() -> float:
            values = problem.surrogate(None).parts.balancing.values
            return max(1e-2 * values[_LEADING:].max(initial=0), 1e-9 * values.max(initial=0))

        with problem.working():
            problem.refine(None, target)
            surrogate = problem.surrogate(None)
            parts = surrogate.parts
            values = parts.hankel_singular_values
        if not surrogate.is_the_model:
            values = values[: max(1, np.count_nonzero(values > surrogate.error))]
        if not surrogate.converged:
            warn("the surrogate has not converged, so only the first Hankel singular values are listed")
        if surrogate.harm > NOTICEABLE:
            warn(harm_warning(surrogate.harm))
        self.hankel_singular_values: Array = values.copy()
        self.unstable_poles: Array = parts.kept_poles

    def reduce(
        self,
        order: int | None = None,
        *,
        tol: float | None = None,
        method: str = "auto",
        band: Band | None = None,
        match_dc: bool = False,
        check: bool = True,
        name: str | None = None,
        **options: Any,
    ) -> Any:
        """Like `ctrlmor.reduce`, without repeating the work. Give `solver` and `executor` to `analyze`."""
        for key in COMMON_OPTIONS:
            if key in options:
                raise TypeError(f"`{key}` is fixed for an analysis: pass it to analyze()")
        return reduce_in(
            self._system, self._problem, order, tol, method, band, match_dc, check, name, options
        )

    def plot(self, order: int | None = None, *, ax: Any = None) -> ct.ControlPlot:
        """Plot the Hankel singular values, and mark which of them a model of `order` states keeps."""
        from .plots.orders import plot_singular_values

        order = None if order is None else as_count(order, "order")
        fixed = self._problem.surrogate(None).parts.rest.order
        return plot_singular_values(self.hankel_singular_values, fixed, order, self._system.name, ax)

    def plot_errors(
        self, orders: Iterable[int], methods: Sequence[str] = ("balanced",), *, ax: Any = None
    ) -> ct.ControlPlot:
        """Plot the measured error against the order for each method, above the floor that none can beat."""
        from .plots.orders import plot_errors

        counts = np.array([as_count(order, "orders") for order in orders])
        methods = [methods] if isinstance(methods, str) else methods
        errors = {
            m: np.array([self.reduce(order, method=m).report.error for order in counts]) for m in methods
        }
        values = np.append(self.hankel_singular_values, np.nan)
        index = np.clip(counts - self._problem.surrogate(None).parts.rest.order, 0, len(values) - 1)
        floor = values[index] / (self._problem.surrogate(None).measure(True).norm or 1.0)
        return plot_errors(counts, errors, floor, self._system.name, ax)

    def explore(self, order: int | None = None, method: str = "balanced") -> Any:
        """A live view for a notebook, with a slider for the order and a menu of methods.

        The singular values, the Bode plot, the error and the report follow the controls. It needs ipywidgets.

        Parameters
        ----------
        order : int, optional
            Where the slider starts. By default, at an order whose error can still be seen.
        method : str, optional
            Where the menu starts.

        Returns
        -------
        object
            It shows itself as the last line of a cell. Its ``rom`` is the model on show, or None if the
            method refused. Setting its ``order`` or ``method`` moves the controls.

        Examples
        --------
        >>> import ctrlmor
        >>> explorer = ctrlmor.analyze(ctrlmor.models.flexible_beam(10)).explore()
        >>> explorer.order = 6
        >>> explorer.rom.nstates
        6
        """
        from .plots.explore import Explorer

        methods = ("auto", *METHODS)
        order = None if order is None else as_count(order, "order")
        method = as_choice(method, "method", methods)
        return Explorer(
            self, self._system, lambda: self._problem.surrogate(None).parts, order, method, methods
        )

    def __repr__(self) -> str:
        leading = ", ".join(f"{value:.3g}" for value in self.hankel_singular_values[:6])
        states = f"{self._system.nstates} states, {len(self.unstable_poles)} not stable"
        return f"<Analysis of {self._system.name}: {states}; Hankel singular values {leading}, ...>"


def analyze(sys: Any, *, solver: Any = None, executor: Any = None, progress: bool | None = None) -> Analysis:
    """Do the costly work on a model once, to choose an order and to reduce it cheaply.

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes.
    solver, executor, progress : optional
        As in `reduce`.

    Returns
    -------
    Analysis
        With ``hankel_singular_values``, ``plot()``, ``plot_errors()``, ``explore()`` and ``reduce()``.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.analyze(ct.tf(1, [1, 1])).hankel_singular_values.round(6)
    array([0.5])
    """
    return Analysis(sys, solver=solver, executor=executor, progress=progress)
