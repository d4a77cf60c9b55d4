"""What the positions of a matrix's entries alone say about it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .matrices import Matrix


def is_structurally_singular(M: Matrix) -> bool:
    """Whether no order of the rows fills the diagonal.

    SciPy's `structural_rank` may try every shortest path between two gaps, and on a mesh that takes hours.
    """
    return not M.diagonal().all() and _largest_matching(sp.csr_array(M != 0)) < M.shape[0]


def _largest_matching(pattern: Matrix) -> int:
    """As the largest flow from a source through the rows and the columns to a sink."""
    n, entries = pattern.shape[0], sp.coo_array(pattern)
    source, sink, every = 2 * n, 2 * n + 1, np.arange(n)
    tails = np.concatenate([np.full(n, source), entries.row, n + every]).astype(np.int32)
    heads = np.concatenate([every, n + entries.col, np.full(n, sink)]).astype(np.int32)
    network = sp.csr_array((np.ones(len(tails), np.int32), (tails, heads)), shape=(sink + 1, sink + 1))
    return int(sp.csgraph.maximum_flow(network, source, sink, method="dinic").flow_value)
