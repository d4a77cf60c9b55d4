"""Sparse models that fall into small blocks, whose poles can be computed one block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, dense
from ..systems.realization import Polynomial

LARGEST_BLOCK = 32  # rows


@dataclass(frozen=True, eq=False)
class Blocks:
    """Diagonal blocks of one size in first-order form, stacked. `rows` lists the model's rows of each."""

    rows: Array
    A: Array
    inverse_mass: Array

    def ports(self, form: Polynomial) -> tuple[Array, Array]:
        """The B and C of each block, if nothing couples it to the others."""
        size, states = self.rows.shape[1], self.A.shape[1]
        B = np.pad(self.inverse_mass @ dense(form.B)[self.rows], ((0, 0), (states - size, 0), (0, 0)))
        C = np.concatenate([dense(M).T[self.rows] for M in form.outputs], axis=1).swapaxes(1, 2)
        return B, np.pad(C, ((0, 0), (0, 0), (0, states - C.shape[2])))


def block_labels(form: Polynomial, connection: str) -> Array:
    """A label for each row. Blocks with a "weak" connection are uncoupled; "strong" ones may drive later ones."""
    pattern: Matrix = sp.csr_array(sum(abs(M) for M in form.coefficients))
    return sp.csgraph.connected_components(pattern, connection=connection)[1]


def small_blocks(form: Polynomial, labels: Array) -> Iterator[Blocks]:
    """The blocks that are small and have an invertible leading coefficient."""
    sizes, ranked = np.bincount(labels), np.argsort(labels, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes <= LARGEST_BLOCK]):
        rows = ranked[starts[sizes == size, None] + np.arange(size)]
        i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        *lower, mass = (np.asarray(M[i.ravel(), j.ravel()]).reshape(i.shape) for M in form.coefficients)
        regular = np.linalg.matrix_rank(mass) == size
        inverse = np.linalg.inv(mass[regular])
        last_rows = -inverse @ np.concatenate(lower, axis=2)[regular]
        states = size * form.degree
        chain = np.broadcast_to(np.eye(states - size, states, k=size), (len(inverse), states - size, states))
        if regular.any():
            yield Blocks(rows[regular], np.concatenate([chain, last_rows], axis=1), inverse)
