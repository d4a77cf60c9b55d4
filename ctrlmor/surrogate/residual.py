"""A proved bound on the error of a projection, from its residuals in an energy norm.

The residuals at all frequencies lie in a space of few dimensions. Random sums of them span it, and further
sums bound what is left outside (Halko, Martinsson and Tropp, SIAM Review 53, 2011).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from ..krylov.pencil import Pencil
from ..linalg.matrices import TINY, Array, Matrix, dense, gains, is_zero, polynomial_at
from ..measures.sampling import effective_poles, resolving_grid
from .energy import Energy
from .snapshot import Snapshot

_SHARE_SEEN = 0.75  # of the bound's peak that the grid is sure to show
_LEAST_SUMS = 8  # that bound what lies outside the space
_RISK = 4e-10  # the probability that they all fall so short of it that the bound fails
_INDEPENDENT = 1e-13  # eigenvalues of a Gram matrix below this share of the largest are rounding
_TOGETHER = 8.0  # directions add up, so one matters even this far below a level
_MINOR = 0.15  # what lies outside the space need not be smaller than this share of what lies inside


@dataclass
class _Side:
    """The residual ports(s) - Σ sⁱ coefficients[i] V states(s) of one side, at each point of a grid."""

    ports: list[Array]
    coefficients: tuple[Matrix, ...]
    states: Array  # (basis vectors, points, ports)
    inside: Array  # (points, ports, directions): its coordinates in the orthonormal directions found so far
    sizes: Array  # their norms

    @property
    def real_states(self) -> Array:
        """One row for each basis vector, with real and imaginary parts side by side, for real products."""
        return self.states.reshape(len(self.states), -1).view(float)


class ResidualBound:
    """`values` bounds the error at each frequency of `nu`, but for what lies outside the directions found."""

    def __init__(self, pencil: Pencil, snapshot: Snapshot, energy: Energy) -> None:
        self._pencil, self._snapshot, self._energy = pencil, snapshot, energy
        self._rng = np.random.default_rng(0)
        self.nu = self._grid()
        self._s = 1j * self.nu
        self._weight = energy.weight(self.nu)
        self._sides = [self._side(transposed) for transposed in (False, True)[: 2 - is_collocated(pencil)]]
        n = pencil.model.size
        self._directions, self._solutions = np.zeros((n, 0)), np.zeros((n, 0))  # R and W⁻¹R, with RᵀW⁻¹R = I
        self._scales = [np.sqrt(self._weight) / size for size in self._port_sizes()]

    def _grid(self) -> Array:
        """The weight adds poles of its own. It may be infinite at zero, which is only approached."""
        band, poles, others = self._snapshot.axis.band, self._poles(), self._energy.weight_poles
        extra = [pole for pole in others if pole or (band is not None and band[0] > 0)]
        nu = resolving_grid(np.append(poles, extra), band, _SHARE_SEEN)
        if others and nu[0] == 0:
            nu[0] = 1e-3 * min(nu[1], abs(poles).min())
        return nu

    def _poles(self) -> Array:
        """Of the product of the two residuals."""
        return np.tile(effective_poles(self._snapshot.poles), 2)

    def _states(self, transposed: bool) -> Array:
        return self._snapshot.states(self._s, transposed)

    def _side(self, transposed: bool) -> _Side:
        full = self._pencil.model
        ports = [dense(C.T) for C in full.outputs] if transposed else [dense(full.B)]
        states = np.ascontiguousarray(self._states(transposed))
        inside = np.zeros((*states.shape[1:], 0), complex)
        return _Side(ports, self._pencil.coefficients(transposed), states, inside, np.zeros(len(self.nu)))

    def _port_sizes(self) -> list[Array]:
        """A size for each side over frequency, such that their product is one and the sides count alike."""
        small = self._snapshot.model
        if len(self._sides) == 1:
            return [np.ones(len(self.nu))]
        outputs = polynomial_at([np.linalg.norm(C) for C in small.outputs], self.nu) + 0 * self.nu
        ratio = np.sqrt((outputs + TINY) / (np.linalg.norm(small.B) + TINY))
        return [1 / ratio, ratio]

    @property
    def values(self) -> Array:
        return self._bound([side.sizes for side in self._sides]) / _SHARE_SEEN

    def _bound(self, sizes: list[Array]) -> Array:
        """From the norms of the residuals of each side."""
        return self._weight * sizes[0] * sizes[-1]

    @property
    def rank(self) -> int:
        return self._directions.shape[1]

    def search(self, count: int) -> float:
        """Add the directions of this many random sums; return the mean size of what was new in them."""
        sums = self._random_sums(count)
        for _ in range(2):
            sums -= self._directions @ (self._solutions.T @ sums)
        solutions = self._solve(sums)
        energies, rotation = orthonormalising(sums.T @ solutions, self._largest() ** 2)
        self._directions = np.hstack([self._directions, sums @ rotation])
        self._solutions = np.hstack([self._solutions, solutions := solutions @ rotation])
        self._measure(solutions)
        return float(np.sqrt(max(energies.mean(), 0.0)))

    def proved(self, enough: float) -> float:
        """The bound at every frequency, including what lies outside the directions found.

        More are sought until the bound is low `enough` or little lies outside.
        Rounding has every direction, so it is only bounded.
        """
        size, _, ports = self._sides[0].states.shape
        possible = sum(len(side.coefficients) * size + len(side.ports) * ports for side in self._sides)
        count = _LEAST_SUMS
        while True:
            rank, outside = self.rank, _caution(count) * self.search(count)
            totals = [
                np.hypot(side.sizes, outside / scale)
                for side, scale in zip(self._sides, self._scales, strict=True)
            ]
            bound = float(self._bound(totals).max() / _SHARE_SEEN)
            if bound <= enough or outside <= _MINOR * self._largest() or not rank < self.rank < possible:
                return bound
            count = max(2 * _LEAST_SUMS, self.rank // 2)

    def _largest(self) -> float:
        return max(
            float(np.max(side.sizes * scale)) for side, scale in zip(self._sides, self._scales, strict=True)
        )

    def _solve(self, rhs: Array) -> Array:
        energy, scales = self._energy, self._pencil.rows
        if scales is None:
            return energy.factor * energy.solver.solve(energy.point, rhs)
        return energy.factor * energy.solver.solve(energy.point, rhs / scales[:, None]) / scales[:, None]

    def _random_sums(self, count: int) -> Array:
        """Sums of the scaled residuals over all points, ports and sides, with Gaussian weights."""
        shared = all(self._pencil.hermitian)
        total = np.zeros((self._pencil.model.size, count))
        terms, pending = self._pencil.model.degree + 1, 0.0
        for side, scale in zip(self._sides, self._scales, strict=True):
            _, points, ports = side.states.shape
            weights = self._rng.standard_normal((count, points, 2 * ports)).view(complex) * scale[:, None]
            powers = np.array([weights * self._s[:, None] ** i for i in range(terms)])
            for M, power in zip(side.ports, powers, strict=False):
                total += M @ power.sum(axis=1).real.T
            pending = pending + side.real_states @ powers.conj().reshape(terms * count, -1).view(float).T
            if not shared or side is self._sides[-1]:  # sides with the same matrices share their products
                vectors = np.split(self._combine(pending), terms)
                for M, rows in zip(side.coefficients, vectors, strict=True):
                    total -= M @ rows.T
                pending = 0.0
        return total

    def _combine(self, coordinates: Array) -> Array:
        """The vectors that the coefficients multiply, from their coordinates, a block of columns for each."""
        return self._snapshot.combine(coordinates)

    def _measure(self, solutions: Array) -> None:
        """Extend each side's coordinates by those along new directions."""
        if not solutions.size:
            return
        images: list[Array] = []
        for side in self._sides:
            if not images or not all(self._pencil.hermitian):
                images = [self._snapshot.inner(M.T @ solutions) for M in side.coefficients]
            terms = [(M.T @ side.real_states).view(complex).reshape(-1, *side.inside.shape[:2]) for M in images]
            driven = [(solutions.T @ M)[:, None, :] for M in side.ports]
            new = polynomial_at(driven, self._s[:, None]) - polynomial_at(terms, self._s[:, None])
            side.inside = np.concatenate([side.inside, new.transpose(1, 2, 0)], axis=2)
            side.sizes = gains(side.inside)

    def worst_directions(self, level: float, most: int) -> Array:
        """Residual vectors, as columns, that by themselves keep the bound above this level."""
        share = min(level / self.values.max(), 1.0)
        chosen = self.values >= share * self.values.max()
        rows = []
        for side, other in zip(self._sides, self._sides[::-1], strict=True):
            scale = np.sqrt(self._weight * other.sizes / np.maximum(side.sizes, TINY))
            rows.append((side.inside * scale[:, None, None])[chosen])
        flat = np.vstack([block.reshape(-1, self.rank) for block in rows])
        rotation = np.linalg.eigh((flat.conj().T @ flat).real)[1][:, ::-1]
        reach = np.max([np.sum(abs(block @ rotation) ** 2, axis=1).max(axis=0) for block in rows], axis=0)
        count = int(np.clip(np.count_nonzero(reach > share * reach.max() / _TOGETHER), 1, most))
        return self._directions @ rotation[:, np.argsort(-reach)[:count]]


def _caution(count: int) -> float:
    """By what factor the mean size of this many Gaussian sums can fall short: a quantile of χ²."""
    return float(np.sqrt(count / 2 / gammaincinv(count / 2, _RISK)))


def orthonormalising(gram: Array, known: float = 0.0) -> tuple[Array, Array]:
    """The eigenvalues of a Gram matrix, and the map of its vectors to orthonormal ones.

    `known` is the squared size of what was removed from the vectors, whose rounding they still hold.
    """
    energies, rotation = np.linalg.eigh(gram)
    new = energies > _INDEPENDENT * max(energies[-1], _INDEPENDENT * known)
    return energies, rotation[:, new] / np.sqrt(energies[new])


def is_collocated(pencil: Pencil) -> bool:
    """Whether the two residuals are one and the same."""
    B, (C, *others) = pencil.model.B, pencil.model.outputs
    return (
        all(pencil.hermitian) and not others and B.shape == C.shape[::-1] and is_zero(dense(B) - dense(C.T))
    )
