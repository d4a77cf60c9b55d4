"""A continuous model as a sum of first-order terms, in real parameters that keep it stable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import TINY, Array, adjoint
from ...systems.realization import Realization
from .modes import joined, with_conjugate

_FURTHEST = 30.0  # e-foldings by which a pole's damping may change


class Terms(NamedTuple):
    """G(s) = D + Σ C[:, k] B[k] / (s - poles[k])."""

    poles: Array
    B: Array
    C: Array
    D: Array

    def response(self, s: Array) -> Array:
        residues = (self.C.T[:, :, None] * self.B[:, None, :]).reshape(len(self.poles), self.D.size)
        return (1 / (s[:, None] - self.poles) @ residues).reshape(len(s), *self.D.shape) + self.D


class Chart:
    """Real coordinates x for the models near one, which is at x = 0.

    They move a complex vector z of poles, B, C and D, in which conjugate terms stay conjugate. The real
    part of a pole moves by its logarithm, so that no step can make it unstable.
    """

    def __init__(self, model: Realization) -> None:
        poles, X = np.linalg.eig(model.A)
        B, C = np.linalg.solve(X, model.B), model.C @ X
        even = np.sqrt((np.linalg.norm(B, axis=1) + TINY**0.5) / (np.linalg.norm(C, axis=0) + TINY**0.5))
        self._origin = Terms(poles + 0j, B / even[:, None], C * even, model.D)
        self._real = not model.is_complex
        r, (p, m) = model.order, model.D.shape
        self._edges = np.cumsum([r, r * m, p * r])
        size = r * (1 + m + p) + p * m
        identity = sp.eye_array(size, format="csc")
        self._map = sp.hstack([identity, 1j * identity], format="csc")
        if self._real:
            k = np.arange(r) + np.sign(poles.imag).astype(int)  # LAPACK lists a conjugate pair in a row
            own, B_at, C_at, D_at = self._split(np.arange(size))
            partner = np.concatenate([own[k], B_at[k].ravel(), C_at[:, k].ravel(), D_at.ravel()])
            swap, index = identity[:, partner], np.arange(size)
            real, imaginary = (identity + swap)[:, index <= partner], (identity - swap)[:, index < partner]
            self._map = sp.hstack([real, 1j * imaginary], format="csc")
        self._back = sp.csr_array(adjoint(self._map))
        self.size = self._map.shape[1]

    def _split(self, z: Array) -> Terms:
        poles, B, C, D = np.split(z, self._edges)
        r, (p, m) = len(poles), self._origin.D.shape
        return Terms(poles, B.reshape(r, m), C.reshape(p, r), D.reshape(p, m))

    def terms(self, x: Array) -> Terms:
        step, (poles, B, C, D) = self._split(self._map @ x), self._origin
        damping = poles.real * np.exp(np.clip(step.poles.real, -_FURTHEST, _FURTHEST))
        return Terms(
            damping + 1j * (poles.imag + poles.real * step.poles.imag), B + step.B, C + step.C, D + step.D
        )

    def model(self, x: Array) -> Realization:
        poles, B, C, D = self.terms(x)
        if not self._real:
            return Realization(np.diag(poles), B, C, D)
        blocks = []
        for k, side in enumerate(self._origin.poles.imag):
            block = B[[k]], poles[[k]][None], C[:, [k]]
            if side >= 0:
                blocks.append(with_conjugate(*block) if side else block)
        B, A, C = joined(blocks)
        return Realization(A.real, B.real, C.real, D.real)

    def gradient(self, terms: Terms, s: Array, slopes: Array) -> Array:
        """The gradient in x of a function whose gradient in the response at each point is `slopes`."""
        poles, B, C, D = terms
        F = (1 / (s[:, None] - poles)).conj().T
        flat = slopes.reshape(len(s), D.size)
        first, second = ((M @ flat).reshape(len(poles), *D.shape) for M in (F, F * F))
        by_pole = np.einsum("ik,kij,kj->k", C.conj(), second, B.conj())
        by_pole = by_pole.real * poles.real + 1j * by_pole.imag * self._origin.poles.real
        by_B, by_C = np.einsum("ik,kij->kj", C.conj(), first), np.einsum("kij,kj->ik", first, B.conj())
        return (self._back @ np.concatenate([by_pole, by_B.ravel(), by_C.ravel(), flat.sum(axis=0)])).real

    def gram(self, s: Array, weights: Array) -> Array:
        """Jᵀ diag(weights) J for the Jacobian J of the response at x = 0.

        Each column of J is a function of s times a matrix of rank one, so J itself is never needed.
        """
        poles, B, C, D = self._origin
        r, (p, m) = len(poles), D.shape
        F = 1 / (s[:, None] - poles)
        functions = np.hstack([F * F * poles.real, F, np.ones((len(s), 1))])
        lefts, rights = np.hstack([C, np.eye(p)]), np.hstack([B.T, np.eye(m)])
        k, (kb, jb), (ic, kc), (i, j) = np.arange(r), *(np.indices(M.shape).reshape(2, -1) for M in (B, C, D))
        factors = (
            (np.sqrt(weights)[:, None] * functions, [k, r + kb, r + kc, np.full(p * m, 2 * r)]),
            (lefts, [k, kb, r + ic, r + i]),
            (rights, [k, r + jb, kc, r + j]),
        )
        product = np.ones((1, 1))
        for M, pieces in factors:
            index = np.concatenate(pieces)
            product = product * (adjoint(M) @ M)[np.ix_(index, index)]
        return (self._back @ product @ self._map).real
