"""Arnoldi for matrix polynomials, with two-level orthogonalisation.

All blocks of a Krylov vector of the linearisation lie in one space Q of size n (Li and Bai, Theorem 5.2).
The vectors are therefore kept as coefficients in Q, and both Q and the coefficients are orthonormal.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

import numpy as np

from ..linalg.basis import Basis
from ..linalg.matrices import Array, adjoint, dense, polynomial_at
from .pencil import Pencil


def taylor_term(coefficients: Sequence[Array], point: complex, power: int) -> Array:
    """The coefficient of (s - point)^power in Σ sⁱ coefficients[i]."""
    return polynomial_at([comb(i, power) * M for i, M in enumerate(coefficients) if i >= power], point)


def two_level_blocks(
    pencil: Pencil, point: complex, count: int, transposed: bool, start: Array | None = None
) -> list[Array]:
    """Orthonormal blocks that span the Taylor coefficients of P(s)⁻¹B, or of P(s)⁻ᴴC(s)ᴴ, about a point."""
    model, coefficients = pencil.model, pencil.coefficients(transposed)
    degree, s = model.degree, point.conjugate() if transposed else point
    ports = [dense(adjoint(C)) for C in model.outputs] if transposed else [dense(model.B)]
    ports = ports if start is None else [start]
    sources = [pencil.solver.solve(point, taylor_term(ports, s, i), transposed) for i in range(len(ports))]

    def term(power: int, x: Array) -> Array:
        return taylor_term([M @ x for M in coefficients], s, power)

    # Powers of (s - point) are measured in this unit, so that the levels of a vector have one size.
    probe = max(sources, key=np.linalg.norm)
    sizes = [np.linalg.norm(term(i, probe)) for i in range(degree + 1)]
    unit = min(((sizes[0] / size) ** (1 / i) for i, size in enumerate(sizes) if i and size), default=1.0)
    sources = [Z * unit**i for i, Z in enumerate(sources)]
    strength = np.max([np.linalg.norm(Z, axis=0) for Z in sources], axis=0)
    sources = [Z / np.where(strength > 0, strength, 1) for Z in sources]

    # A vector is (x_j, ..., x_(j-d+1)) in Q, then the weights of the sources that are still to come.
    width = len(strength)
    room = count + width
    dtype = np.result_type(*sources)
    Q, U = Basis(model.size, dtype, chunk=room), Basis(degree * room + width * (len(sources) - 1), dtype)
    levels = np.zeros((width, degree, room), dtype)
    pending = np.eye(width, width * len(sources), dtype=dtype)
    x, blocks = sources[0], []
    while True:
        if len(block := Q.add(x.T)):
            blocks.append(block[: len(block) - max(Q.size - count, 0)])
        levels = np.roll(levels, 1, axis=1)
        levels[:, 0] = np.pad(Q.inner(x).T, ((0, 0), (0, room - Q.size)))
        vectors = U.add(np.hstack([levels.reshape(len(levels), -1), pending[:, : U.length - degree * room]]))
        if Q.size >= count or not len(vectors):
            return blocks
        levels, due = vectors[:, : degree * room].reshape(-1, degree, room), vectors[:, degree * room :]
        rhs = sum(unit ** (i + 1) * term(i + 1, Q.combine(levels[:, i, : Q.size].T).T) for i in range(degree))
        x = -pencil.solver.solve(point, np.asarray(rhs), transposed)
        if len(sources) > 1:
            x += np.hstack(sources[1:]) @ due.T
        pending = np.pad(due, ((0, 0), (width, 0)))
