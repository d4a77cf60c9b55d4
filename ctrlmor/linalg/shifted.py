"""The shifted solver: every solve with P(s) = Σ sⁱAᵢ, such as sE - A or s²M + sD + K."""

from __future__ import annotations

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from ..errors import SingularPointError
from ..progress import logger
from .backends import Backend, Factors, dense_negatives, lapack, sparse_backends, superlu_symmetric
from .matrices import EPS, TINY, Array, Matrix, is_diagonal, nearly_equal, polynomial_at, simplest

UserSolver = Callable[[complex], Callable[[Array, bool], Array]]

_CACHE_BYTES = 2**29
_CACHE_ENTRIES = 16
_BACKWARD_ERROR = 1e-12  # componentwise, for our own factorizations
_SINGULAR = (
    8 * EPS
)  # a matrix that so small a change of its entries makes singular has no solution worth having
_USER_BACKWARD_ERROR = 1e-7  # normwise, since a user's solver may be iterative


class Solver(Protocol):
    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        """P(point)⁻¹ rhs, or P(point)⁻ᴴ rhs. At infinity P is the leading coefficient."""

    def release(self, point: complex) -> None:
        """Free the factors of a point that will not be used again."""


class ShiftedSolver:
    """Factors P(s) on demand, checks each factorization, and keeps the latest ones.

    One factorization serves a point, its adjoint and, for real coefficients, its conjugate.
    It may be used from several threads, and it pickles without its factors. A solver that is
    `counted_with` another adds to that one's count, and is cleared with it.
    """

    def __init__(
        self,
        coefficients: Sequence[Matrix],
        user: UserSolver | None = None,
        counted_with: ShiftedSolver | None = None,
    ) -> None:
        self.coefficients = tuple(coefficients)
        self._made: list[complex] = [] if counted_with is None else counted_with._made
        self._relatives: weakref.WeakSet[ShiftedSolver] = weakref.WeakSet()
        if counted_with is not None:
            counted_with._relatives.add(self)
        self._pinned: set[complex] = set()
        self._user = user
        self.is_users = user is not None
        self._sparse = sp.issparse(coefficients[0])
        self._real = not any(np.iscomplexobj(M) for M in coefficients)
        self._cache: OrderedDict[complex, Factors] = OrderedDict()
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.coefficients, self._user)

    @property
    def factorizations(self) -> int:
        return len(self._made)

    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        if not rhs.shape[1]:
            return rhs.copy()
        key = self._key(point)
        factors = self._factors(key)
        conjugate = adjoint != (key != point)
        if self._real and not isinstance(key, complex):
            if not np.iscomplexobj(rhs):
                return factors.solve(rhs.astype(float, copy=False), adjoint)
            parts = factors.solve(np.hstack([rhs.real, rhs.imag]), adjoint)
            return parts[:, : rhs.shape[1]] + 1j * parts[:, rhs.shape[1] :]
        rhs = rhs.astype(complex, copy=False)
        return factors.solve(rhs.conj(), adjoint).conj() if conjugate else factors.solve(rhs, adjoint)

    def prepare(self, point: complex) -> None:
        """Factor at a point, or raise SingularPointError."""
        point = self._key(point)
        factors = self._factors(point)
        if self._user is not None:  # only its answers can show that it fails
            K, size = self._assemble(point)
            _trial_solve(factors, K, size, point)

    def has_factors(self, point: complex) -> bool:
        return self._key(point) in self._cache

    def softness(self, point: complex) -> float:
        """About the relative change of the entries that would make the point a pole."""
        return self._factors(self._key(point)).softness

    def fill(self, point: complex) -> float:
        """The entries of the factors for each row."""
        return self._factors(self._key(point)).nbytes / 8 / self.coefficients[0].shape[0]

    def negative_eigenvalues(self, point: float) -> int | None:
        """Of a Hermitian P(point), by Sylvester's law of inertia; None if no factorization shows them."""
        count = self._factors(self._key(point)).negatives()
        if count is not None or self.is_users:
            return count
        self._made.append(point)
        K = self._assemble(point)[0]
        try:
            return superlu_symmetric(K, 0.0).negatives() if self._sparse else dense_negatives(K)
        except RuntimeError:
            return None

    def pin(self, point: complex) -> None:
        """Keep the factors of this point until `clear`."""
        self._pinned.add(self._key(point))

    def release(self, point: complex) -> None:
        with self._lock:
            if self._key(point) not in self._pinned:
                self._cache.pop(self._key(point), None)

    def clear(self) -> None:
        with self._lock:
            self._cache.clear()
        for relative in self._relatives:
            relative.clear()

    def _key(self, point: complex) -> complex:
        point = simplest(point)
        return point.conjugate() if self._real and point.imag < 0 else point

    def _factors(self, point: complex) -> Factors:
        with self._lock:
            if point in self._cache:
                self._cache.move_to_end(point)
                return self._cache[point]
            for oldest in [known for known in self._cache if known not in self._pinned]:
                size = sum(kept.nbytes for kept in self._cache.values())
                if len(self._cache) >= _CACHE_ENTRIES or size > _CACHE_BYTES:
                    del self._cache[oldest]
        factors = self._factor_leading() if np.isinf(point) else self._factor(point)
        with self._lock:
            self._cache[point] = factors
        return factors

    @cached_property
    def _union(self) -> tuple[Matrix, list[Array]]:
        """One pattern for all points, and each coefficient's values on it: sE - A would drop what cancels."""
        terms = [sp.csc_array(M) for M in self.coefficients]

        def filled(M: Matrix, values: Array) -> Matrix:
            return sp.csc_array((values, M.indices, M.indptr), shape=M.shape)

        marks = [filled(M, np.ones(M.nnz)) for M in terms]
        pattern = sum(marks[1:], marks[0])
        pattern = filled(pattern, np.ones(pattern.nnz))
        sources = ((pattern + filled(M, np.arange(1.0, M.nnz + 1))).data.astype(np.intp) - 1 for M in terms)
        return pattern, [np.append(0, M.data)[source] for M, source in zip(terms, sources, strict=True)]

    @cached_property
    def symmetric(self) -> bool:
        return all(nearly_equal(M, M.T) for M in self.coefficients)

    @cached_property
    def _backends(self) -> list[Backend]:
        return sparse_backends(self._union[0], self.symmetric) if self._sparse else [lapack]

    def _assemble(self, point: complex) -> tuple[Matrix, Matrix]:
        """P(point), and the sum of its terms' magnitudes."""
        with self._lock:
            terms = self._union[1] if self._sparse else self.coefficients
        K, size = polynomial_at(terms, point), polynomial_at([abs(M) for M in terms], abs(point))
        if not self._sparse:
            return K, size
        pattern = self._union[0]
        K, size = (sp.csc_array((data, pattern.indices, pattern.indptr), pattern.shape) for data in (K, size))
        return K, size

    def _factor_leading(self) -> Factors:
        E = self.coefficients[-1]
        singular = SingularPointError("the point inf needs an invertible E, and this E is singular")
        if is_diagonal(E):
            diagonal = E.diagonal()[:, None]
            if not diagonal.all():
                raise singular
            return Factors(lambda rhs, transpose: rhs / diagonal, 0)
        self._made.append(np.inf)
        try:
            return ShiftedSolver([E if self._real else E.astype(complex)])._factor(0.0)
        except SingularPointError:
            raise singular from None

    def _factor(self, point: complex) -> Factors:
        K, size = self._assemble(point)
        with self._lock:
            self._made.append(point)
            backends = [] if self._user else list(self._backends)
        if self._user is not None:
            return _checked_user_factors(self._user, point, K, size)
        for failures, backend in enumerate(backends):
            try:
                factors = _verified(backend(K), K, size, point, last=backend is backends[-1])
            except RuntimeError as error:
                logger.debug("back end %d of %d failed at %s: %s", failures + 1, len(backends), point, error)
                continue
            with self._lock:
                self._backends[:] = backends[failures:]
            return factors
        raise _on_a_pole(point)


def _on_a_pole(point: complex) -> SingularPointError:
    return SingularPointError(
        f"the point {point:.12g} lies on a pole of the model: the pencil is singular there. Move the point."
    )


def _trial_solve(factors: Factors, K: Matrix, size: Matrix, point: complex) -> tuple[float, float]:
    """The componentwise backward error for a random right-hand side, and the softness. Raises if K is singular."""
    row_size = size @ np.ones((K.shape[0], 1))
    b = (row_size * np.random.default_rng(0).uniform(0.5, 1.5, row_size.shape)).astype(K.dtype)
    with np.errstate(all="ignore"):
        x = factors.solve(b, False)
        terms = size @ abs(x)
        if not np.isfinite(terms).all():
            return np.inf, 0.0
        softness = 1 / abs(x).max()
        if softness < np.sqrt(EPS):
            softness = _softness(factors, size, x)
        if not softness > _SINGULAR:
            raise _on_a_pole(point)
        return float((abs(b - K @ x) / (terms + abs(b) + TINY)).max()), float(softness)


def _verified(factors: Factors, K: Matrix, size: Matrix, point: complex, last: bool) -> Factors:
    """The factors, with iterative refinement if a trial solve shows that they need it."""
    for refinements in range(3):
        candidate = _refined(factors, K, refinements)
        error, softness = _trial_solve(candidate, K, size, point)
        if error <= _BACKWARD_ERROR:
            return replace(candidate, softness=softness)
    if last and error <= np.sqrt(EPS):
        return replace(candidate, softness=softness)
    raise RuntimeError(f"backward error {error:.1e}")


def _softness(factors: Factors, size: Matrix, x: Array) -> float:
    """The relative change of its entries that would make K singular, judged from its near-null vectors.

    The ratio |yᵀKx| / |y|ᵀ|K||x| does not change with the units of the states or of the equations.
    """
    phases = np.exp(1j * np.angle(x)).conj() if np.iscomplexobj(x) else np.sign(x)
    y = factors.solve(phases * (size.T @ np.ones(x.shape)), True)
    b = (size @ abs(x)) * (np.exp(-1j * np.angle(y)) if np.iscomplexobj(y) else np.sign(y))
    x = factors.solve(b, False)
    return float(np.sum(abs(y) * abs(b)) / np.sum(abs(y) * (size @ abs(x))))


def _refined(factors: Factors, K: Matrix, steps: int) -> Factors:
    if steps == 0:
        return factors

    def solve(rhs: Array, transpose: bool) -> Array:
        x = factors.solve(rhs, transpose)
        for _ in range(steps):
            x = x + factors.solve(rhs - (K.T if transpose else K) @ x, transpose)
        return x

    return replace(factors, solve=solve)


def _checked_user_factors(user: UserSolver, point: complex, K: Matrix, size: Matrix) -> Factors:
    """The user's solve, with every answer checked against the matrix."""
    try:
        unchecked = user(point)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise SingularPointError(f"`solver` failed at the point {point:.12g}: {error}") from error
    if not callable(unchecked):
        raise TypeError("`solver(s)` must return a function `solve(rhs, transpose)`")

    def solve(rhs: Array, transpose: bool) -> Array:
        x = np.asarray(unchecked(rhs.copy(), transpose))
        if x.shape != rhs.shape:
            raise ValueError(f"`solver` returned shape {x.shape} for a right-hand side of shape {rhs.shape}")
        given = np.linalg.norm(rhs, axis=0)
        terms = np.linalg.norm((size.T if transpose else size) @ abs(x), axis=0)
        if not np.isfinite(terms).all():
            raise _on_a_pole(point)
        residual = np.linalg.norm(rhs - (K.T if transpose else K) @ x, axis=0)
        allowed = np.minimum(_USER_BACKWARD_ERROR * (terms + given), 1e-3 * given) + _BACKWARD_ERROR * terms
        if np.any(residual > allowed):
            raise SingularPointError(
                f"`solver` is inaccurate at the point {point:.12g}: relative residual "
                f"{np.max(residual / (given + TINY)):.1e}. It must solve (sE - A) x = rhs, or the "
                "transposed system; tighten its tolerance."
            )
        return x

    return Factors(solve, _CACHE_BYTES // 4)  # of unknown size, so few are kept
