"""One heated rod as each kind of system. Each is passive and has a gain below 1, unless its kind rules that out."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import ctrlmor


class Kind(NamedTuple):
    system: object
    stable_part: object  # what errors are relative to


def _rod(n, ports=1):
    """A, and ports that are spread over a stretch each."""
    x = np.arange(1, n + 1) / (n + 1)
    A = (n + 1) ** 2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    return A, 3 * np.exp(-(((x[:, None] - np.array([0.2, 0.7, 0.5])[:ports]) / 0.1) ** 2)) / np.sqrt(n)


def _model(A, B, C=None, E=None, dt=0):
    C = B.T if C is None else C
    if A.shape[0] < 100:
        A, E = (M if M is None else M.toarray() for M in (A, E))
    return ctrlmor.dss(A, B, C, 0.1 * np.eye(len(C), B.shape[1]), E, dt)


def _whole(system):
    return Kind(system, system)


def plain(n):
    return _whole(_model(*_rod(n)))


def mass_matrix(n):
    return _whole(_model(*_rod(n), E=sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) / 6))


def singular_e(n):
    """Of index 2: two pairs of points are held at equal temperatures."""
    A, B = _rod(n)
    N = sp.eye_array(2, n, k=n // 2) - sp.eye_array(2, n, k=n - 5)
    E = sp.diags_array(np.arange(n + 2) < n, dtype=float)
    return _whole(_model(sp.block_array([[A, -N.T], [N, None]]), np.pad(B, ((0, 2), (0, 0))), E=E))


def improper(n):
    """The rod, plus s / 100."""
    A, B = _rod(n)
    A, E = sp.block_diag([A, [[0, -1], [1, 0]]]), sp.block_diag([sp.eye_array(n), [[0.01, 0], [0, 0]]])
    return Kind(_model(A, np.vstack([B, [[0], [-1]]]), E=E), plain(n).system)


def discrete(n, dt=0.002):
    """By the implicit Euler rule."""
    A, B = _rod(n)
    return _whole(_model(sp.eye_array(n), np.sqrt(dt) * B, E=sp.eye_array(n) - dt * A, dt=dt))


def unstable(n):
    """The rod, plus 0.25 / (s - 2)."""
    A, B = _rod(n)
    return Kind(_model(sp.block_diag([A, [[2.0]]]), np.vstack([B, [0.5]])), plain(n).system)


def square_mimo(n):
    return _whole(_model(*_rod(n, 2)))


def oblong_mimo(n):
    A, B = _rod(n, 3)
    return _whole(_model(A, B, B.T[:2]))


def complex_(n):
    A, B = _rod(n)
    return _whole(_model((1 + 0.3j) * A + 20j * sp.eye_array(n), B))


def second_order(n):
    """A damped string with a velocity sensor. This class has no feedthrough."""
    A, B = _rod(n)
    matrices = sp.eye_array(n), 3 * sp.eye_array(n) - 0.02 * A, -A
    return _whole(ctrlmor.second_order(*(M.toarray() if n < 100 else M for M in matrices), B, Cv=B.T))


# Each kind, and the rows of the manual's table of refusals that describe it.
_FIRST = "First order"
KINDS = {
    plain: {_FIRST},
    mass_matrix: {_FIRST},
    singular_e: {_FIRST},
    improper: {_FIRST, "Improper", "Improper, with `tol` and no `band`"},
    discrete: {_FIRST},
    unstable: {_FIRST, "Unstable"},
    square_mimo: {_FIRST, "Several inputs and several outputs"},
    oblong_mimo: {_FIRST, "Several inputs and several outputs", "Non-square"},
    complex_: {_FIRST},
    second_order: {"No feedthrough"},
}
