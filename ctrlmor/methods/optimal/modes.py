"""The modes of a stable model: the smallest parts that can be kept or dropped on their own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from ...linalg.matrices import EPS, TINY, Array, adjoint
from ...linalg.schur import (
    schur_eigenvalues,
    split_schur,
    stability_margin,
    triangular_form,
    uncoupled_blocks,
)
from ...systems.balancing import Balancing
from ...systems.realization import Realization

Block = tuple[Array, Array, Array]  # left (k by n), a k-by-k block of A, right (n by k)

_ROUNDING = 100 * EPS
_SPREAD = 0.5  # of their distance to the stability boundary: poles further apart are never one cluster


def with_conjugate(left: Array, A: Array, right: Array) -> Block:
    """The real form of a complex block together with its conjugate."""
    return (
        np.sqrt(2) * np.vstack([left.real, left.imag]),
        np.block([[A.real, -A.imag], [A.imag, A.real]]),
        np.sqrt(2) * np.hstack([right.real, -right.imag]),
    )


def joined(blocks: list[Block]) -> Block:
    lefts, squares, rights = zip(*blocks, strict=True)
    return np.vstack(lefts), la.block_diag(*squares), np.hstack(rights)


class Mode:
    """W A V = block for a pole, or for a Jordan block. If `paired`, its conjugate goes with it."""

    def __init__(self, model: Realization, W: Array, block: Array, V: Array, paired: bool) -> None:
        B, C = W @ model.B, model.C @ V
        even = np.sqrt((np.linalg.norm(B) + TINY**0.5) / (np.linalg.norm(C) + TINY**0.5))
        self.term = Realization(block, B / even, C * even, np.zeros(model.D.shape), None, model.discrete)
        self.paired, self.order = paired, len(block) * (1 + paired)
        self.block: Block = W / even, block, V * even
        if paired:
            self.block = with_conjugate(*self.block)
        elif not model.is_complex:
            self.block = W.real / even, block.real, V.real * even


def modes_of(model: Realization) -> list[Mode]:
    """The modes of a stable model in Schur form."""
    if model.order == 0:
        return []
    poles, left, right = la.eig(model.A, left=True)
    overlap = np.einsum("ik,ik->k", left.conj(), right)
    labels, noise = _clusters(model, poles, abs(overlap))
    real = not model.is_complex
    modes: list[Mode] = []
    blocks = uncoupled_blocks(model.A)
    for label in range(labels.max() + 1):
        index = np.flatnonzero(labels == label)
        if real and np.all(poles[index].imag < 0):
            continue
        paired = real and bool(np.all(poles[index].imag > 0))
        if len(index) == 1:
            W = adjoint(left[:, index]) / overlap[index]
            modes.append(Mode(model, W, poles[index][None], right[:, index], paired))
            continue
        involved = right[:, index].any(axis=1)
        states = np.sort(np.concatenate([block for block in blocks if involved[block].any()]))
        cluster = _cluster(model.A, states, poles[index], paired)
        modes += [Mode(model, *piece, paired) for piece in _pieces(model, cluster, noise)]
    return modes


def _cluster(A: Array, states: Array, poles: Array, paired: bool) -> Block:
    """These poles of a Schur form, split off from the others of the uncoupled `states` that hold them."""
    T = A[np.ix_(states, states)]
    T, Q = triangular_form(T) if paired else (T, np.eye(len(T)))
    distance = abs(schur_eigenvalues(T)[:, None] - poles).min(axis=1)
    W, block, V = split_schur(T, distance <= np.sort(distance)[len(poles) - 1])[0]
    left, right = np.zeros((len(W), len(A)), block.dtype), np.zeros((len(A), len(W)), block.dtype)
    left[:, states], right[states] = W @ adjoint(Q), Q @ V
    return left, block, right


def assembled(model: Realization, modes: list[Mode]) -> Realization:
    """The model of these modes alone."""
    return model.transformed(*joined([mode.block for mode in modes])) if modes else model.states(slice(0))


def leading(modes: list[Mode], order: int) -> list[Mode]:
    """The first modes that fit into `order` states."""
    chosen = []
    for mode in modes:
        if mode.order <= order:
            chosen.append(mode)
            order -= mode.order
    return chosen


def _clusters(model: Realization, poles: Array, overlap: Array) -> tuple[Array, float]:
    """Labels that join the poles which a rounding error in A could make equal, and that error."""
    noise = float(_ROUNDING * np.linalg.norm(model.A, 1))
    reach = np.minimum(noise / np.maximum(overlap, EPS**2), _SPREAD * stability_margin(poles, model.discrete))
    near = abs(poles[:, None] - poles) <= np.minimum.outer(reach, reach)
    return connected_components(near, directed=False)[1], noise


def _pieces(model: Realization, cluster: Block, noise: float) -> Iterator[Block]:
    """The minimal part of a cluster: whole if it is defective, else one direction at a time."""
    W, block, V = cluster
    own = Realization(block, W @ model.B, model.C @ V, model.D, None, model.discrete, W, V)
    minimal = Balancing(own).model
    assert minimal.W is not None and minimal.V is not None
    pole = np.trace(block) / len(block)
    if np.linalg.norm(block - pole * np.eye(len(block)), 1) <= 4 * len(block) * noise:
        for k in range(minimal.order):
            yield minimal.W[[k]], np.array([[pole]]), minimal.V[:, [k]]
    elif minimal.order:
        yield cluster if minimal.order == len(block) else (minimal.W, minimal.A, minimal.V)
