"""Three-dimensional elastic bodies."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from ..systems.polynomial import SecondOrderSystem
from ..systems.validation import as_count

_SIDES = 0.6, 0.3, 0.03  # m
_YOUNG, _POISSON, _DENSITY = 2.1e11, 0.3, 7850.0  # steel, in SI units
_ALPHA, _BETA = 6.0, 1e-6  # Rayleigh damping: about 1 % up to 3 kHz
_FORCES, _SENSORS = ((1, 0), (0.4, 0.7)), ((1, 1), (0.7, 0.3), (0.3, 0))  # shares of the length and the width


def plate(nx: int, ny: int, nz: int) -> SecondOrderSystem:
    """A steel plate of 0.6 by 0.3 by 0.03 m in brick elements, clamped at one short edge.

    Two forces and three displacement sensors act at right angles to its top face.

    Parameters
    ----------
    nx, ny, nz : int
        Elements along the length, the width and the thickness. The model has 3 nx (ny + 1) (nz + 1)
        degrees of freedom.

    Returns
    -------
    SecondOrderSystem
        Sparse and in SI units, with Rayleigh damping of about 1 %. On a fine mesh its first mode is
        near 70 Hz.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.models.plate(8, 4, 1).M.shape
    (240, 240)
    """
    counts = [as_count(count, name, 1) for count, name in ((nx, "nx"), (ny, "ny"), (nz, "nz"))]
    lines = [_line_integrals(count, side) for count, side in zip(counts, _SIDES, strict=True)]
    lines[0] = {derivatives: M[1:, 1:] for derivatives, M in lines[0].items()}  # the clamp

    def integral(left: int | None, right: int | None) -> Matrix:
        """Of products of shape functions, each differentiated along one axis or along none."""
        factors = [line[axis == left, axis == right] for axis, line in enumerate(lines)]
        return reduce(lambda first, second: sp.kron(first, second, format="csr"), factors)

    shear = _YOUNG / (2 * (1 + _POISSON))
    lame = 2 * shear * _POISSON / (1 - 2 * _POISSON)
    laplacian = integral(0, 0) + integral(1, 1) + integral(2, 2)
    K = sp.kron(shear * laplacian, sp.eye_array(3), format="csr")
    for i, j in np.ndindex(3, 3):
        directions = sp.coo_array(([1.0], ([i], [j])), shape=(3, 3))
        K += sp.kron(lame * integral(i, j) + shear * integral(j, i), directions, format="csr")
    M = sp.kron(_DENSITY * integral(None, None), sp.eye_array(3), format="csr")
    B, Cp = _on_top(_FORCES, counts), _on_top(_SENSORS, counts).T
    labels = {"inputs": ["force1", "force2"], "outputs": ["position1", "position2", "position3"]}
    return SecondOrderSystem(M, _ALPHA * M + _BETA * K, K, B, Cp, name="plate", **labels)


def _line_integrals(count: int, length: float) -> dict[tuple[bool, bool], Matrix]:
    """Of products of linear shape functions on a line, by whether the first and the second are differentiated."""
    step = length / count
    first, second = sp.eye_array(count, count + 1), sp.eye_array(count, count + 1, k=1)
    mean, slope = (first + second) / 2, (second - first) / step
    return {
        (False, False): sp.csr_array(step * (mean.T @ mean + step**2 / 12 * (slope.T @ slope))),
        (False, True): sp.csr_array(step * (mean.T @ slope)),
        (True, False): sp.csr_array(step * (slope.T @ mean)),
        (True, True): sp.csr_array(step * (slope.T @ slope)),
    }


def _on_top(places: Sequence[tuple[float, float]], counts: Sequence[int]) -> Array:
    """A unit force across the plate at the node nearest to each place, one per column."""
    nx, ny, nz = counts
    forces = np.zeros((nx, ny + 1, nz + 1, 3, len(places)))
    for column, (x, y) in enumerate(places):
        forces[max(round(x * nx), 1) - 1, round(y * ny), nz, 2, column] = 1
    return forces.reshape(-1, len(places))
