"""Everything costly that is known about one model, computed when first needed and then kept."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..krylov.pencil import Pencil, first_order
from ..krylov.surrogate import LARGEST_BASIS, WIDEST_BLOCK, Surrogate
from ..linalg.matrices import dense
from ..linalg.memory import require_memory
from ..linalg.parallel import Workers
from ..linalg.scales import lowest_regular_point
from ..linalg.schur import schur_eigenvalues
from ..linalg.shifted import ShiftedSolver, UserSolver
from ..measures.gauge import Gauge
from ..progress import Progress
from ..systems.axis import Band
from ..systems.base import DENSIFY_LIMIT
from ..systems.decomposition import Decomposition, decompose
from ..systems.realization import Polynomial, Realization
from .protocol import Request

SPARSE_FROM = 500  # states above which a sparse model goes through the surrogate
DENSE_FROM = 1000  # and a dense one
MARGIN = 0.1  # the surrogate's error, as a share of the reduced model's
FINE_MARGIN = 1e-3  # the same for methods that weigh errors where the gain is small
_SPARSE_DENSITY = 0.02


def _sparsified(form: Polynomial) -> Polynomial:
    """The model with sparse matrices, if it is large and was only stored densely."""
    if form.size * form.degree <= SPARSE_FROM or sp.issparse(form.coefficients[0]):
        return form
    if max(map(np.count_nonzero, form.coefficients)) > _SPARSE_DENSITY * form.size**2:
        return form
    return replace(form, coefficients=tuple(map(sp.csc_array, form.coefficients)))


class Workspace:
    """`form` is the model, and `dt` its timebase. `large` says whether the surrogate stands in for it."""

    def __init__(
        self,
        form: Polynomial,
        dt: float | bool | None = 0,
        solver: UserSolver | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._given_dense = not sp.issparse(form.coefficients[0])
        self.form, self.dt = _sparsified(form), dt
        self.order = form.size * form.degree
        self.solver = ShiftedSolver(self.form.coefficients, solver)
        self.workers, self.progress = Workers(executor), progress or Progress()
        self._can_be_dense = solver is None and (self._given_dense or self.order <= DENSE_FROM)
        self.is_sparse = sp.issparse(self.form.coefficients[0])
        # Only the dense path separates finite from infinite poles exactly.
        limit = SPARSE_FROM if self.is_sparse and form.coefficients[-1].diagonal().all() else DENSE_FROM
        # With this many ports a few block steps fill the state space, and the result is as large as A.
        crowded = self.order <= DENSIFY_LIMIT and min(form.D.shape) > max(WIDEST_BLOCK, self.order / 20)
        self.large = form.size > 0 and (solver is not None or (self.order > limit and not crowded))
        self._surrogates: dict[Band | None, Surrogate] = {}
        self._gauges: dict[tuple[Band | None, bool], Gauge] = {}

    def with_ports(self, form: Polynomial) -> Workspace:
        """A workspace for the same pencil with other inputs and outputs; it shares the factorizations."""
        work = Workspace(form, self.dt)
        work.form = replace(form, coefficients=self.form.coefficients)
        work.solver, work.workers, work.progress = self.solver, self.workers, self.progress
        if self.solver.is_users:
            work.large, work._can_be_dense = True, False
        return work

    @property
    def factorizations(self) -> int:
        return self.solver.factorizations + self.workers.remote_tasks

    @cached_property
    def model(self) -> Realization:
        """The first-order form, sparse if the model is."""
        return self.form.linearised()

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.form, self.solver)

    @cached_property
    def first_order_pencil(self) -> Pencil:
        return first_order(self.pencil)

    @cached_property
    def low_point(self) -> float:
        """The point of zero frequency, or one near it if that is a pole."""
        return lowest_regular_point(self.solver, self.form.discrete)

    @cached_property
    def dense_model(self) -> Realization:
        require_memory(200 * self.order**2, "Dense reduction", "Pass A and E as sparse matrices.")
        model = self.model.densified()
        return replace(model, E=None) if np.array_equal(model.mass, np.eye(self.order)) else model

    @cached_property
    def _exact_parts(self) -> Decomposition:
        self.progress.step(f"Schur form of {self.order} states")
        return decompose(self.dense_model.tracked())

    def surrogate(self, band: Band | None) -> Surrogate:
        if band not in self._surrogates:
            if min(self.form.D.shape) > 4 * WIDEST_BLOCK:
                raise ValueError(
                    "sys has {1} inputs and {0} outputs, too many for a block Krylov space. ".format(
                        *self.form.D.shape
                    )
                    + "Use method='svdmor', or ctrlmor.shift_split."
                )
            point = self.low_point
            pencil = self.pencil.evened().upright().unskewed(point)
            largest = min(LARGEST_BASIS, self.order // 4) if self._can_be_dense else LARGEST_BASIS
            self._surrogates[band] = Surrogate(pencil, point, band, self.workers, self.progress, largest)
        return self._surrogates[band]

    def refine(self, band: Band | None, target: Callable[[], float]) -> None:
        """Make the surrogate, if there is one, accurate to `target()`; a dense model may do without it."""
        if not self.large:
            return
        surrogate = self.surrogate(band)
        surrogate.refine(target)
        if not surrogate.converged and self._can_be_dense:
            self.large = False

    def prepare(self, request: Request, margin: float = MARGIN) -> None:
        """Refine the surrogate as far as the request can be seen to need beforehand."""
        band = request.band

        def target() -> float:
            surrogate = self.surrogate(band)
            size = surrogate.snapshot.size
            if band is not None:
                return margin * (request.tol or 1e-2) * size
            parts = surrogate.decomposition()
            if parts.kept.order:
                size = self.gauge(band, True).window.size
            floor = 0.0
            if request.order is not None:  # no model of this order errs by less
                values = parts.balancing.values[max(request.order - parts.rest.order, 0) :]
                floor = 2 * values[0] if len(values) else 0.0
            return margin * max(floor, (request.tol or 0.0) * size)

        self.refine(band, target)

    def decomposition(self, request: Request, margin: float = MARGIN) -> Decomposition:
        """The model or its surrogate, split, for a dense method to reduce the stable part of."""
        self.prepare(request, margin)
        parts = self.current_parts(request.band)
        return self.surrogate(request.band).with_exact_dc(parts) if self.large and request.match_dc else parts

    def current_parts(self, band: Band | None) -> Decomposition:
        """The decomposition as it stands, without refining."""
        return self.surrogate(band).decomposition() if self.large else self._exact_parts.within(band)

    def is_stable(self, band: Band | None) -> bool:
        """Whether the model is stable, as far as the surrogate for this band has shown."""
        if self.large and self.surrogate(band).snapshot.clearly_stable:
            return True
        parts = self.current_parts(band)
        return parts.kept.order == 0 and len(parts.hidden) == 0

    def gauge(self, band: Band | None, stable_part: bool) -> Gauge:
        """Measures against the stable part, or against the whole model."""
        parts, unstable = None, None
        if not stable_part and self.large:
            window = self.surrogate(band).snapshot.window
            reference = self.surrogate(band).snapshot.whole
            unstable = (
                schur_eigenvalues(self.surrogate(band).snapshot.parts.kept.A) if window.resonant else None
            )
        else:
            parts = self.current_parts(band)
            reference = parts.stable
            if not stable_part and parts.rest.order:
                reference, unstable, parts = parts.whole, schur_eigenvalues(parts.kept.A), None
        known = self._gauges.get((band, stable_part))
        if known is None or known.window.reference is not reference:
            balancing = parts.balancing if parts is not None and not self.large else None
            known = self._gauges[band, stable_part] = Gauge(reference, band, balancing, unstable)
        return known

    def maps(self, reduced: Realization) -> tuple[np.ndarray, np.ndarray] | None:
        """The matrices of `lift` and `project`, from W and V in the user's states."""
        if reduced.W is None or reduced.V is None:
            return None
        left = dense((self.model.mass.T @ reduced.W.T).T)
        overlap = left @ reduced.V
        if np.allclose(overlap, np.eye(reduced.order), atol=1e-10):
            return reduced.V, left
        return reduced.V, np.linalg.pinv(overlap) @ left
