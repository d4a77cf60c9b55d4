"""First-order systems with an E matrix."""

from __future__ import annotations

from typing import Any

from ..linalg.matrices import Array, identity_like, is_diagonal
from .base import MatrixSystem, require_regular_pattern
from .realization import Realization
from .validation import feedthrough, port_matrix, square_matrices


class DescriptorSystem(MatrixSystem):
    """The system E x' = A x + B u, y = C x + D u; dense or sparse, real or complex.

    It is a `control.LTI`: call it at complex points, index it by channel, or pass it to
    `control.frequency_response` and `control.singular_values_response`. `dss` describes the parameters.

    Attributes
    ----------
    A, B, C, D, E : numpy.ndarray or scipy.sparse.csc_array
        Copies of the given matrices. E is the sparse identity if it was omitted from a sparse model.
    nstates : int
        The size of A.

    Examples
    --------
    >>> import ctrlmor
    >>> sys = ctrlmor.DescriptorSystem([[-2.0]], [[1.0]], [[4.0]], E=[[3.0]])
    >>> float(sys.dcgain())
    2.0
    """

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        D: Any = None,
        E: Any = None,
        dt: Any = 0,
        *,
        name: str | None = None,
        inputs: Any = None,
        outputs: Any = None,
    ) -> None:
        pencil = square_matrices({"A": A} if E is None else {"A": A, "E": E})
        self.A, n = pencil[0], pencil[0].shape[0]
        self.B, self.C = port_matrix(B, "B", n, 0), port_matrix(C, "C", n, 1)
        self.D = feedthrough(D, self.C.shape[0], self.B.shape[1])
        if E is not None:
            require_regular_pattern(pencil)
        self.E = identity_like(self.A) if E is None else pencil[1]
        super().__init__(self.D.shape, n, dt, name, inputs, outputs)

    def _realization(self) -> Realization:
        plain = is_diagonal(self.E) and (self.E.diagonal() == 1).all()
        return Realization(
            self.A, self.B, self.C, self.D, None if plain else self.E, self.isdtime(strict=True)
        )

    def _channels(self, outputs: Array, inputs: Array, /, **keywords: Any) -> DescriptorSystem:
        D = self.D[outputs][:, inputs]
        return DescriptorSystem(self.A, self.B[:, inputs], self.C[outputs], D, self.E, self.dt, **keywords)


def dss(
    A: Any,
    B: Any,
    C: Any,
    D: Any = None,
    E: Any = None,
    dt: Any = 0,
    *,
    name: str | None = None,
    inputs: Any = None,
    outputs: Any = None,
) -> DescriptorSystem:
    """Make the descriptor system E x' = A x + B u, y = C x + D u.

    Parameters
    ----------
    A, B, C : array_like or sparse matrix
        Real or complex. A vector B is one input, and a vector C one output.
    D : array_like or sparse matrix, optional
        Zero by default.
    E : array_like or sparse matrix, optional
        The identity by default. It may be singular, of any index.
    dt : float, True or None, optional
        0 for continuous time, else the sampling time, as in python-control.
    name : str, optional
        The system's name.
    inputs, outputs : list of str, optional
        Signal labels.

    Returns
    -------
    DescriptorSystem
        It holds copies; sparse matrices stay sparse.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp, ctrlmor
    >>> A = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(999, 999))
    >>> rod = ctrlmor.dss(A, np.eye(999, 1), np.eye(1, 999), inputs=["heat"])
    >>> round(float(rod.dcgain()), 6)
    0.999
    """
    return DescriptorSystem(A, B, C, D, E, dt, name=name, inputs=inputs, outputs=outputs)
