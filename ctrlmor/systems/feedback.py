"""Inverses, coprime factors and feedback loops of dense models without an E."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import Array, adjoint
from ..linalg.riccati import discrete_riccati_gain, riccati_gain
from .decomposition import Decomposition
from .realization import Realization


def minimal_form(parts: Decomposition, stable: Realization | None = None) -> Realization:
    """The balanced stable part, or `stable` in its place, and the kept poles with B and C of one size."""
    kept, stable = parts.kept, parts.balancing.model if stable is None else stable
    if kept.order == 0:
        return stable
    return stable + kept.rescaled(np.full(kept.order, np.sqrt(la.norm(kept.B) / la.norm(kept.C))))


def channels(model: Realization, outputs: slice, inputs: slice) -> Realization:
    return replace(model, B=model.B[:, inputs], C=model.C[outputs], D=model.D[outputs, inputs])


def inverse(model: Realization) -> Realization:
    """G⁻¹ in the same states, for an invertible D."""
    D = np.linalg.inv(model.D)
    return replace(model, A=model.A - model.B @ D @ model.C, B=model.B @ D, C=-D @ model.C, D=D)


def closed_loop(G: Realization, K: Realization) -> Realization:
    """The loop e = w + G v, v = d - K e, from (w, d) to (e, v); the states of G come first.

    Its blocks are [[S, SG], [-KS, I - KSG]], with S = (I + GK)⁻¹. Raises LinAlgError if it is ill-posed.
    """
    p, m = G.D.shape
    B = np.block([[np.zeros((G.order, p)), G.B], [K.B, np.zeros((K.order, m))]])
    D = np.block([[np.eye(p), -G.D], [K.D, np.eye(m)]])
    return inverse(Realization(la.block_diag(G.A, K.A), B, la.block_diag(-G.C, K.C), D, None, G.discrete))


def coprime_factors(model: Realization) -> Realization:
    """[M; N] in the states of G = N M⁻¹: stable, and normalised to MᴴM + NᴴN = I on the frequency axis."""
    A, B, C, D = model.A, model.B, model.C, model.D
    identity = np.eye(D.shape[1])
    Q, R, S = adjoint(C) @ C, identity + adjoint(D) @ D, adjoint(C) @ D
    K, R = discrete_riccati_gain(A, B, Q, R, S) if model.discrete else (riccati_gain(A, B, Q, R, S), R)
    root = inverse_root(R)
    return replace(
        model, A=A - B @ K, B=B @ root, C=np.vstack([-K, C - D @ K]), D=np.vstack([root, D @ root])
    )


def quotient(factors: Realization) -> Realization:
    """N M⁻¹ in the states of [M; N]."""
    m = factors.D.shape[1]
    undo = inverse(channels(factors, slice(m), slice(None)))
    return replace(undo, C=factors.C[m:] + factors.D[m:] @ undo.C, D=factors.D[m:] @ undo.D)


def inverse_root(R: Array) -> Array:
    """T with Tᴴ R T = I, for a positive definite R; else LinAlgError."""
    return adjoint(np.linalg.inv(np.linalg.cholesky(R)))
