"""Algebraic loops: the signals u = K G(∞) u that feed themselves without delay."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..linalg.mass import is_invertible
from ..linalg.matrices import EPS, Array, Matrix, is_zero
from ..linalg.memory import require_memory
from ..linalg.scales import frequency_scales
from .realization import Polynomial
from .transfer import Evaluator

_ROUNDING = 8 * EPS  # a loop is singular if this relative change of its gains can make it so

# With a singular E, the gain at infinity shows only in G itself. It is read at two multiples of the fastest
# pole, where an ill-posed loop is nearly singular, and ever more so.
_FAR = np.array([1.2345e3, 1.2345e5])
_NEARLY_SINGULAR, _STILL_FALLING = 1e-3, 0.1
_PROBED_UP_TO = 10**6  # states times ports; beyond that, reading G would cost far more than connecting it


def require_well_posed(parts: Sequence[Polynomial], K: Matrix) -> None:
    """Raise if I - K G(∞) is singular, where G has the parts on its diagonal."""
    looped = _on_a_loop(parts, K)
    hidden = [on and not is_invertible(part.coefficients[-1]) for part, on in zip(parts, looped, strict=True)]
    if not any(hidden):
        ill_posed = any(looped) and _margin(K, [part.D for part in parts]) <= _ROUNDING
    else:
        ill_posed = _vanishes_at_infinity(parts, looped, K)
    if ill_posed:
        raise ValueError(
            "the loop is ill-posed: its gain at infinite frequency returns a signal to itself unchanged, so "
            "that I - sign·D₂·D₁ is singular and the signal is not determined. Check the sign of the "
            "feedback, or put a low-pass filter in the loop."
        )


def _on_a_loop(parts: Sequence[Polynomial], K: Matrix) -> Array:
    """Which parts feed themselves, directly or through others."""
    count, wires = len(parts), sp.coo_array(K)
    reader = np.repeat(np.arange(count), [part.D.shape[1] for part in parts])[wires.row]
    writer = np.repeat(np.arange(count), [part.D.shape[0] for part in parts])[wires.col]
    graph = sp.csr_array((np.ones(wires.nnz), (reader, writer)), shape=(count, count))
    labels = _cycles(graph)
    return (graph.diagonal() > 0) | (np.bincount(labels)[labels] > 1)


def _vanishes_at_infinity(parts: Sequence[Polynomial], looped: Array, K: Matrix) -> bool:
    probed = [part for part, on in zip(parts, looped, strict=True) if on and part.size]
    if any(part.size * min(part.D.shape) > _PROBED_UP_TO for part in probed):
        return False
    points = _FAR * max(frequency_scales(part.coefficients)[1] for part in probed)
    values = [
        Evaluator(part)(points) if on and part.size else [part.D] * len(points)
        for part, on in zip(parts, looped, strict=True)
    ]
    if not all(np.isfinite(G).all() for G in values if isinstance(G, np.ndarray)):
        return False  # rounding hides how a model of high index ends
    far, farther = (_margin(K, gains) for gains in zip(*values, strict=True))
    return farther <= _ROUNDING or farther < min(_NEARLY_SINGULAR, _STILL_FALLING * far)


def _cycles(graph: Matrix) -> Array:
    """A label for each node, shared by those that reach one another."""
    return sp.csgraph.connected_components(abs(graph), connection="strong")[1]


def _margin(K: Matrix, gains: Sequence[Matrix]) -> float:
    D = sp.block_diag([sp.csc_array(G) for G in gains], format="csc")
    return _invert_cycles(K @ D, abs(K) @ abs(D))[1]


def _invert_cycles(N: Matrix, size: Matrix) -> tuple[Matrix, float]:
    """The inverse of I - N within each cycle of signals, and the least margin of those blocks.

    The margin is about the relative change of N's terms, whose magnitudes are `size`, that makes a block
    singular. It is 1 / ρ(|inverse| (I + size)), which no change of units alters.
    """
    labels = _cycles(size)
    lengths, margin = np.bincount(labels)[labels], 1.0
    inverse = sp.csr_array(N.shape)
    for length in np.unique(lengths):
        members = np.flatnonzero(lengths == length)
        cycles = members[np.argsort(labels[members], kind="stable")].reshape(-1, length)
        require_memory(100 * cycles.size * length, "An algebraic loop", "Put a low-pass filter in the loop.")
        places = np.repeat(cycles, length, axis=1).ravel(), np.tile(cycles, length).ravel()
        gains, sizes = (sp.csr_array(M)[places].reshape(-1, length, length) for M in (N, size))
        try:
            blocks = np.linalg.inv(np.eye(length) - gains)
        except np.linalg.LinAlgError:
            return inverse, 0.0
        margin = min(margin, 1 / abs(np.linalg.eigvals(abs(blocks) @ (np.eye(length) + sizes))).max())
        inverse = inverse + sp.csr_array((blocks.ravel(), places), shape=N.shape)
    return inverse, margin


def loop_inverse(N: Matrix, size: Matrix) -> Matrix | None:
    """(I - N)⁻¹ as a sparse matrix, or None if it is singular. `size` has the magnitudes of N's terms."""
    within, margin = _invert_cycles(N, size)
    if margin <= _ROUNDING:
        return None
    # What leads from one cycle to another never returns, so its Neumann series ends.
    labels, paths = _cycles(size), sp.coo_array(N)
    onward = labels[paths.row] != labels[paths.col]
    step = within @ sp.csr_array((paths.data[onward], (paths.row[onward], paths.col[onward])), shape=N.shape)
    inverse = term = within
    while not is_zero(term := step @ term):
        inverse = inverse + term
    return inverse
