"""The results of a reduction: systems that carry their report."""

from __future__ import annotations

import functools
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, dense, is_zero
from ..linalg.memory import require_memory
from .descriptor import DescriptorSystem
from .realization import Realization
from .report import ReductionReport

Maps = tuple[Array, Array]  # lift (full by reduced) and project (reduced by full)


class _Reduced:
    """The extras of a reduced model."""

    report: ReductionReport
    structured: Any
    _maps: Maps | None

    def lift(self, x: Any) -> Array:
        """The full states that reduced states stand for. `x` has one state per row."""
        return self._apply(0, x, "lift")

    def project(self, x: Any) -> Array:
        """The reduced states that stand for full states. `x` has one state per row."""
        return self._apply(1, x, "project")

    def _apply(self, which: int, x: Any, name: str) -> Array:
        if self._maps is None:
            raise ValueError(
                f"{name}() needs the projection bases, and this model has none: it was loaded from a file, "
                f"or method {self.report.method!r} did not project it."
            )
        M, x = self._maps[which], np.asarray(x)
        if x.ndim not in (1, 2) or len(x) != M.shape[1]:
            raise ValueError(f"x has shape {x.shape}, but {name}() needs {M.shape[1]} rows, one per state")
        return M @ x


class ReducedSystem(_Reduced, ct.StateSpace):
    """A reduced model: a `control.StateSpace` that says how good it is. `reduce` makes it.

    Attributes
    ----------
    report : ReductionReport
        The method, the measured error and the work done.
    structured : DescriptorSystem, SecondOrderSystem, PolynomialSystem or None
        The same model in the form of the original, for methods that keep that form.

    Examples
    --------
    >>> import numpy as np, control as ct, ctrlmor
    >>> rom = ctrlmor.reduce(ctrlmor.models.heat(20, 1), 3)
    >>> isinstance(rom, ct.StateSpace), rom.lift(np.ones(3)).shape
    (True, (20,))
    """

    def __init__(
        self,
        A: Array,
        B: Array,
        C: Array,
        D: Matrix,
        dt: Any = 0,
        *,
        report: ReductionReport,
        structured: Any = None,
        _maps: Maps | None = None,
        **keywords: Any,
    ) -> None:
        blank = sp.issparse(D) and is_zero(D)
        if blank:
            # With very many terminals a dense zero D would not fit, and StateSpace copies what it is given.
            ct.StateSpace.__init__(
                self,
                A,
                B[:, :1],
                C[:1],
                np.zeros((1, 1)),
                dt,
                name=keywords.get("name"),
                remove_useless_states=False,
            )
            self.B, self.C, self.D = np.array(B), np.array(C), np.broadcast_to(0.0, D.shape)
            self.set_inputs(keywords.get("inputs") or D.shape[1])
            self.set_outputs(keywords.get("outputs") or D.shape[0])
        else:
            require_memory(
                16 * D.shape[0] * D.shape[1], "The D of a StateSpace", "Leave D out, and add D u yourself."
            )
            ct.StateSpace.__init__(self, A, B, C, dense(D), dt, remove_useless_states=False, **keywords)
        self.report, self.structured, self._maps = report, structured, _maps

    def __reduce__(self) -> tuple[Any, ...]:
        D = self.D if any(self.D.strides) or self.D.size < 2 else sp.csc_array(self.D.shape)
        rebuild = functools.partial(
            ReducedSystem,
            report=self.report,
            structured=self.structured,
            _maps=self._maps,
            name=self.name,
            inputs=self.input_labels,
            outputs=self.output_labels,
        )
        return rebuild, (self.A, self.B, self.C, D, self.dt), {"state_index": self.state_index}


class ReducedDescriptorSystem(_Reduced, DescriptorSystem):
    """A reduced model that is improper or complex, so that no `control.StateSpace` can hold it."""


def reduced_system(
    model: Realization,
    dt: Any,
    report: ReductionReport,
    structured: Any = None,
    maps: Maps | None = None,
    **labels: Any,
) -> ReducedSystem | ReducedDescriptorSystem:
    """Wrap reduced matrices as a StateSpace if they are real and have no E."""
    if model.E is None and not model.is_complex:
        matrices = model.A, model.B, model.C, model.D
        return ReducedSystem(*matrices, dt, report=report, structured=structured, _maps=maps, **labels)
    result = ReducedDescriptorSystem(model.A, model.B, model.C, model.D, model.E, dt, **labels)
    result.report, result.structured, result._maps = report, structured, maps
    return result
