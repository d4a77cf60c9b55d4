"""The result of the shifting method: contour terms and a reduced remainder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, adjoint, simplest
from ..linalg.memory import require_memory
from ..linalg.newton import NewtonBasis
from ..linalg.operators import Operator
from .base import DENSIFY_LIMIT, MatrixSystem
from .realization import Realization


@dataclass(frozen=True, eq=False)
class Split:
    """G(s) = D + Σₖ zₖ(s) C Nₖ(A) B + f(s) remainder(s), in the notation of `NewtonBasis`.

    `model` holds A, B, C and D, and has no E. The states are those of one filter per input, stage by
    stage, and then the remainder's.
    """

    model: Realization
    basis: NewtonBasis
    remainder: Realization

    @property
    def order(self) -> int:
        return self.basis.degree * self.model.B.shape[1] + self.remainder.order

    @property
    def is_complex(self) -> bool:
        return self.model.is_complex or self.remainder.is_complex or np.iscomplexobj(self.basis.H)

    @cached_property
    def _adjoint(self) -> Matrix:
        return adjoint(self.model.A)

    def at(self, point: complex) -> Operator:
        """G(point), without a solve of full size."""
        model, basis, rest, n = self.model, self.basis, self.remainder, self.model.order
        z = basis.filters(point)
        contour = Operator(
            (n, n),
            lambda X: basis.combine(model.A, lambda k: z[k] * _promoted(X, model.A)),
            lambda Y: basis.combine(self._adjoint, lambda k: z[k].conj() * _promoted(Y, model.A), True),
            n,
            self.is_complex or np.iscomplexobj(z),
        )
        core = z[-1] * np.linalg.inv(point * np.eye(rest.order) - rest.A)
        of = Operator.of
        return of(model.C) @ contour @ of(model.B) + of(rest.C) @ of(core) @ of(rest.B) + of(model.D)

    def realization(self) -> Realization:
        """The sparse state-space form. Its C holds the products C Nₖ(A) B, which fill in with each shift."""
        model, basis, rest = self.model, self.basis, self.remainder
        m, d, r = model.B.shape[1], basis.degree, rest.order
        outputs = []
        for _, term in zip(range(d), basis.terms(model.A, model.B), strict=False):
            require_memory(100 * term.size, "The matrices of a split", "Use simulate() or compare() on it.")
            outputs.append(sp.csc_array(model.C @ term))
        coupling = sp.kron(basis.lower[-1] * np.eye(1, d, d - 1), sp.csc_array(rest.B), format="csc")
        filters = sp.kron(basis.H, sp.eye_array(m), format="csc")
        A = sp.block_array([[filters, None], [coupling, sp.csc_array(rest.A)]], format="csc")
        B, C = sp.eye_array(d * m + r, m, format="csc"), sp.hstack([*outputs, sp.csc_array(rest.C)], "csc")
        return Realization(A, B, C, model.D, None, model.discrete)


def _promoted(X: Array, A: Matrix) -> Array:
    return X.astype(np.result_type(X, A.dtype), copy=False)


class SplitSystem(MatrixSystem):
    """A model as contour terms, which need no solve, plus a small remainder. `shift_split` makes it.

    It is a `control.LTI`. `simulate` advances it in O(n) operations a step, and `compare` measures it.

    Attributes
    ----------
    shifts : numpy.ndarray
        The poles of the contour terms.
    remainder_order : int
        The states that are left in the remainder.
    dc_error : float
        ‖G(0) - Gr(0)‖₂ / ‖G(0)‖₂. It is NaN after indexing, since it holds for all channels together.
    nstates : int
        One for each shift and input, and those of the remainder.

    Examples
    --------
    >>> import ctrlmor
    >>> split = ctrlmor.shift_split(ctrlmor.models.rc_grid(10, 1e4), 2)
    >>> split.remainder_order, split.nstates
    (3, 203)
    """

    def __init__(
        self, _split: Split, dc_error: float, dt: Any = 0, *, name: str, inputs: Any, outputs: Any
    ) -> None:
        self._split, self.dc_error = _split, dc_error
        super().__init__(_split.model.D.shape, _split.order, dt, name, inputs, outputs)

    @property
    def shifts(self) -> Array:
        return self._split.basis.shifts.copy()

    @property
    def remainder_order(self) -> int:
        return self._split.remainder.order

    def _realization(self) -> Realization:
        return self._split.realization()

    def _fits_dense(self) -> bool:
        return self.nstates <= DENSIFY_LIMIT

    def _channels(self, outputs: Array, inputs: Array, /, **keywords: Any) -> SplitSystem:
        model, rest = (
            replace(part, B=part.B[:, inputs], C=part.C[outputs], D=part.D[outputs][:, inputs])
            for part in (self._split.model, self._split.remainder)
        )
        return SplitSystem(Split(model, self._split.basis, rest), np.nan, self.dt, **keywords)

    def _evaluator(self) -> Callable[[Array], Array]:
        return self._responses

    def _responses(self, points: Array) -> Array:
        values = np.empty((len(points), self.noutputs, self.ninputs), complex)
        for i, point in enumerate(map(simplest, points)):
            try:
                values[i] = self._split.at(point).matrix()
            except np.linalg.LinAlgError:
                values[i] = complex(np.inf, np.nan)
        return values

    def _has_cheap_poles(self) -> bool:
        return True

    def _all_poles(self) -> Array:
        """Each shift once for every input, and the poles of the remainder."""
        rest = np.linalg.eigvals(self._split.remainder.A)
        return np.append(np.repeat(self.shifts, self.ninputs), rest).astype(complex)

    def __repr__(self) -> str:
        parts = f"{len(self.shifts)} shifts, {self.remainder_order} states in the remainder"
        return f"<SplitSystem {self.name}: {parts}, {self.ninputs} inputs, {self.noutputs} outputs>"

    __str__ = __repr__
