"""Everything costly that is known about one model, computed when first needed and then kept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..krylov.condensed import condensed
from ..krylov.pencil import Pencil, first_order
from ..linalg.bordered import BorderedSolver
from ..linalg.mass import is_floating, is_invertible
from ..linalg.matrices import Array, dense
from ..linalg.parallel import Workers
from ..linalg.scales import frequency_scales, lowest_regular_point
from ..linalg.shifted import ShiftedSolver, UserSolver
from ..progress import Progress
from ..systems.axis import Band, from_native, is_bounded
from ..systems.base import DENSIFY_LIMIT
from ..systems.decomposition import Decomposition, grows
from ..systems.rational import RationalSystem
from ..systems.realization import Polynomial, Realization
from ..systems.request import Request
from .advice import band_advice
from .base import Surrogate, Target
from .bounded import BoundedSurrogate
from .dense import Copies, DenseSurrogate
from .energy import Structure
from .forms import second_order_form, sparsified
from .modal import ModalSurrogate, modes_of
from .projected import LARGEST_BASIS, WIDEST_BLOCK, KrylovSurrogate, Resources
from .sampled import SampledSurrogate
from .snapshot import Setting
from .stability import Stability, stability_of
from .symmetric import SymmetricSurrogate

SPARSE_FROM = 500  # states above which a sparse model is projected
DENSE_FROM = 1000  # and a dense one
MARGIN = 0.1  # the surrogate's error, as a share of the reduced model's
FINE_MARGIN = 1e-3  # the same for methods that weigh errors where the gain is small
_FOR_PROOF = 0.4  # of the margin; a proved bound takes its room under `tol`, so it should be smaller
_USUAL_TOL = 1e-2  # what a band is first resolved for when only an order is given
_MOST_PROBED = 8  # unstable poles that are put into a projection


class Workspace(ABC):
    """`form` is the model, and `dt` its timebase. This is the only place that chooses its surrogates.

    `is_large` says that it is too large to be decomposed as it stands.
    """

    def __init__(
        self,
        form: Polynomial,
        dt: float | bool | None = 0,
        solver: UserSolver | None = None,
        workers: Workers | None = None,
        progress: Progress | None = None,
        rational: RationalSystem | None = None,
    ) -> None:
        self.order, self.dt, self.rational = form.size * form.degree, dt, rational
        self._can_be_dense = solver is None and (
            self.order <= DENSE_FROM or not sp.issparse(form.coefficients[0])
        )
        self.form = sparsified(form) if self.order > SPARSE_FROM else form
        self.solver = BorderedSolver(self.form.coefficients, solver)
        self.workers, self.progress = workers or Workers(), progress or Progress()
        self.is_sparse = sp.issparse(self.form.coefficients[0])
        # Only a dense decomposition separates the finite from the infinite poles of a first-order model exactly.
        has_mass = form.degree > 1 or form.coefficients[-1].diagonal().all()
        limit = SPARSE_FROM if self.is_sparse and has_mass else DENSE_FROM
        # With this many ports a few block steps fill the state space, and the result is as large as A.
        crowded = self.order <= DENSIFY_LIMIT and min(form.D.shape) > max(WIDEST_BLOCK, self.order / 20)
        self.is_large = form.size > 0 and (solver is not None or (self.order > limit and not crowded))
        self._surrogates: dict[Band | None, Surrogate] = {}

    @abstractmethod
    def audit(self, parts: Decomposition, band: Band | None) -> tuple[Array, float, float]:
        """Compare a copy with the user's model: the frequencies, the largest gap, and the copy's norm."""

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
    def structure(self) -> Structure:
        """The model as it is projected: in second-order form, if it is the first-order form of one."""
        found = second_order_form(self.form) if self.is_large and not self.solver.is_users else None
        if found is None:
            return Structure(self.pencil, self.solver)
        solver = ShiftedSolver(found[0].coefficients, counted_with=self.solver)
        return Structure(Pencil(found[0], solver, states=found[1]), solver)

    def surrogate(self, band: Band | None) -> Surrogate:
        """The surrogate for this band, as it stands."""
        if band not in self._surrogates:
            modes = self.is_large and not self.solver.is_users and modes_of(self.structure.form)
            if modes:
                self._surrogates[band] = ModalSurrogate(self.structure.pencil, modes, band)
            else:
                self._surrogates[band] = (
                    self._projection(band) if self.is_large else self.dense_surrogate(band)
                )
        return self._surrogates[band]

    def interpolating_surrogate(self, band: Band | None) -> Surrogate:
        """A surrogate that can match the moments of the model, which a choice of its modes does not."""
        if isinstance(self.surrogate(band), ModalSurrogate):
            self._surrogates[band] = self._projection(band)
        return self._surrogates[band]

    @cached_property
    def _copies(self) -> Copies:
        self.progress.step(f"Schur form of {self.order} states")
        return Copies(self.model, self.rational)

    def dense_surrogate(self, band: Band | None) -> Surrogate:
        return DenseSurrogate(self._copies, self.pencil, band, self.audit)

    def _projection(self, band: Band | None) -> Surrogate:
        outputs, inputs = self.form.D.shape
        if min(outputs, inputs) > 4 * WIDEST_BLOCK:
            raise ValueError(
                f"sys has {inputs} inputs and {outputs} outputs, too many for a block Krylov space. "
                "Use method='svdmor', or ctrlmor.shift_split."
            )
        structure = self.structure
        structure.solver.pin(structure.first_point)
        energy = structure.energy if max(outputs, inputs) <= 4 * WIDEST_BLOCK else None
        pencil, setting, resources = self._starting_point(band)
        # No finite point gives the response of a floating mass at infinity, where its bound would stay large.
        if energy is None or (not is_bounded(band) and is_floating(pencil.model.coefficients[-1], self.solver)):
            return self._sampled(pencil, setting, resources)
        setting = replace(setting, singular_mass=not pencil.model.coefficients[-1].diagonal().all())
        kind = SymmetricSurrogate if all(pencil.hermitian) else BoundedSurrogate
        return kind(pencil, structure.first_point, structure.solver, energy, setting, resources)

    def _starting_point(self, band: Band | None) -> tuple[Pencil, Setting, Resources]:
        pencil = self.structure.pencil.equilibrated()
        setting = Setting(band, frequency_scales(pencil.model.coefficients)[1], self.structure.regular_at_zero)
        return pencil, setting, Resources(self.workers, self.progress, min(LARGEST_BASIS, self._break_even))

    @property
    def _break_even(self) -> int:
        """The size of a basis from which it is cheaper to decompose the model as it stands.

        Every step decomposes the projection anew, so the steps up to half of the states cost as much as the model.
        """
        if self.solver.is_users:
            return LARGEST_BASIS
        return self.order // (4 if self._can_be_dense else 2)

    def _is_outgrown(self, surrogate: Surrogate) -> bool:
        if self.solver.is_users or self.order > 2 * LARGEST_BASIS:
            return False
        return isinstance(surrogate, KrylovSurrogate) and surrogate.size >= self._break_even

    def _sampled(self, pencil: Pencil, setting: Setting, resources: Resources) -> Surrogate:
        structure, first = self.structure, self.structure.first_point
        growing = [pole for pole in self.matrix_stability.growing if pole.imag >= 0 or self.form.is_complex]
        pencil = condensed(pencil.with_passive_signs().unskewed(first), structure.solver)
        setting = replace(setting, singular_mass=not is_invertible(pencil.model.coefficients[-1], self.solver))
        surrogate = SampledSurrogate(pencil, first, setting, resources)
        if 0 < len(growing) <= _MOST_PROBED:
            surrogate.probe(growing)
        return surrogate

    @cached_property
    def matrix_stability(self) -> Stability:
        """What the matrices of a large model show, whatever its ports see."""
        return stability_of(self.structure)

    def stability(self, band: Band | None) -> Stability:
        """What is known of the model's stability, from its matrices and from the surrogate of this band."""
        surrogate = self.surrogate(band)
        if not surrogate.is_the_model and (surrogate.is_stable or self.matrix_stability.stable is not None):
            return self.matrix_stability
        parts = surrogate.parts
        poles = np.append(parts.kept_poles[parts.integrators :], parts.hidden if parts.hides_growth else ())
        growing = tuple(from_native(poles[grows(poles, self.form.discrete)], self.form.discrete))
        if surrogate.is_the_model:
            return Stability(surrogate.is_stable, growing)
        # Outside its band a projection is not held to the model's poles.
        confirmed = parts.integrators or (surrogate.converged and not is_bounded(band))
        return Stability(False, () if is_bounded(band) else growing) if confirmed else self.matrix_stability

    def refine(self, band: Band | None, target: Target) -> bool:
        """Make the surrogate accurate to `target()`; return whether it changed.

        A model that is small enough is decomposed as it stands if its projection does not converge.
        """
        surrogate = self.surrogate(band)
        self._require_no_obstacle(band)
        changed = surrogate.refine(target)
        self._require_no_obstacle(band)
        if surrogate.is_misguided:
            self._surrogates[band] = self._sampled(*self._starting_point(band))
            self.refine(band, target)
            return True
        if not surrogate.converged and (self._can_be_dense or self._is_outgrown(surrogate)):
            self._surrogates[band] = self.dense_surrogate(band)
            return True
        return changed

    def _require_no_obstacle(self, band: Band | None) -> None:
        if not is_bounded(band) and (obstacle := self.surrogate(band).obstacle):
            raise ValueError(f"{obstacle} {band_advice(self, band)}")

    def prepare(self, request: Request, margin: float = MARGIN) -> Surrogate:
        """The surrogate, refined as far as the request can be seen to need beforehand."""
        band = request.band

        def target() -> float:
            surrogate = self.surrogate(band)
            tol = (request.tol or 0.0) * (_FOR_PROOF if surrogate.has_proof else 1.0)
            if band is not None:
                return margin * (tol or _USUAL_TOL) * surrogate.gain
            floor = 0.0
            if request.order is not None:  # no model of this order errs by less
                parts = surrogate.parts
                values = parts.balancing.values[max(request.order - parts.rest.order, 0) :]
                floor = 2 * values[0] if len(values) else 0.0
            gain = surrogate.gain if surrogate.is_stable else surrogate.measure(True).axis.size
            return margin * max(floor, tol * gain)

        if request.match_dc:
            self.interpolating_surrogate(band)
        self.refine(band, target)
        surrogate = self.surrogate(band)
        if request.order is None and not is_bounded(band) and surrogate.is_rough:
            raise ValueError(
                "no small model matches sys at all frequencies: its response does not die away while it still "
                f"has structure to show. {band_advice(self, band)}"
            )
        return surrogate

    def decomposition(self, request: Request, margin: float = MARGIN) -> Decomposition:
        """The surrogate, split, for a dense method to reduce the stable part of."""
        surrogate = self.prepare(request, margin)
        return surrogate.with_exact_dc(surrogate.parts) if request.match_dc else surrogate.parts

    def maps(self, reduced: Realization) -> tuple[Array, Array] | None:
        """The matrices of `lift` and `project`, from W and V in the user's states."""
        if reduced.W is None or reduced.V is None:
            return None
        chain, last = np.split(reduced.W, [self.order - self.form.size], axis=1)
        left = np.hstack([chain, dense((self.form.coefficients[-1].T @ last.T).T)])
        overlap = left @ reduced.V
        if np.allclose(overlap, np.eye(reduced.order), atol=1e-10):
            return reduced.V, left
        return reduced.V, np.linalg.pinv(overlap) @ left
