"""A projection at one size: its response, its poles and its decomposition."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ..errors import SingularPencilError
from ..krylov.infinity import Asymptote
from ..linalg.boundary import Entries
from ..linalg.matrices import EPS, Array, adjoint, gains, polynomial_at, power_of_two
from ..measures.on_axis import BandResponse
from ..systems.axis import Band, from_native, is_bounded
from ..systems.decomposition import Decomposition, Preparation, decompose
from ..systems.realization import Polynomial, Realization, slow_rate
from ..systems.standard import congruent_form
from .galerkin import Galerkin

_BEYOND_BAND = 1e3  # poles this far above a band act in it as a polynomial of low degree
_NEGLIGIBLE = 1e-10  # a term of that polynomial this far below the gain is rounding
_CLEAR = 1e-7  # Ritz values with more damping than this are stable beyond doubt
_SLOWEST_MODES = 24  # among these the rigid-body modes are looked for


@dataclass(frozen=True)
class Setting:
    """What is known of the full model before any projection."""

    band: Band | None
    fastest: float  # about the magnitude of its fastest pole
    regular_at_zero: bool
    singular_mass: bool = False
    far: Asymptote | None = None  # given if the mass is singular and the polynomial part of G is wanted


class Snapshot:
    def __init__(self, galerkin: Galerkin, setting: Setting) -> None:
        self._galerkin, self.setting = galerkin, setting
        self.model = self._in_own_coordinates(galerkin.model)
        self.rate = self._time_scale()
        self.whole = self._linearised(self.model)
        self._discrete = self.model.discrete

    def _in_own_coordinates(self, projected: Polynomial) -> Polynomial:
        return projected

    def _time_scale(self) -> float:
        """The rate by which velocities are divided in the first-order form."""
        band = self.setting.band
        return band[1] / 2 if band and is_bounded(band) else slow_rate(self.model)

    def _linearised(self, form: Polynomial) -> Realization:
        model = form.linearised(self.rate)
        plain = np.array_equal(model.mass, np.eye(model.order))
        centre = 1.2345 * (1.0 if form.discrete else self.rate)  # the odd factor keeps it off round poles
        return replace(model, E=None if plain else model.E, centre=centre)

    def combine(self, coefficients: Array) -> Array:
        """The full vectors, one per row, that columns of coordinates stand for."""
        return self._galerkin.basis.combine(coefficients)

    def inner(self, columns: Array) -> Array:
        """The products of the basis vectors with full columns."""
        return self._galerkin.basis.inner(columns)

    def states(self, points: Array, transposed: bool) -> Array:
        """The coordinates of P(s)⁻¹B, or of P(s)⁻ᵀCᵀ, as (basis vectors, points, ports)."""
        whole, size = self.whole, self.model.size
        if transposed:
            return whole.resolvent.transfer(np.eye(whole.order)[:, -size:], whole.C)(points).transpose(2, 0, 1)
        return whole.resolvent.transfer(whole.B, np.eye(size, whole.order))(points).transpose(1, 0, 2)

    @cached_property
    def poles(self) -> Array:
        """The finite Ritz values, in the s-plane."""
        poles, far = self.whole.poles, self.setting.far
        return from_native(poles if far is None else poles[abs(poles) < far.point], self._discrete)

    @cached_property
    def clearly_stable(self) -> bool:
        return self.setting.regular_at_zero and bool(np.all(-self.poles.real > _CLEAR * abs(self.poles)))

    @cached_property
    def parts(self) -> Decomposition:
        setting, model = self.setting, self.whole.tracked()
        if not setting.singular_mass:
            plain = congruent_form(model) if model.E is not None and model.order else None
            return replace(self._decomposed(plain or model), polynomial=())
        if setting.far is not None:
            return self._decomposed(model, setting.far.point, setting.far.degree)
        high = setting.band[1] if setting.band and is_bounded(setting.band) else setting.fastest
        parts = self._decomposed(model, _BEYOND_BAND * high, degree=2)
        level = _NEGLIGIBLE * gains(self.whole.response(np.array([(0.1 + 1j) * high])))[0]
        terms = list(parts.polynomial)
        while terms and np.linalg.norm(terms[-1]) * high ** len(terms) < level:
            terms.pop()
        return replace(parts, polynomial=tuple(terms)).within(setting.band)

    def _decomposed(self, model: Realization, radius: float | None = None, degree: int = -1) -> Decomposition:
        """The poles of a projection are judged by the entries of the full model. None of them is hidden."""
        pencil, size, left, right = self._galerkin.pencil, self.model.size, model.W, model.V
        assert left is not None and right is not None

        def lift(V: Array, W: Array) -> tuple[Array, Array]:
            x, y = self.combine(right[:size] @ V).T, self.combine(adjoint(W @ left[:, -size:])).T
            return pencil.completed(x), adjoint(pencil.completed(y, transposed=True))

        regular = self.setting.regular_at_zero
        # Forming the projection moves an integrator, even one whose own entries are exact zeros.
        scatter = 0.0 if regular else EPS * self.setting.fastest
        entries = Entries(pencil.sparse.model.coefficients, lift, scatter)
        way = Preparation(doubled=not regular, regular_at_zero=regular)
        parts = decompose(model, way, entries=entries, radius=radius, degree=degree)
        return replace(parts, hidden=np.zeros(0, complex), hides_growth=False)

    @cached_property
    def axis(self) -> BandResponse:
        """What must converge: the response in the band or, without one, the stable part."""
        band = self.setting.band
        near_axis = not self.setting.regular_at_zero or np.any(
            abs(self.poles.real) < _CLEAR * abs(self.poles)
        )
        if band is not None and is_bounded(band):
            return (
                BandResponse.of_whole(self.whole, self.parts, band)
                if near_axis
                else BandResponse(self.whole, band)
            )
        return BandResponse(
            self.parts.stable if near_axis or self.setting.singular_mass else self.whole, band
        )

    @property
    def gain(self) -> float:
        return self.axis.size

    def change_from(self, earlier: Snapshot) -> tuple[float, float]:
        """The largest change of the response, and its frequency."""
        try:
            other = earlier.whole if self.axis.reference is self.whole else earlier.parts.stable
            grid = self.axis.grid()
            gap = self.axis.gap(other)(grid)
        except (
            np.linalg.LinAlgError,
            SingularPencilError,
        ):  # a small projection of a singular E may be singular
            return np.inf, 0.0
        return float(gap.max()), float(grid[gap.argmax()])


class ModalSnapshot(Snapshot):
    """The projection of a symmetric pencil with proportional damping, in its own modes, slowest first.

    They are found from the inverted problem, with K + `shift`·M, in which the slow ones are most accurate.
    """

    def __init__(self, galerkin: Galerkin, setting: Setting, shift: float) -> None:
        self._shift = shift
        super().__init__(galerkin, setting)

    def _in_own_coordinates(self, projected: Polynomial) -> Polynomial:
        K, M = projected.coefficients[0], projected.coefficients[-1]
        flexibilities, modes = la.eigh(M, K + self._shift * M, check_finite=False)
        flexibilities, modes = flexibilities[::-1], modes[:, ::-1]
        noise = len(M) * EPS * flexibilities[0]
        massless = flexibilities <= noise
        self._rate = float(power_of_two(flexibilities[:1] ** (-1 / projected.degree))[0])
        modal_mass = self._rate ** (1 - projected.degree)  # with this one, the first-order form needs no E
        self._modes = modes * np.sqrt(modal_mass / np.maximum(flexibilities, noise))
        terms = [
            np.diag(np.sum(self._modes * (A @ self._modes), axis=0)) for A in projected.coefficients[:-1]
        ]
        mass = np.diag(modal_mass * ~(massless & self.setting.singular_mass))
        outputs = tuple(C @ self._modes for C in projected.outputs)
        return replace(projected, coefficients=(*terms, mass), B=self._modes.T @ projected.B, outputs=outputs)

    def _time_scale(self) -> float:
        return self._rate

    def combine(self, coefficients: Array) -> Array:
        return super().combine(self._modes @ coefficients)

    def inner(self, columns: Array) -> Array:
        return self._modes.T @ super().inner(columns)

    def states(self, points: Array, transposed: bool, damping: Array | float = 0.0) -> Array:
        """`damping` is added to that of each mode."""
        model = self.model
        ports = [C.T[:, None, :] for C in model.outputs] if transposed else [model.B[:, None, :]]
        return polynomial_at(ports, points[:, None]) * (1 / self.stiffnesses(points, damping))[:, :, None]

    def stiffnesses(self, points: Array, damping: Array | float = 0.0) -> Array:
        """The diagonal of P(s), as (modes, points)."""
        terms = [M.diagonal() for M in self.model.coefficients]
        terms[1] = terms[1] + damping
        return polynomial_at([term[:, None] for term in terms], points)

    @cached_property
    def parts(self) -> Decomposition:
        """Only the slowest modes can be rigid-body modes, and the others are damped as they stand."""
        size, model = self.model.size, self.whole.tracked()
        slow = np.tile(
            np.arange(size) < _SLOWEST_MODES * (not self.setting.regular_at_zero), self.model.degree
        )
        way = Preparation(unskew=False, prune=False)
        others = decompose(model.states(~slow), way, entries=Entries(()))
        if not slow.any():
            return others
        parts = self._decomposed(model.states(slow))
        stable = replace(parts.stable, D=parts.stable.D - model.D) + others.stable
        return replace(parts, stable=stable, kept=parts.kept + others.kept)
