"""The Lanczos process for any numbers of inputs and outputs, with full re-biorthogonalisation.

Salimbahrami and Lohmann, Modified Lanczos Algorithm in Model Order Reduction of MIMO Linear Systems, 2002,
Algorithm 2. Look-ahead steps are added, so that a breakdown does not stop it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..linalg.basis import DEFLATION
from ..linalg.matrices import Array
from ..linalg.parallel import Workers
from .arnoldi import Space, distinct_points, krylov_spaces, next_block, start_block
from .pencil import Pencil

_BREAKDOWN = 1e-4  # a smaller cosine between a new pair would cost more digits than a look-ahead step


class _Side:
    """The vectors of one side. `duals[:closed]` are biorthonormal to `rows[:closed]`."""

    def __init__(
        self, candidates: Array, count: int, pencil: Pencil, point: complex | None, transposed: bool
    ) -> None:
        self._pencil, self._point, self._transposed = pencil, point, transposed
        self._queue = deque(candidates)
        self.rows = np.empty((count, candidates.shape[1]), candidates.dtype)
        self.duals = np.empty_like(self.rows)
        self._continued = 0

    def advance(self, size: int, closed: int) -> bool:
        """Find vector number `size`. False if the space has ended."""
        while self._queue or (self._point is not None and self._continued < size):
            if not self._queue:
                assert self._point is not None
                latest, self._continued = self.rows[self._continued : size], size
                self._queue.extend(next_block(self._pencil, self._point, latest, self._transposed))
            x = self._queue.popleft()
            before, pending = np.linalg.norm(x), self.rows[closed:size]
            for _ in range(2):
                x = x - (self.duals[:closed].conj() @ x) @ self.rows[:closed]
                x = x - (pending.conj() @ x) @ pending
            if (after := np.linalg.norm(x)) > DEFLATION * before:
                self.rows[size] = x / after
                return True
        return False


def lanczos_spaces(pencil: Pencil, points: Sequence[complex], count: int, workers: Workers) -> list[Space]:
    """Bases V and W of the input and output Krylov spaces, with Wᴴ V block diagonal.

    About one point each vector continues an earlier Lanczos vector. About several, each point supplies
    its own chain, and the chains are biorthogonalised in turn.
    """
    real = not pencil.model.is_complex
    point, *others = distinct_points(points, real)
    whole = np.ones(count + 1, bool)
    if others or (real and point.imag):
        chains = krylov_spaces(pencil, points, count, [(False,), (True,)], workers)
        right, left = (
            _Side(chain.rows, count, pencil, None, side)
            for chain, side in zip(chains, (False, True), strict=True)
        )
        for chain in chains:
            whole[: len(chain.whole)] &= chain.whole[: count + 1]
    else:
        starts = {
            side: pencil.solver.solve(point, start_block(pencil, side), side).T for side in (False, True)
        }
        right, left = (
            _Side(start + (0 if real else 0j), count, pencil, point, side) for side, start in starts.items()
        )
    size = closed = 0
    while size < count and right.advance(size, closed) and left.advance(size, closed):
        size += 1
        V, W = right.rows[closed:size], left.rows[closed:size]
        overlap = W.conj() @ V.T
        if np.linalg.svd(overlap, compute_uv=False)[-1] > _BREAKDOWN:
            inverse = np.linalg.inv(overlap)
            right.duals[closed:size], left.duals[closed:size] = inverse.conj() @ W, inverse.T @ V
            closed = size
    return [Space(side.rows[:size], whole[: size + 1]) for side in (right, left)]
