"""The surrogate at one size: its response, its decomposition, and where it is least certain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import SingularPencilError
from ..linalg.matrices import Array, gains
from ..linalg.schur import schur_eigenvalues
from ..systems.axis import Band, beside_axis, frequency_grid, from_native, is_bounded, pole_range, to_native
from ..systems.decomposition import Decomposition, decompose
from ..systems.realization import slow_rate
from ..systems.standard import congruent_form
from ..systems.window import Window
from .galerkin import Galerkin
from .infinity import Asymptote

_BEYOND_BAND = 1e3  # poles this far above a band act in it as a polynomial of low degree
_MOST_UNDAMPED = 12


class Snapshot:
    """`far` is given if E is singular and the polynomial part of G is wanted."""

    def __init__(
        self,
        galerkin: Galerkin,
        band: Band | None,
        fastest: float,
        singular: bool,
        far: Asymptote | None,
        sides: tuple[bool, ...],
    ) -> None:
        self._galerkin, self._band, self._fastest = galerkin, band, fastest
        self._singular, self._far, self._sides = singular, far, sides
        self.model = galerkin.model
        self._discrete = self.model.discrete
        self._bounded = is_bounded(band)
        self.rate = band[1] / 2 if band and self._bounded else slow_rate(self.model)
        self.whole = galerkin.linearised(self.rate, 1.2345 * (1.0 if self._discrete else self.rate))
        self.cleaned: tuple[float, Decomposition] | None = None

    @cached_property
    def poles(self) -> Array:
        """The finite Ritz values, in the s-plane."""
        poles = self.whole.poles
        return from_native(
            poles if self._far is None else poles[abs(poles) < self._far.point], self._discrete
        )

    @cached_property
    def clearly_stable(self) -> bool:
        size = abs(self.poles)
        return bool(np.all(-self.poles.real > 1e-7 * size + 1e-12 * max(size.max(initial=0), self._fastest)))

    @cached_property
    def parts(self) -> Decomposition:
        model = self.whole.tracked()
        if not self._singular:
            plain = congruent_form(model) if model.E is not None and model.order else None
            scale = 0.0 if self._discrete else 4 * self._fastest  # about the norm of the full pencil
            return replace(decompose(plain or model, scale=scale), polynomial=(), hidden=np.zeros(0))
        if self._far is not None:
            parts = decompose(model, radius=self._far.point, degree=self._far.degree)
            return replace(parts, hidden=np.zeros(0))
        high = self._band[1] if self._band and self._bounded else self._fastest
        parts = decompose(model, radius=_BEYOND_BAND * high, degree=2)
        level = 1e-10 * gains(self.whole.response(np.array([(0.1 + 1j) * high])))[0]
        terms = list(parts.polynomial)
        while terms and np.linalg.norm(terms[-1]) * high ** len(terms) < level:
            terms.pop()
        return replace(parts, polynomial=tuple(terms), hidden=np.zeros(0)).within(self._band)

    @cached_property
    def window(self) -> Window:
        """What must converge: the response in the band or, without one, the stable part."""
        if self._bounded:
            close = abs(self.poles.real) < 1e-7 * np.maximum(abs(self.poles), 1e3 * self.rate)
            unstable = (
                schur_eigenvalues(self.parts.kept.A) if close.any() and not self.clearly_stable else None
            )
            return Window(self.whole, self._band, unstable)
        size = abs(self.poles)
        undamped = (abs(self.poles.real) < 1e-9 * size) & (size > 0)
        if np.count_nonzero(undamped) > max(_MOST_UNDAMPED, len(size) / 2):
            raise ValueError(
                "sys is undamped: its poles lie on the frequency axis, so its error has no finite norm. "
                "Say where accuracy counts with `band=(low, high)`."
            )
        near_axis = abs(self.poles.real) < 1e-7 * size + 1e-6 * max(self.rate, self._fastest / 10)
        split = self._singular or (near_axis.any() and not self.clearly_stable)
        return Window(self.parts.stable if split else self.whole, self._band)

    @property
    def size(self) -> float:
        return self.window.size

    def change_from(self, earlier: Snapshot) -> tuple[float, float]:
        """The largest change of the response, and its frequency."""
        try:
            split = self.window.reference is not self.whole
            other = earlier.parts.stable if split else earlier.whole
            grid = self.window.grid()
            gap = self.window.gap(other)(grid)
        except (
            np.linalg.LinAlgError,
            SingularPencilError,
        ):  # a small projection of a singular E may be singular
            return np.inf, 0.0
        return float(gap.max()), float(grid[gap.argmax()])

    @cached_property
    def _proper_poles(self) -> Array:
        """The Ritz values without those at zero, towards which every residual grows."""
        if self.window.resonant:
            return self.poles[abs(self.poles) > 1e-2 * self.rate]
        return self.poles if self.window.reference is self.whole else self.window.poles

    def uncertainty(self, points: Array) -> Array:
        """The product of the residuals at points of the s-plane, over the size of the pencil there."""
        residuals = self._galerkin.residuals(self.whole, to_native(points, self._discrete))
        slowest, fastest = pole_range(self._proper_poles)
        size = np.maximum(abs(points), max(slowest, 1e-6 * self.rate))
        if self._discrete:
            size = np.minimum(size, 1 / np.minimum(size, fastest))
        product = np.prod([residuals[side] for side in self._sides], axis=0)
        return np.nan_to_num(product / size ** (self.model.degree * len(self._sides) / 2))

    @cached_property
    def _indicator(self) -> tuple[Array, Array]:
        top = 1.0 if self._discrete else self._fastest
        poles = 1j * self._proper_poles.imag - np.maximum(
            abs(self._proper_poles.real), 1e-2 * abs(self._proper_poles)
        )
        grid = frequency_grid(np.append(poles, -top), self._band, self.model.is_complex)
        grid = grid[grid != 0]
        if self._far is not None and not self._discrete:
            grid = grid[abs(grid) <= max(self._far.point, abs(grid).min())]
        return grid, self.uncertainty(1j * grid + 1e-2 * abs(grid))

    def doubtful_frequencies(self, count: int) -> list[float]:
        """The frequencies of largest uncertainty, well apart."""
        grid, values = self._indicator
        values = values.copy()
        found: list[float] = []
        while len(found) < count and values.max() >= 0:
            found.append(float(grid[values.argmax()]))
            ratio = 1.3 if self.oscillates(found[-1]) else 4.0
            values[(grid / found[-1] < ratio) & (grid / found[-1] > 1 / ratio)] = -1
        return found

    def oscillates(self, nu: float) -> bool:
        """Whether a lightly damped Ritz value lies near this frequency."""
        if not len(self.poles):
            return False
        distance = abs(np.log(np.maximum(abs(self.poles), 1e-300) / abs(nu)))
        near = self.poles[distance <= distance.min() + np.log(1.5)]
        return bool(np.any(abs(near.imag) > 3 * abs(near.real)))

    def point_at(self, nu: float, used: Sequence[complex] | Array) -> complex:
        """A real point, which is cheaper and serves a wide range, unless resonances call for the axis."""
        taken = any(point.imag == 0 and abs(nu) / 2 < point.real < 2 * abs(nu) for point in used)
        if taken or self.oscillates(nu):
            return beside_axis(nu)
        return abs(nu) * (1.01 if self._discrete and abs(abs(nu) - 1) < 1e-3 else 1.0)

    def next_points(self, count: int, used: Array) -> list[complex]:
        return [self.point_at(nu, used) for nu in self.doubtful_frequencies(count)]
