"""The only module that calls slycot."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
from slycot import _wrapper

from .matrices import EPS, TINY, Array, adjoint, is_diagonal
from .schur import is_real_schur, schur_eigenvalues, stability_margin, triangular_form

_MANY_STATES = 300  # from here on, slycot's work on the zeros of a diagonal matrix outweighs a loop in Python


def gramian_factor(A: Array, B: Array, discrete: bool = False) -> Array:
    """A square Z such that X = Z Zᴴ solves A X + X Aᴴ + B Bᴴ = 0, or A X Aᴴ - X + B Bᴴ = 0.

    Hammarling's method never forms X, so small singular values keep their digits. A matrix that is
    in real Schur form, or whose transpose is, is not decomposed again.
    """
    n = len(A)
    if n == 0 or not B.any():
        return np.zeros((n, n))
    if np.iscomplexobj(A) or np.iscomplexobj(B):
        doubled = np.block([[A.real, -A.imag], [A.imag, A.real]])
        Z = gramian_factor(doubled, np.vstack([B.real, B.imag]), discrete)
        return _square(Z[:n] + 1j * Z[n:])
    if n > _MANY_STATES and not discrete and is_diagonal(A) and np.all(A.diagonal() < 0):
        return _diagonal_hammarling(A.diagonal(), B)
    if is_real_schur(A):
        return _hammarling(A, B, discrete)
    if is_real_schur(A[::-1, ::-1]):
        return _hammarling(A[::-1, ::-1], B[::-1], discrete)[::-1]
    T, Q = la.schur(A)
    return Q @ _hammarling(T, Q.T @ B, discrete)


def _square(Z: Array) -> Array:
    return adjoint(np.linalg.qr(adjoint(Z), mode="r"))


def _hammarling(T: Array, B: Array, discrete: bool) -> Array:
    n = len(T)
    B = _square(B) if B.shape[1] > n else B
    # The routine has absolute thresholds, so it gets matrices of size one.
    rate, gain = 1.0 if discrete else abs(T).max(), abs(B).max()
    padded = np.zeros((n, n), order="F")
    padded[:, : B.shape[1]] = B / gain
    # slycot.sb03od reports an unstable T by a warning, which cannot be caught without touching other
    # threads. The wrapper beneath it returns the routine's own status.
    U, scale, _, _, status = _wrapper.sb03od(
        "D" if discrete else "C",
        n,
        B.shape[1],
        np.asfortranarray(T / rate),
        np.eye(n, order="F"),
        padded,
        fact="F",
        trans="T",
        ldwork=64 * n,
    )
    return _graded_hammarling(T, B, discrete) if status else np.triu(U) * (gain / np.sqrt(rate) / scale)


def _diagonal_hammarling(poles: Array, B: Array) -> Array:
    """The recursion for real, negative poles that are not coupled. It has no triangular system to solve."""
    Z, B = np.zeros((len(poles), len(poles))), np.array(B, float)
    for k in range(len(poles) - 1, -1, -1):
        row, B = B[k], B[:k]
        if (size := la.norm(row)) < TINY / EPS:  # underflow has taken its direction
            continue
        loss, direction = np.sqrt(-2 * poles[k]), row / size
        Z[k, k] = size / loss
        Z[:k, k] = -loss * (B @ direction) / (poles[:k] + poles[k])
        B -= np.outer(loss * Z[:k, k], direction)
    return Z


def _graded_hammarling(T: Array, B: Array, discrete: bool) -> Array:
    """The same recursion with no threshold, for margins below a rounding error of the fastest pole."""
    if np.any(stability_margin(schur_eigenvalues(T), discrete) <= 0):
        raise np.linalg.LinAlgError("a Gramian does not exist: a pole is unstable or on the boundary")
    U, Q = triangular_form(T)
    n, B = len(U), adjoint(Q) @ B
    Z = np.zeros((n, n), complex)
    for k in range(n - 1, -1, -1):
        pole, row, B = U[k, k], B[k], B[:k]
        if not (size := la.norm(row)):
            continue
        loss = np.sqrt((1 - abs(pole)) * (1 + abs(pole)) if discrete else -2 * pole.real)
        direction, Z[k, k] = row / size, size / loss
        drive, coupling = B @ direction.conj(), U[:k, k] * Z[k, k]
        if discrete:
            shifted = np.eye(k) - pole.conjugate() * U[:k, :k]
            Z[:k, k] = la.solve_triangular(shifted, loss * drive + pole.conjugate() * coupling)
            left = pole * drive - loss * (U[:k, :k] @ Z[:k, k] + coupling)
        else:
            shifted = U[:k, :k] + pole.conjugate() * np.eye(k)
            Z[:k, k] = -la.solve_triangular(shifted, loss * drive + coupling)
            left = drive - loss * Z[:k, k]
        B = B + np.outer(left - drive, direction)
    Z = Q @ Z
    return _square(np.hstack([Z.real, Z.imag]))
