"""Heat conduction."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array
from ..systems.descriptor import DescriptorSystem
from ..systems.validation import as_choice, as_count


def heat(k: int, dim: int = 2, convection: float = 0.0) -> DescriptorSystem:
    """The heat equation on the unit interval, square or cube, with two heaters and two sensors.

    Parameters
    ----------
    k : int
        Grid points per side, at least 5. The model has k**dim states.
    dim : {1, 2, 3}, optional
        The number of space dimensions.
    convection : float, optional
        The flow speed along every axis. It makes A unsymmetric.

    Returns
    -------
    DescriptorSystem
        Sparse and stable.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.models.heat(100).nstates
    10000
    """
    k, dim = as_count(k, "k", 5), as_choice(dim, "dim", (1, 2, 3))
    h = 1 / (k + 1)
    drift = convection * h / 2
    A = line = sp.diags_array([1 + drift, -2.0, 1 - drift], offsets=[-1, 0, 1], shape=(k, k)) / h**2
    for _ in range(dim - 1):
        A = sp.kronsum(A, line, format="csc")

    def patch(*centre: float) -> Array:
        inside: Array = np.ones(1)
        for coordinate in centre[:dim]:
            inside = np.kron(inside, abs(np.arange(1, k + 1) * h - coordinate) < 0.1)
        return inside

    B = np.stack([patch(0.2, 0.2, 0.3), patch(0.3, 0.7, 0.5)], axis=1)
    C = np.stack([patch(0.7, 0.7, 0.6), patch(0.6, 0.3, 0.4)])
    labels = {"inputs": ["heater1", "heater2"], "outputs": ["sensor1", "sensor2"]}
    return DescriptorSystem(A, B, C / C.sum(axis=1, keepdims=True), name="heat", **labels)
