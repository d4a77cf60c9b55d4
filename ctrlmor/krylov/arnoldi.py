"""Block Arnoldi with deflation, about one point or several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linalg.basis import Basis, real_rows
from ..linalg.matrices import Array, adjoint, dense
from ..linalg.parallel import Workers
from .pencil import Pencil
from .two_level import two_level_blocks


def start_block(pencil: Pencil, transposed: bool) -> Array:
    return dense(adjoint(pencil.model.outputs[0]) if transposed else pencil.model.B)


def next_block(pencil: Pencil, point: complex, vectors: Array, transposed: bool) -> Array:
    """(sE - A)⁻¹E, or E⁻¹A at infinity, applied to each vector; or the operator of the output space."""
    M = pencil.coefficients(transposed)[0 if np.isinf(point) else 1]
    return pencil.solver.solve(point, M @ vectors.T, transposed).T


def krylov_blocks(
    pencil: Pencil, point: complex, count: int, transposed: bool = False, start: Array | None = None
) -> list[Array]:
    """The first `count` orthonormal vectors of the input or output Krylov space, block by block.

    There are fewer if the space ends. A dependent vector is dropped, and the blocks narrow from there on.
    """
    if pencil.model.degree > 1:
        return two_level_blocks(pencil, point, count, transposed, start)
    block = pencil.solver.solve(
        point, start_block(pencil, transposed) if start is None else start, transposed
    ).T
    basis = Basis(block.shape[1], block.dtype, chunk=count + len(block))
    blocks = []
    while len(block := basis.add(block)):
        blocks.append(block[: len(block) - max(basis.size - count, 0)])
        if basis.size >= count:
            break
        block = next_block(pencil, point, block, transposed)
    return blocks


def blocks_at(pencil: Pencil, point: complex, count: int, sides: Sequence[bool]) -> list[list[Array]]:
    """The blocks of each side, from one factorization."""
    return [krylov_blocks(pencil, point, count, transposed) for transposed in sides]


@dataclass(frozen=True)
class Space:
    """Vectors, one per row, whose leading ones span each smaller Krylov space.

    `whole[k]` is False if the first k vectors hold only half of a conjugate pair.
    """

    rows: Array
    whole: Array


def distinct_points(points: Sequence[complex], real: bool) -> dict[complex, int]:
    """Each point with its multiplicity. For a real model a point stands for its conjugate too."""
    counts: dict[complex, int] = {}
    for point in points:
        key = point.conjugate() if real and point.imag < 0 else point
        counts[key] = max(points.count(point), counts.get(key, 0))
    return counts


def interleave(chains: Sequence[Sequence[Array]], weights: Sequence[int]) -> list[Array]:
    """The blocks of several chains in turn, `weights[i]` at a time from chain i."""
    turns = [
        (j // weight, i, j)
        for i, (chain, weight) in enumerate(zip(chains, weights, strict=True))
        for j in range(len(chain))
    ]
    return [chains[i][j] for _, i, j in sorted(turns)]


def merge(blocks: Sequence[Array], count: int, length: int, real: bool) -> Space:
    """One orthonormal basis from blocks in order, real if the model is."""
    basis = Basis(length, float if real else complex, chunk=count + 2 * max(map(len, blocks), default=0))
    whole = [True]
    for block in blocks:
        paired = real and np.iscomplexobj(block)
        kept = basis.add_tracked(real_rows(block) if paired else block)[1]
        whole += [not (paired and i % 2 == 0 and i + 1 in kept) for i in kept]
        if basis.size >= count:
            break
    return Space(basis.rows(), np.array(whole))


def krylov_spaces(
    pencil: Pencil, points: Sequence[complex], count: int, sides: Sequence[Sequence[bool]], workers: Workers
) -> list[Space]:
    """Rational Krylov spaces with at least `count` vectors each, unless they end before.

    Each entry of `sides` gives one space: (False,) for the inputs, (True,) for the outputs, or both.
    The points take turns, one block each.
    """
    model = pencil.model
    real, weights = not model.is_complex, distinct_points(points, not model.is_complex)
    needed = sorted({side for group in sides for side in group})
    width = max(model.outputs[0].shape[0] if side else model.B.shape[1] for side in needed)
    per_turn = sum(weight * (2 if real and point.imag else 1) for point, weight in weights.items())
    share = count if per_turn == 1 else -(-count // per_turn) + width
    while True:
        tasks = [(point, share * weight, needed) for point, weight in weights.items()]
        chains = [dict(zip(needed, result, strict=True)) for result in workers.map(blocks_at, pencil, tasks)]
        spaces = []
        for group in sides:
            turns = [weight for weight in weights.values() for _ in group]
            blocks = interleave([chain[side] for chain in chains for side in group], turns)
            if per_turn == 1 and len(group) == 1 and blocks:  # orthonormal as they are
                spaces.append(Space(np.vstack(blocks), np.ones(sum(map(len, blocks)) + 1, bool)))
            else:
                spaces.append(merge(blocks, count, model.size, real))
        if share >= count or all(len(space.rows) >= count for space in spaces):
            return spaces
        share = min(2 * share, count)
