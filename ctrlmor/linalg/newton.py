"""The Newton basis of the shifting method, in which (sI - A)⁻¹ is interpolated at a few shifts."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .matrices import Array, Matrix


def leja_order(points: Array, paired: bool) -> Array:
    """Each point as far as can be from those before it, which keeps the Newton form well conditioned.

    If `paired`, a complex point is followed by its conjugate.
    """
    left, ordered = list(points[points.imag >= 0] if paired else points), list[complex]()
    while left:
        gaps = abs(np.array(left)[:, None] - np.array(ordered or [0.0]))
        point = left.pop(int(np.log(np.maximum(gaps, 1e-300)).sum(axis=1).argmax()))
        ordered += [point, point.conjugate()] if paired and point.imag else [point]
    return np.array(ordered, points.dtype)


class NewtonBasis:
    """Polynomials N₀ = 1, ..., N_d, of which the last has the shifts as its roots.

    They obey x Nₖ = upper[k] Nₖ₋₁ + centre[k] Nₖ + lower[k] Nₖ₊₁, with real coefficients if `real` is set
    and the shifts come in conjugate pairs. With the states z = (sI - H)⁻¹e₁ of a scalar filter,

        (sI - A)⁻¹ = Σₖ zₖ Nₖ(A) + lower[-1] z[-1] N_d(A) (sI - A)⁻¹.

    In discrete time the shifts lie in the unit disc. Either way the factor of the last term is 1 at DC.
    """

    def __init__(self, shifts: Array, real: bool, discrete: bool = False) -> None:
        origin = float(discrete)
        ordered = leja_order(shifts - origin, real)
        self.shifts, self.degree = shifts, len(shifts)
        self.centre = origin + (ordered.real if real else ordered)
        self.lower = abs(ordered) if real else -ordered
        self.upper = np.where(real & (ordered.imag < 0), -(ordered.imag**2) / abs(ordered), 0.0)
        self.H = np.diag(self.centre) + np.diag(self.lower[:-1], -1) + np.diag(self.upper[1:], 1)

    def filters(self, point: complex) -> Array:
        """The weights of N₀, ..., N_(d-1) at a point, and last that of the remainder."""
        z = np.linalg.solve(point * np.eye(self.degree) - self.H, np.eye(self.degree)[0])
        return np.append(z, self.lower[-1] * z[-1])

    def terms(self, A: Matrix, X: Matrix, adjoint: bool = False) -> Iterator[Matrix]:
        """N₀(A) X, ..., N_d(A) X. With `adjoint` the coefficients are conjugated; A is taken as given."""
        before = X
        yield X
        for step in zip(self.centre, self.lower, self.upper, strict=True):
            centre, lower, upper = np.conj(step) if adjoint else step
            following = A @ X - centre * X
            before, X = X, (following - upper * before if upper else following) / lower
            yield X

    def last(self, A: Matrix, X: Matrix, adjoint: bool = False) -> Matrix:
        """N_d(A) X."""
        result = X
        for term in self.terms(A, X, adjoint):
            result = term
        return result

    def combine(self, A: Matrix, block: Callable[[int], Array], adjoint: bool = False) -> Array:
        """Σₖ Nₖ(A) block(k) over k < d, by Clenshaw's form of Horner's rule."""
        centre, lower, upper = (np.conj(c) if adjoint else c for c in (self.centre, self.lower, self.upper))
        before = total = block(self.degree - 1)
        for k in range(self.degree - 2, -1, -1):
            following = A @ total - centre[k] * total
            following *= 1 / lower[k]
            following += block(k)
            if upper[k + 1] and k + 2 < self.degree:
                following -= upper[k + 1] / lower[k + 1] * before
            before, total = total, following
        return total
