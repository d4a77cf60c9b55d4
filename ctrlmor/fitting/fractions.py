"""Real rational matrices as partial fractions.

Poles are listed once: a complex one, with positive imaginary part, stands for its pair. A complex
coefficient of a pole has two real coordinates. All real parts come first, then the imaginary parts of
the pairs, and the states of a realization follow the same order.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..linalg.matrices import Array
from ..systems.realization import Realization
from .samples import Samples

# A pole keeps this distance from the axis, relative to its size or to the lowest frequency, so that it
# is stable beyond rounding, and yet stands for an integrator to twelve digits.
LEAST_DAMPING = 1e-12
# A pole this far above the highest frequency acts as a constant or as a multiple of s.
_FARTHEST = 1e6
_CACHED_TERMS = 8192  # complex numbers, of which several arrays fit into a processor's second cache


def state_count(poles: Array) -> int:
    return len(poles) + int(np.count_nonzero(poles.imag))


def to_real(poles: Array, values: Array) -> Array:
    """The real coordinates of complex coefficients, which have one row per pole."""
    return np.concatenate([values.real, values.imag[poles.imag != 0]])


def to_complex(poles: Array, coordinates: Array) -> Array:
    values = coordinates[: len(poles)].astype(complex)
    values[poles.imag != 0] += 1j * coordinates[len(poles) :]
    return values


def basis(poles: Array, nu: Array, derivative: bool = False) -> Array:
    """The functions that the real coordinates of r multiply in (r / (s - p) + r̄ / (s - p̄)) / 2, as columns.

    With `derivative`, the denominators are squared, which is the derivative by the pole.
    """
    paired, height = poles.imag != 0, poles.imag[:, None]
    functions = np.empty((state_count(poles), len(nu)), complex)
    for part in _parts(len(nu), len(poles)):
        shifted = 1j * nu[part] - poles.real[:, None]
        inverse = 1 / ((shifted - 1j * height) * (shifted + 1j * height))
        even, odd = shifted * inverse, -height * inverse
        if derivative:
            even, odd = even**2 - odd**2, 2 * even * odd
        functions[: len(poles), part], functions[len(poles) :, part] = even, odd[paired]
    return functions.T


def _parts(frequencies: int, poles: int) -> Iterator[slice]:
    """The frequencies in runs whose terms stay in the cache."""
    step = 1 + _CACHED_TERMS // max(poles, 1)
    return (slice(start, start + step) for start in range(0, frequencies, step))


class Product:
    """Multiplication by one complex number per pole, in real coordinates: x ↦ same·x + other·x[partner].

    Each column of `factors` gives one such multiplication.
    """

    def __init__(self, poles: Array, factors: Array) -> None:
        pairs = np.flatnonzero(poles.imag)
        self.partner = np.concatenate([np.arange(len(poles)), pairs])
        self.partner[pairs] = len(poles) + np.arange(len(pairs))
        self.same = np.concatenate([factors.real, factors.real[pairs]]).T
        self.other = np.concatenate([-factors.imag, factors.imag[pairs]]).T

    def after(self, M: Array, column: int) -> Array:
        """M times the matrix of one of the multiplications."""
        return M * self.same[column] - M[..., self.partner] * self.other[column]


def state_matrix(poles: Array) -> Array:
    """The real A for which `basis` is (sI - A)⁻¹ b, with b the real coordinates of ones."""
    first = np.flatnonzero(poles.imag)
    second = len(poles) + np.arange(len(first))
    A = np.diag(np.concatenate([poles.real, poles.real[first]]))
    A[first, second], A[second, first] = poles.imag[first], -poles.imag[first]
    return A


def stabilised(poles: Array, samples: Samples) -> Array:
    """The poles mirrored into the left half-plane, and kept off the axis and away from infinity."""
    low, high = samples.span
    poles = poles / np.maximum(abs(poles) / (_FARTHEST * high), 1)
    least = LEAST_DAMPING * np.maximum(abs(poles), low)
    return -np.maximum(abs(poles.real), least) + 1j * poles.imag


@dataclass(frozen=True, eq=False)
class Fractions:
    """D + Σ (Rₖ / (s - pₖ) + R̄ₖ / (s - p̄ₖ)) / 2, with residues as (poles, outputs, inputs)."""

    poles: Array
    residues: Array
    D: Array

    def __call__(self, nu: Array) -> Array:
        coordinates = to_real(self.poles, self.residues).reshape(-1, self.D.size)
        values = np.empty((len(nu), self.D.size), complex)
        for part in _parts(len(nu), len(self.poles)):
            values[part] = basis(self.poles, nu[part]) @ coordinates
        return values.reshape(-1, *self.D.shape) + self.D

    @property
    def parameters(self) -> int:
        return state_count(self.poles) * (self.D.size + 1) + self.D.size

    def modes(self) -> Modes:
        """The same function, with each residue split into terms of rank one."""
        U, sizes, Vh = np.linalg.svd(self.residues, full_matrices=False)
        real = self.poles.imag == 0
        U[real], sizes[real], Vh[real] = np.linalg.svd(self.residues[real].real, full_matrices=False)
        outputs, inputs = self.D.shape
        c = (U * sizes[:, None]).transpose(0, 2, 1).reshape(-1, outputs)
        poles, b = np.repeat(self.poles, min(outputs, inputs)), Vh.reshape(-1, inputs)
        return Modes(poles, b, c, self.D)


@dataclass(frozen=True, eq=False)
class Modes:
    """Partial fractions whose residues cₖ bₖᵀ have rank one, so that each pole costs one state."""

    poles: Array
    b: Array
    c: Array
    D: Array

    @property
    def order(self) -> int:
        return state_count(self.poles)

    def __call__(self, nu: Array) -> Array:
        return Fractions(self.poles, self.c[:, :, None] * self.b[:, None], self.D)(nu)

    @property
    def parameters(self) -> int:
        return self.order * sum(self.D.shape) + self.D.size

    def transposed(self) -> Modes:
        return Modes(self.poles, self.c, self.b, self.D.T)

    def scaled(self, rate: float, gain: float) -> Modes:
        """The model of gain · G(s / rate)."""
        return Modes(rate * self.poles, rate * self.b, gain * self.c, gain * self.D)

    def realization(self) -> Realization:
        """The real modal form, in which each state is as controllable as it is observable."""
        into, out = np.linalg.norm(self.b, axis=1), np.linalg.norm(self.c, axis=1)
        ratio = np.sqrt(np.divide(out, into, out=np.ones_like(out), where=into * out > 0))[:, None]
        B, C = to_real(self.poles, (self.b * ratio).conj()), to_real(self.poles, self.c / ratio).T
        return Realization(state_matrix(self.poles), B, C, self.D)


def diagonalised(model: Realization) -> Modes:
    """The modes of a real model without an E."""
    poles, X = np.linalg.eig(model.A)
    b, c = np.linalg.solve(X, model.B).astype(complex), (model.C @ X).T.astype(complex)
    real, kept = poles.imag == 0, poles.imag >= 0
    b[real] = b[real].real
    c[~real] *= 2
    return Modes(poles[kept].astype(complex), b[kept], c[kept], model.D)
