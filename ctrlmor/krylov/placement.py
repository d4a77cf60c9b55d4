"""Models with one input that match given moments and have given poles.

Salimbahrami and Lohmann, Stable Reduced Order Modelling of Large Scale Systems Using Prescribed Poles,
IFAC World Congress, 2005. The paper's companion matrix is replaced by the Hessenberg matrix of an
orthonormal basis: both have a free last column, but only the second stays accurate as the order grows.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from ..linalg.basis import DEFLATION
from ..linalg.matrices import Array, adjoint, dense, polynomial_at
from ..systems.realization import Realization
from .arnoldi import next_block, start_block
from .pencil import Pencil


class Placement:
    """All models of order q that match the moments held by an orthonormal rational Krylov basis.

    With T = (σE - A)⁻¹E, or E⁻¹A for σ = ∞, the basis is turned and given one more vector, so that
    T V[:q] = V H with a Hessenberg H of q + 1 rows. A model is the projection along some direction g.
    """

    def __init__(self, pencil: Pencil, rows: Array, point: complex) -> None:
        self._pencil, self.point, q = pencil, point, len(rows)
        start = pencil.solver.solve(point, start_block(pencil, False))
        images = np.vstack([next_block(pencil, point, rows, False) * (-1 if np.isinf(point) else 1), start.T])
        inside = rows.conj() @ images.T
        outside = images - inside.T @ rows  # of rank one
        shares = np.linalg.norm(outside, axis=1) / np.linalg.norm(images, axis=1)
        extra, last = 0 * rows[0], np.eye(1, q + 1, q - 1)[0] * np.linalg.norm(inside[:, :q], 1)
        if shares.max() > DEFLATION:  # else the space is invariant, and any last row will do
            extra = outside[shares.argmax()] / np.linalg.norm(outside[shares.argmax()])
            last = np.where(shares > DEFLATION, outside @ extra.conj(), 0)
        # Reduction from the bottom row upwards leaves the residual in the last column alone.
        flipped = adjoint(np.block([[inside[:, :q], np.zeros((q, 1))], [last[None, :q], 0]]))[::-1, ::-1]
        H, Q = la.hessenberg(flipped, calc_q=True)
        self._turn = Q[::-1, ::-1]
        self._H, self._b = (
            adjoint(H[::-1, ::-1])[:, :q],
            adjoint(self._turn) @ np.append(inside[:, q], last[q]),
        )
        self._rows = np.vstack([rows, extra])
        self._C = (pencil.model.outputs[0] @ rows.T) @ self._turn[:q, :q]

    def galerkin(self) -> Realization:
        """The Arnoldi model, whose poles are the Ritz values."""
        return self._model(np.eye(len(self._H))[-1])

    def place(self, poles: Array, left: Array | None = None) -> Realization:
        """The model with these poles. Any states beyond them match the moments of the output space `left`."""
        q = self._H.shape[1]
        H, G = np.pad(self._H, ((0, 0), (0, 1))), np.eye(q + 1, q + 1 - len(poles), dtype=self._H.dtype)
        real = not np.iscomplexobj(H)
        for value in self.eigenvalues(poles[poles.imag >= 0] if real else poles):
            image = H @ G
            if real and value.imag:
                G = H @ image - 2 * value.real * image + abs(value) ** 2 * G
            else:
                G = image - (value.real if real else value) * G
            G = np.linalg.qr(G)[0] if G.shape[1] > 1 else G / np.linalg.norm(G)
        if left is not None and G.shape[1] > 1:
            coefficients = self._pencil.model.coefficients
            P = coefficients[1] if np.isinf(self.point) else polynomial_at(coefficients, self.point)
            G = G @ adjoint(np.linalg.svd(left.conj() @ (P @ (self._rows.T @ self._turn @ G)))[2][-1:])
        return self._model(G[:, 0])

    def eigenvalues(self, poles: Array) -> Array:
        """The eigenvalues of T that belong to these poles."""
        return poles if np.isinf(self.point) else 1 / (self.point - poles)

    def _model(self, g: Array) -> Realization:
        q, model = self._H.shape[1], self._pencil.model
        if not abs(g[q]) > 1e-200:
            raise np.linalg.LinAlgError("no model of this order has these poles and moments")
        along = np.hstack([np.eye(q), -g[:q, None] / g[q]])
        A, B = along @ self._H, along @ self._b[:, None]
        if np.isfinite(self.point):
            inverse = np.linalg.inv(A)
            A, B = self.point * np.eye(q) - inverse, inverse @ B
        V = self._turn[:q, :q]
        return Realization(A, B, self._C, dense(model.D), None, model.discrete, adjoint(V), V)


def companion_form(model: Realization, point: complex, markov: int) -> dict[str, Array]:
    """The paper's own realization (6), (9) or (10): its poles in one column and its moments in C."""
    q = model.order
    with np.errstate(all="ignore"):  # its entries overflow at high orders, which is why it is only shown
        if markov >= q or np.isinf(point):
            operator, start, markov = model.A, model.B, 0
            shifted = None
        else:
            shifted = model.A - point * np.eye(q)
            operator = np.linalg.inv(shifted)
            start = operator @ np.linalg.matrix_power(shifted, markov) @ model.B
        companion = np.eye(q, k=-1, dtype=model.A.dtype)
        companion[:, -1] = -np.poly(operator)[:0:-1]
        columns = [start]
        for _ in range(q - 1):
            columns.append(operator @ columns[-1])
        E, A = (np.eye(q), companion) if shifted is None else (companion, point * companion + np.eye(q))
        return {"E": E, "A": A, "B": np.eye(q, 1, -markov), "C": model.C @ np.hstack(columns)}
