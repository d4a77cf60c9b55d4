"""Projections that keep a block structure: strAMR I, strAMR II and strLMR.

Li and Bai, Structure-Preserving Model Reduction Using a Krylov Subspace Projection Formulation, 2005,
section 4. A Krylov basis is cut into its blocks of rows, and each block is orthonormalised on its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ...krylov.arnoldi import krylov_spaces
from ...krylov.pencil import Pencil, from_rows
from ...linalg.basis import Basis
from ...linalg.matrices import EPS, Array, adjoint, svd
from ...surrogate.workspace import Workspace
from ...systems.realization import Polynomial, Realization
from ...systems.validation import as_choice, as_count, as_points
from ..protocol import Candidate, Family, Projections, Request
from .congruence import require_finite_error, second_order, spaces_for
from .nested import largest_order, project, reduced_model, with_conjugates
from .setting import default_points


def structured(
    work: Workspace, request: Request, *, points: Any = None, sides: int = 1, blocks: Any = None
) -> Family:
    if blocks is None and work.form.degree > 1:  # positions and velocities share one basis (Theorem 6.1)
        return second_order(work, request, points=points, sides=sides)
    sides = as_choice(sides, "sides", (1, 2))
    given = None if points is None else as_points(points, "points")
    require_finite_error(work, request, "structured")
    partition = mna_partition(work.form) if blocks is None else _given_partition(blocks, work.order)
    notes = ("no two MNA blocks were found, so the model is one block",) * (
        blocks is None and len(partition) == 1
    )
    if request.order is not None and 0 < request.order < len(partition):
        raise ValueError(
            f"order {request.order} is too low: each of the {len(partition)} blocks needs a state"
        )
    splitter = _Splitter(
        work, request, work.first_order_pencil.equilibrated(), partition, given, sides, notes
    )
    return Projections(
        splitter.build,
        splitter.largest,
        expand=splitter.expand,
        why_fewer="each Krylov vector adds a state to every block, and conjugate points add two",
    )


def _given_partition(blocks: Any, states: int) -> list[Array]:
    if np.ndim(blocks) != 1:
        raise TypeError(f"blocks must list the size of each block, not {blocks!r}")
    sizes = [as_count(size, "each of blocks", 1) for size in blocks]
    if sum(sizes) != states:
        raise ValueError(f"blocks {sizes} add up to {sum(sizes)}, but sys has {states} states")
    return np.split(np.arange(states), np.cumsum(sizes)[:-1])


def mna_partition(form: Polynomial) -> list[Array]:
    """The node voltages and the branch currents of a circuit, in any order; one block if there are none.

    Couplings within a kind are symmetric and couplings between the kinds skew. Where the current equations
    are negated to make A symmetric, they show by their sign.
    """
    G, C = (sp.csr_array(M.real) for M in form.coefficients)
    n = form.size
    agreement = sp.csr_array(G * G.T + C * C.T)
    same, opposite = agreement > 0, agreement < 0
    if opposite.nnz:
        # Each state appears once per kind; a consistent colouring keeps its two copies unconnected.
        labels = sp.csgraph.connected_components(sp.block_array([[same, opposite], [opposite, same]]))[1]
        second = labels[:n] > labels[n:] if np.all(labels[:n] != labels[n:]) else np.zeros(n, bool)
    else:
        second = np.where(C.diagonal() != 0, C.diagonal() < 0, G.diagonal() <= 0)
    groups = [np.flatnonzero(second == second[0]), np.flatnonzero(second != second[0])]
    return [group for group in groups if len(group)]


def _live_directions(form: Polynomial, sizes: Sequence[int]) -> list[Array]:
    """For each block, rows that span what enters the model at all.

    The multiplier of a constraint that the basis meets anyway does not, and would make the pencil singular.
    """
    matrices = [*form.coefficients, *map(adjoint, form.coefficients), adjoint(form.B), *form.outputs]
    stack = np.vstack([M / (np.linalg.norm(M) or 1.0) for M in matrices])
    live = []
    for block in np.split(stack, np.cumsum(sizes)[:-1], axis=1):
        _, reach, rotation = svd(block, full=False)
        used = reach > 1e3 * EPS
        live.append(np.eye(len(used)) if used.all() else rotation[used].conj())
    return live


class _Splitter:
    """Algorithm 4.1, for the leading vectors of a Krylov basis."""

    def __init__(
        self,
        work: Workspace,
        request: Request,
        pencil: Pencil,
        partition: list[Array],
        given: list[complex] | None,
        sides: int,
        notes: tuple[str, ...],
    ) -> None:
        self._work, self._request, self._pencil, self._partition = work, request, pencil, partition
        self._given, self._sides, self._notes = given, sides, notes
        self.largest = largest_order(request, work.order)
        self._count = 0
        self._ended = False
        # The block sizes of each side after each Krylov vector, or conjugate pair.
        self._stops: list[list[list[int]]] = []

    def _grow(self, count: int) -> None:
        pencil, dtype = self._pencil, complex if self._pencil.model.is_complex else float
        self._points = self._given or default_points(self._work, self._request, count)
        spaces = krylov_spaces(
            pencil, self._points, count, spaces_for(pencil, self._sides), self._work.workers
        )
        self._bases = [[Basis(len(index), dtype) for index in self._partition] for _ in spaces]
        available = min(len(space.rows) for space in spaces)
        self._count, self._ended, self._stops = count, available < count, []
        for k in range(available):
            for space, bases in zip(spaces, self._bases, strict=True):
                for index, basis in zip(self._partition, bases, strict=True):
                    if np.linalg.norm(part := space.rows[k, index]) > 16 * EPS:
                        basis.add(part[None])
            if all(space.whole[k + 1] for space in spaces):
                self._stops.append([[basis.size for basis in bases] for bases in self._bases])

    def _rows(self, side: int, sizes: Sequence[Sequence[int]]) -> Array:
        """The block-diagonal basis. A block that is short of the other side's borrows from it."""
        parts = []
        for i, index in enumerate(self._partition):
            rows = self._bases[side][i].rows()[: sizes[side][i]]
            if len(rows) < sizes[-1 - side][i]:
                filled = Basis(len(index), rows.dtype)
                filled.add(np.vstack([rows, self._bases[-1 - side][i].rows()[: sizes[-1 - side][i]]]))
                rows = filled.rows()[: sizes[-1 - side][i]]
            parts.append(np.zeros((len(rows), self._pencil.model.size), rows.dtype))
            parts[-1][:, index] = rows
        return np.vstack(parts)

    def build(self, order: int) -> Candidate | None:
        def states(sizes: Any) -> int:
            return int(np.max(sizes, axis=0).sum())

        while (
            order
            and not self._ended
            and self._count < order
            and not (self._stops and states(self._stops[-1]) >= order)
        ):
            wanted = order if self._request.tol is None else max(2 * order, 32)
            self._grow(min(max(2 * self._count, -(-wanted // len(self._partition))), self.largest))
        fitting = [sizes for sizes in self._stops if 0 < states(sizes) <= order]
        if not fitting:
            return None
        self._V = self._rows(0, fitting[-1])
        self._W = self._V if self._sides == 1 else self._rows(1, fitting[-1])
        form, sizes = project(self._pencil, self._W, self._V), np.max(fitting[-1], axis=0).tolist()
        live = _live_directions(form, sizes)
        if (kept := [len(block) for block in live]) != sizes:
            if not any(kept):
                return None
            rotation = la.block_diag(*live)
            self._V, sizes = rotation @ self._V, kept
            self._W = self._V if self._sides == 1 else rotation @ self._W
            form = project(self._pencil, self._W, self._V)
        if (model := reduced_model(form, self._request.band, may_be_improper=True)) is None:
            return None
        points = with_conjugates(self._points, not form.is_complex)
        details = {"blocks": sizes}
        return Candidate(model, structured=form, points=points, details=details, notes=self._notes)

    def expand(self, model: Realization) -> Realization:
        return (
            model if model.V is None else self._pencil.expand(model, from_rows(self._V), from_rows(self._W))
        )
