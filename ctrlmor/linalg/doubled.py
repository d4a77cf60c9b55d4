"""Arrays in doubled precision: each value is the unevaluated sum of two doubles.

Sums use Knuth's two-sum, and products of numbers Dekker's two-product. Matrix products cut their factors
into slices so short that BLAS multiplies them without rounding (Ozaki, Ogita, Oishi and Rump, Numer.
Algorithms 59, 2012). Nothing here needs a `longdouble`, which on many machines is only a double.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .matrices import EPS, Array, Matrix, scaled

_MANTISSA = 53
_SPLITTER = 2.0**27 + 1  # cuts a double into two halves whose products are exact
_MOST_REFINEMENTS = 4


@dataclass(frozen=True, eq=False)
class Doubled:
    """The value high + low, where `high` is that value rounded to a double."""

    high: Array
    low: Array

    @classmethod
    def of(cls, value: Array | Doubled) -> Doubled:
        return value if isinstance(value, Doubled) else cls(value, np.zeros_like(value))

    def map(self, exact: Callable[[Array], Array]) -> Doubled:
        """Apply a linear operation that rounds nothing, such as a transpose or a scaling by powers of two."""
        return Doubled(exact(self.high), exact(self.low))

    def __getitem__(self, index: Any) -> Doubled:
        return Doubled(self.high[index], self.low[index])

    def __neg__(self) -> Doubled:
        return self.map(np.negative)

    def __add__(self, other: Array | Doubled) -> Doubled:
        high, low = (other.high, other.low) if isinstance(other, Doubled) else (other, 0.0)
        total = two_sum(self.high, high)
        return two_sum(total.high, total.low + (self.low + low))

    def __sub__(self, other: Array | Doubled) -> Doubled:
        return self + -other

    def __mul__(self, factor: Array) -> Doubled:
        """The product, entry by entry, with doubles."""
        product = two_product(self.high, factor.real)
        if np.iscomplexobj(factor):
            product = product + two_product(1j * self.high, factor.imag)
        return product + self.low * factor


def two_sum(a: Array, b: Array) -> Doubled:
    total = a + b
    from_b = total - a
    return Doubled(total, (a - (total - from_b)) + (b - from_b))


def two_product(a: Array, b: Array) -> Doubled:
    """The exact product of a, which may be complex, and a real b."""
    product = a * b
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return Doubled(product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


def _halves(a: Array) -> tuple[Array, Array]:
    stretched = _SPLITTER * a
    leading = stretched - (stretched - a)
    return leading, a - leading


def matmul(M: Matrix | Doubled, X: Array | Doubled) -> Doubled:
    """M X in doubled precision. M may be sparse."""
    if isinstance(M, Doubled):
        return matmul(M.high, X) + M.low @ Doubled.of(X).high
    if isinstance(X, Doubled):
        return matmul(M, X.high) + M @ X.low
    if np.iscomplexobj(M):
        return matmul(M.real, X) + matmul(M.imag, 1j * X)
    if np.iscomplexobj(X):
        return _real_matmul(M, np.ascontiguousarray(X).view(float)).map(lambda Y: Y.view(complex))
    return _real_matmul(M, X)


def _real_matmul(M: Matrix, X: Array) -> Doubled:
    # Slices keep the leading bits of a row or column, so the rows of X are first brought to one size.
    inner = _binade(abs(X).max(axis=1, initial=0))
    X = X / inner[:, None]
    M = scaled(M, None, inner * X.any(axis=1))
    if sp.issparse(M):
        M = sp.csr_array(M)
        counts = np.diff(M.indptr)
        bits = _slice_bits(counts.max(initial=1))
        units = np.repeat(_binade(abs(M).max(axis=1).toarray().ravel()), counts)
        M1, M2, M3 = (sp.csr_array((x, M.indices, M.indptr), M.shape) for x in _slices(M.data, units, bits))
    else:
        bits = _slice_bits(len(X))
        M1, M2, M3 = _slices(M, _binade(abs(M).max(axis=1, keepdims=True, initial=0)), bits)
    X1, X2, X3 = _slices(X, _binade(abs(X).max(axis=0, initial=0)), bits)
    leading = two_sum(M1 @ X1, M1 @ X2 + M2 @ X1)  # all exact
    return two_sum(leading.high, leading.low + (M1 @ X3 + M2 @ (X2 + X3) + M3 @ X))


def _slice_bits(terms: int) -> int:
    """So few bits that a sum of this many products of slices, or two such sums, fit in a double."""
    return (_MANTISSA - 1 - int(max(terms, 1)).bit_length()) // 2


def _binade(sizes: Array) -> Array:
    """The least power of two above each size, but far enough from underflow to be cut into slices."""
    return np.ldexp(1.0, np.maximum(np.frexp(sizes)[1], -900))


def _slices(values: Array, units: Array, bits: int) -> tuple[Array, Array, Array]:
    """Three arrays that sum to the values; the first two have only `bits` bits each, counted from the unit."""
    step = units * 2.0**-bits
    first = np.rint(values / step) * step
    step = step * 2.0**-bits
    rest = values - first
    second = np.rint(rest / step) * step
    return first, second, rest - second


def solve(M: Array | Doubled, rhs: Doubled, inverse: Array) -> Doubled:
    """M⁻¹ rhs by iterative refinement, from an approximate inverse of M."""
    X = Doubled.of(inverse @ rhs.high)
    for _ in range(_MOST_REFINEMENTS):
        correction = inverse @ (rhs - matmul(M, X)).high
        X = X + correction
        # The error that is left is about the square of this relative correction.
        if abs(correction).max(initial=0) <= 1e3 * EPS * abs(X.high).max(initial=0):
            break
    return X
