"""Second-order and higher-order systems."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, is_zero
from .base import MatrixSystem, require_regular_pattern
from .realization import Polynomial
from .validation import feedthrough, port_matrix, square_matrices


class PolynomialSystem(MatrixSystem):
    """The system G(s) = (Σ sⁱCᵢ)(Σ sⁱAᵢ)⁻¹B. `polynomial_system` describes the parameters.

    Attributes
    ----------
    A, C : tuple of matrices
        The coefficients, lowest power first.
    B : matrix
        The input matrix.
    nstates : int
        The number of first-order states: the degree times the size of the matrices.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.PolynomialSystem([[[1]], [[3]], [[3]], [[1]]], [[1]], [[[1]]]).nstates
    3
    """

    def __init__(
        self,
        A: Sequence[Any],
        B: Any,
        C: Sequence[Any],
        *,
        name: str | None = None,
        inputs: Any = None,
        outputs: Any = None,
    ) -> None:
        if not isinstance(A, list | tuple) or len(A) < 2:
            raise ValueError("A must be a list [A0, ..., Ad] of at least two coefficients")
        if not isinstance(C, list | tuple) or not 0 < len(C) < len(A):
            raise ValueError(
                f"C must be a list [C0, ...] of 1 to {len(A) - 1} coefficients, fewer than A has"
            )
        named = {f"A{i}": M for i, M in enumerate(A)}, {f"C{i}": M for i, M in enumerate(C)}
        self._store(named[0], B, named[1], name, inputs, outputs)

    def _store(self, A: dict[str, Any], B: Any, C: dict[str, Any], *labels: Any) -> None:
        """Check and keep the coefficients. One that is None is zero."""
        coefficients = _filled(A, square_matrices({key: M for key, M in A.items() if M is not None}))
        require_regular_pattern(coefficients)
        n = coefficients[0].shape[0]
        given = {key: port_matrix(M, key, n, 1) for key, M in C.items() if M is not None}
        if len({M.shape for M in given.values()}) != 1:
            shapes = ", ".join(f"{key} has shape {M.shape}" for key, M in given.items())
            raise ValueError(f"the output matrices must have one shape: {shapes or 'none is given'}")
        self.A, self.B = tuple(coefficients), port_matrix(B, "B", n, 0)
        self.C = tuple(_filled(C, list(given.values())))
        super().__init__((self.C[0].shape[0], self.B.shape[1]), n * (len(A) - 1), 0, *labels)

    def _form(self) -> Polynomial:
        count = max((i + 1 for i, C in enumerate(self.C) if not is_zero(C)), default=1)
        return Polynomial(self.A, self.B, self.C[:count], feedthrough(None, self.noutputs, self.ninputs))

    def _channels(self, outputs: Array, inputs: Array, /, **keywords: Any) -> PolynomialSystem:
        return polynomial_like(self, self.A, self.B[:, inputs], [C[outputs] for C in self.C], **keywords)


def _filled(named: dict[str, Any], checked: list[Matrix]) -> list[Matrix]:
    if not checked:
        raise ValueError(f"{' and '.join(named)} are all None")
    remaining = iter(checked)
    zero = sp.csc_array(checked[0].shape) if sp.issparse(checked[0]) else 0 * abs(checked[0])
    return [zero if M is None else next(remaining) for M in named.values()]


class SecondOrderSystem(PolynomialSystem):
    """The system M q'' + D q' + K q = B u, y = Cp q + Cv q'. `second_order` describes the parameters.

    Attributes
    ----------
    M, D, K, B, Cp, Cv : numpy.ndarray or scipy.sparse.csc_array
        The matrices. D is the damping; there is no feedthrough.
    nstates : int
        The number of first-order states, twice the size of M.

    Examples
    --------
    >>> import ctrlmor
    >>> float(ctrlmor.SecondOrderSystem([[1]], [[0.1]], [[4]], [[1]]).dcgain())
    0.25
    """

    def __init__(
        self,
        M: Any,
        D: Any,
        K: Any,
        B: Any,
        Cp: Any = None,
        Cv: Any = None,
        *,
        name: str | None = None,
        inputs: Any = None,
        outputs: Any = None,
    ) -> None:
        for label, matrix in (("M", M), ("K", K)):
            if matrix is None:
                raise TypeError(f"{label} must be a matrix, not None")
        if Cp is None and Cv is None:
            Cp = port_matrix(B, "B", square_matrices({"M": M})[0].shape[0], 0).T
        D = None if isinstance(D, int | float) and D == 0 else D
        self._store({"K": K, "D": D, "M": M}, B, {"Cp": Cp, "Cv": Cv}, name, inputs, outputs)

    K = property(lambda self: self.A[0], doc="The stiffness matrix.")
    D = property(lambda self: self.A[1], doc="The damping matrix.")
    M = property(lambda self: self.A[2], doc="The mass matrix.")
    Cp = property(lambda self: self.C[0], doc="The position output matrix.")
    Cv = property(lambda self: self.C[1], doc="The velocity output matrix.")


def polynomial_like(
    kind: Any, A: Sequence[Matrix], B: Matrix, C: Sequence[Matrix], **keywords: Any
) -> PolynomialSystem:
    """A system of the same class as `kind`, with other matrices."""
    if isinstance(kind, SecondOrderSystem):
        return SecondOrderSystem(A[2], A[1], A[0], B, *C, **keywords)
    return PolynomialSystem(list(A), B, list(C), **keywords)


def second_order(
    M: Any,
    D: Any,
    K: Any,
    B: Any,
    Cp: Any = None,
    Cv: Any = None,
    *,
    name: str | None = None,
    inputs: Any = None,
    outputs: Any = None,
) -> SecondOrderSystem:
    """Make the second-order system M q'' + D q' + K q = B u, y = Cp q + Cv q'.

    Parameters
    ----------
    M, D, K : array_like or sparse matrix
        Mass, damping and stiffness. D may be None or 0.
    B : array_like or sparse matrix
        The input matrix.
    Cp, Cv : array_like or sparse matrix, optional
        Position and velocity outputs. With neither, Cp is the transpose of B.
    name : str, optional
        The system's name.
    inputs, outputs : list of str, optional
        Signal labels.

    Returns
    -------
    SecondOrderSystem
        It holds copies; sparse matrices stay sparse.

    Examples
    --------
    >>> import numpy as np, ctrlmor
    >>> K = np.array([[2.0, -1.0], [-1.0, 1.0]])
    >>> ctrlmor.second_order(np.eye(2), 0.01 * K, K, [0, 1], Cp=[0, 1]).nstates
    4
    """
    return SecondOrderSystem(M, D, K, B, Cp, Cv, name=name, inputs=inputs, outputs=outputs)


def polynomial_system(
    A: Sequence[Any],
    B: Any,
    C: Sequence[Any],
    *,
    name: str | None = None,
    inputs: Any = None,
    outputs: Any = None,
) -> PolynomialSystem:
    """Make the system G(s) = (Σ sⁱCᵢ)(Σ sⁱAᵢ)⁻¹B.

    Parameters
    ----------
    A : list of array_like or sparse matrices
        [A0, ..., Ad], lowest power first.
    B : array_like or sparse matrix
        The input matrix.
    C : list of array_like or sparse matrices
        [C0, ...], at most d of them.
    name : str, optional
        The system's name.
    inputs, outputs : list of str, optional
        Signal labels.

    Returns
    -------
    PolynomialSystem
        It holds copies; sparse matrices stay sparse.

    Examples
    --------
    1 / (s + 1)³ at s = 1:

    >>> import ctrlmor
    >>> cubic = ctrlmor.polynomial_system([[[1]], [[3]], [[3]], [[1]]], [[1]], [[[1]]])
    >>> float(cubic(1).real)
    0.125
    """
    return PolynomialSystem(A, B, C, name=name, inputs=inputs, outputs=outputs)
