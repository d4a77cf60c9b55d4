"""Families of models that are projections onto the leading vectors of growing bases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ...errors import SingularPencilError
from ...krylov.arnoldi import Space
from ...krylov.pencil import Pencil, from_rows
from ...linalg.matrices import Array, dense, hermitian_part, polynomial_at
from ...systems.axis import Band, is_bounded
from ...systems.realization import Polynomial, Realization, slow_rate
from ...systems.standard import standard_form
from ..protocol import Candidate, Request

LARGEST = 400  # states; `tol` does not grow a projection beyond this
WHY_FEWER = (
    "the Krylov space ends there, or the next states belong together, or they make the projection singular"
)
_FIRST_CAPACITY = 32
_BREAKDOWN = 1e-13
_MENDED = "the two-sided projection is singular at this order, so some of its states are one-sided"


@dataclass(frozen=True)
class Bases:
    """The right and left spaces; they are one object for a Galerkin projection."""

    right: Space
    left: Space
    points: Sequence[complex]


def largest_order(request: Request, states: int) -> int:
    return min(states, LARGEST if request.order is None else request.order)


def with_conjugates(points: Sequence[complex], real: bool) -> tuple[complex, ...]:
    missing = [point.conjugate() for point in points if real and point.conjugate() not in points]
    return (*points, *missing)


def project(pencil: Pencil, W: Array, V: Array) -> Polynomial:
    """The projection onto two stacks of rows. With one stack, a Hermitian matrix stays exactly Hermitian."""
    small = pencil.model.projected(W.conj(), V.T)
    coefficients = tuple(
        hermitian_part(M) if hermitian and W is V else M
        for M, hermitian in zip(small.coefficients, pencil.hermitian, strict=True)
    )
    return replace(small, coefficients=coefficients, D=dense(small.D))


def natural_rate(form: Polynomial) -> float:
    """The unit of the velocities in a linearisation."""
    return slow_rate(form) if form.degree > 1 and form.size else 1.0


def reduced_model(form: Polynomial, band: Band | None, may_be_improper: bool) -> Realization | None:
    """The projected model in first-order form, tracked; None if it is singular or needlessly improper."""
    try:
        model = standard_form(form.linearised(natural_rate(form)).tracked(), band)
    except (SingularPencilError, np.linalg.LinAlgError):
        return None
    return model if model.E is None or (may_be_improper and not is_bounded(band)) else None


class NestedProjections:
    """`grow(count)` makes bases with that many vectors; it is called again, with more, only if needed."""

    def __init__(
        self, pencil: Pencil, request: Request, grow: Callable[[int], Bases], structured: bool = False
    ) -> None:
        self._pencil, self._request, self._grow, self._structured = pencil, request, grow, structured
        self._degree = pencil.model.degree
        self.largest = largest_order(request, pencil.model.size * self._degree)
        self._capacity = 0
        self._rate, self._left = 1.0, np.zeros(0)

    @cached_property
    def _projected(self) -> tuple[Bases, Polynomial]:
        bases = self._grow(self._capacity)
        size = min(len(bases.right.rows), len(bases.left.rows))
        V = bases.right.rows[:size]
        return bases, project(self._pencil, V if bases.left is bases.right else bases.left.rows[:size], V)

    @cached_property
    def _images(self) -> tuple[Array, Array]:
        """An orthonormal basis Q of P(s) V at the first point, and Wᴴ Q, which is singular if Wᴴ P(s) V is."""
        bases, small = self._projected
        point, coefficients = bases.points[0], self._pencil.model.coefficients
        V = np.ascontiguousarray(bases.right.rows[: small.size].T)
        images = (
            coefficients[-1] @ V if np.isinf(point) else polynomial_at([M @ V for M in coefficients], point)
        )
        Q = la.qr(images, mode="economic", overwrite_a=True, check_finite=False)[0]
        return Q, bases.left.rows[: small.size].conj() @ Q

    def _mended(self, count: int) -> Array | None:
        """Left vectors that make a singular two-sided projection regular; None if it is so already.

        The directions of W that meet nothing in V, as when two outputs see the same, give way to those
        of P(s) V that nothing meets. The input space is still matched in full.
        """
        (Q, cosines), W = self._images, self._projected[0].left.rows[:count]
        U, values, Vh = np.linalg.svd(cosines[:count, :count])
        dead = values < _BREAKDOWN
        return np.vstack([U[:, ~dead].T @ W, Vh[dead].conj() @ Q[:, :count].T]) if dead.any() else None

    def build(self, order: int) -> Candidate | None:
        count = order // self._degree
        if count > self._capacity:
            roomy = count if self._request.tol is None else max(2 * count, _FIRST_CAPACITY)
            self._capacity = min(roomy, self.largest // self._degree)
            for stale in ("_projected", "_images"):
                self.__dict__.pop(stale, None)
        if count == 0:
            return None
        bases, small = self._projected
        count = min(count, small.size)
        if count == 0 or not (bases.right.whole[count] and bases.left.whole[count]):
            return None
        pick, left = np.eye(small.size, count), None if bases.left is bases.right else self._mended(count)
        form = (
            small.projected(pick.T, pick)
            if left is None
            else project(self._pencil, left, bases.right.rows[:count])
        )
        if (model := reduced_model(form, self._request.band, self._structured)) is None:
            return None
        self._rate, self._left = natural_rate(form), bases.left.rows if left is None else left
        points = with_conjugates(bases.points, not small.is_complex)
        return Candidate(
            model,
            structured=form if self._structured else None,
            points=points,
            notes=(_MENDED,) * (left is not None),
        )

    def expand(self, model: Realization) -> Realization:
        """Carry W and V of the model that was built last to the user's states."""
        if model.V is None:
            return model
        bases = self._projected[0]
        return self._pencil.expand(model, from_rows(bases.right.rows), from_rows(self._left), self._rate)
