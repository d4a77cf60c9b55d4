"""A Schur form in which every pole is accurate relative to its own size.

LAPACK's Schur form errs by a rounding error of the whole matrix. That swamps slow poles beside very fast
ones, and the poles of a companion matrix. Here LAPACK only proposes the transformations, which are then
carried out in doubled precision. The time scales are split off one by one, fastest first, and each is
decomposed again at its own scale.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from . import doubled
from .boundary import NEAR, SEPARATION, Cluster, Entries, at_zero_frequency, stable_mask
from .doubled import Doubled
from .matrices import EPS, Array, adjoint, scaled
from .schur import schur_eigenvalues, split_schur, sylvester, uncoupled_blocks

_SPAN = 1e4  # the poles of one time scale differ by at most this factor, and lose as many digits
_MODAL_CONDITION = 100.0  # eigenvectors up to this condition are used, since they keep the least damping
_NOISE = 1e-28  # what doubled precision leaves, relative to the matrix
_MOST_PASSES = 5


@dataclass(frozen=True, eq=False)
class Part:
    """Some poles of a model, with their ports: A = W A₀ V - origin·I, B = W B₀ and C = C₀ V."""

    A: Doubled
    B: Doubled
    C: Doubled
    W: Array
    V: Array

    @classmethod
    def of(cls, A: Array) -> Part:
        """A bare matrix."""
        n = len(A)
        B, C = Doubled.of(np.zeros((n, 0))), Doubled.of(np.zeros((0, n)))
        return cls(Doubled.of(A), B, C, np.eye(n), np.eye(n))

    def rescaled(self, t: Array) -> Part:
        """In the states x / t, for powers of two."""
        A = self.A.map(lambda M: scaled(M, 1 / t, t))
        B, C = self.B.map(lambda M: scaled(M, 1 / t)), self.C.map(lambda M: M * t)
        return Part(A, B, C, scaled(self.W, 1 / t), self.V * t)

    def similar(self, V: Array, W: Array) -> Part:
        """In the basis V, whose inverse is about W."""
        image = doubled.matmul(self.A, V)
        both = Doubled(np.hstack([image.high, self.B.high]), np.hstack([image.low, self.B.low]))
        both = doubled.solve(V, both, W)
        n = len(V)
        return Part(both[:, :n], both[:, n:], doubled.matmul(self.C, V), W @ self.W, self.V @ V)

    def states(self, index: slice | Array) -> Part:
        return Part(self.A[index][:, index], self.B[index], self.C[:, index], self.W[index], self.V[:, index])


@dataclass(frozen=True, eq=False)
class Group:
    """Poles of one time scale, in Schur form: T = W A₀ V. `stable` has a verdict for each.

    `integrators` says that they all lie at zero frequency, as far as rounding lets anyone tell.
    """

    T: Array
    B: Array
    C: Array
    W: Array
    V: Array
    stable: Array
    integrators: bool = False


def graded_schur(part: Part, entries: Entries, discrete: bool) -> list[Group]:
    """The model as a sum of groups. `part` holds A itself; speed is measured from zero frequency."""
    part = replace(part, A=part.A - discrete * np.eye(len(part.W)))
    # The blocks of a projection are coupled in the entries that it came from.
    blocks = uncoupled_blocks(part.A.high) if entries.lift is None else [np.arange(len(part.W))]
    return [group for block in blocks for group in _Splitter(entries, discrete).groups(part.states(block))]


class _Splitter:
    def __init__(self, entries: Entries, discrete: bool) -> None:
        self._entries, self._discrete = entries, discrete
        self._noise = 0.0

    def groups(self, part: Part) -> Iterator[Group]:
        self._noise = _NOISE * float(np.linalg.norm(_balanced(part).A.high, 1))
        gap = np.inf
        while not at_zero_frequency(self._cluster(part, gap), self._entries, self._discrete):
            part, T, Q = _nearly_triangular(part)
            speeds = abs(schur_eigenvalues(T))
            slowest_fast = _cut(schur_eigenvalues(T))
            if slowest_fast is None:
                yield self._group(part)
                return
            fast, part = _decoupled(part, T, Q, speeds >= slowest_fast)
            yield self._group(fast)
            gap = slowest_fast
        # Integrators keep the units of the poles above them: at their own scale they would be only noise.
        T, Q = la.schur(part.A.high)
        yield replace(
            self._finished(part.similar(Q, adjoint(Q)), T, np.zeros(len(T), bool)), integrators=True
        )

    def _cluster(self, part: Part, gap: float) -> Cluster:
        S = part.A.high + self._discrete * np.eye(len(part.W))
        return Cluster(S, part.V, part.W, gap, self._noise)

    def _group(self, part: Part) -> Group:
        part, T, Q = _nearly_triangular(part)
        modal = _modal(part, T, Q)
        part, T = modal or (part.similar(Q, adjoint(Q)), T)
        noise = self._noise + (0.0 if modal else 8 * EPS * np.linalg.norm(T, 1))
        cluster = Cluster(T + self._discrete * np.eye(len(T)), part.V, part.W, np.inf, noise)
        return self._finished(part, T, stable_mask(cluster, self._entries, self._discrete))

    def _finished(self, part: Part, T: Array, stable: Array) -> Group:
        return Group(T + self._discrete * np.eye(len(T)), part.B.high, part.C.high, part.W, part.V, stable)


def _balanced(part: Part, floor: float = 0.0) -> Part:
    """With rows and columns equilibrated out, but no coupling pressed below `floor`."""
    sizes = abs(part.A.high) + floor * np.eye(len(part.W))
    return part.rescaled(la.lapack.dgebal(sizes, scale=1, permute=0)[3])


def _nearly_triangular(part: Part) -> tuple[Part, Array, Array]:
    """The part in a basis in which LAPACK's Schur form T, Q is as accurate as it can be made.

    An exact change to the Schur basis leaves a matrix that is triangular but for LAPACK's errors. If its
    eigenvalues are ill-conditioned, balancing then shrinks it, and with it the errors of the next pass.
    """
    fastest = abs(np.linalg.eigvals(part.A.high)).max() if len(part.W) > 1 else 0.0
    part = _balanced(part, fastest / _SPAN)
    for _ in range(_MOST_PASSES):
        T, Q = la.schur(part.A.high)
        size, speeds = np.linalg.norm(T, 1), abs(schur_eigenvalues(T))
        if np.linalg.norm(np.triu(T, 2), 1) <= speeds.max() / _SPAN:  # normal enough
            return part, T, Q
        part = _balanced(part.similar(Q, adjoint(Q)), speeds.max() / _SPAN)
        if np.linalg.norm(part.A.high, 1) > size / 4:  # another pass would gain little
            break
    T, Q = la.schur(part.A.high)
    return part, T, Q


def _cut(poles: Array) -> float | None:
    """The speed of the slowest pole of the fastest time scale; None if there is only one time scale."""
    poles = poles[np.argsort(abs(poles))]
    speeds = abs(poles)
    slower, faster = speeds[:-1], speeds[1:]
    means = abs(np.cumsum(poles)[:-1]) / np.arange(1, len(poles))
    within = faster >= speeds[-1] / _SPAN
    may_be_integrators = within & (faster > SEPARATION * slower) & (means <= NEAR * faster)
    if may_be_integrators.any():
        return float(faster[may_be_integrators].max())
    if speeds[0] >= speeds[-1] / _SPAN:
        return None
    deep = within & (slower <= speeds[-1] / np.sqrt(_SPAN))
    return float(faster[deep][np.argmin(slower[deep] / faster[deep])])


def _decoupled(part: Part, T: Array, Q: Array, fast: Array) -> tuple[Part, Part]:
    """The fast and the slow poles as two models whose sum is the part."""
    (W1, T1, V1), (W2, T2, V2) = split_schur(T, fast)
    part = part.similar(Q @ np.hstack([V1, V2]), np.vstack([W1, W2]) @ adjoint(Q))
    k, A = len(T1), part.A.high
    # What is left of the coupling is so small that one step of Newton's method removes it.
    X, Y = sylvester(T1, T2, -A[:k, k:]), sylvester(T2, T1, -A[k:, :k])
    first, second = part.states(slice(k)), part.states(slice(k, None))
    return _corrected(first, second, A[:k, k:], X, Y), _corrected(second, first, A[k:, :k], Y, X)


def _corrected(own: Part, other: Part, coupling: Array, into: Array, out_of: Array) -> Part:
    return Part(
        own.A + coupling @ out_of,
        own.B - into @ other.B.high,
        own.C + other.C.high @ out_of,
        own.W - into @ other.W,
        own.V + other.V @ out_of,
    )


def _modal(part: Part, T: Array, Q: Array) -> tuple[Part, Array] | None:
    """The part in its eigenvectors, and its block-diagonal A; None if they are too nearly dependent.

    The poles are then Rayleigh quotients in doubled precision, so that even a damping far below a rounding
    error of the frequency has the right sign.
    """
    values, X = np.linalg.eig(T)
    pairs = np.zeros(0, int) if np.iscomplexobj(T) else np.flatnonzero(values.imag > 0)
    if not np.iscomplexobj(T):
        X, imaginary = X.real.copy(), X.imag
        X[:, pairs + 1] = imaginary[:, pairs]
    X = X / np.linalg.norm(X, axis=0).max()
    singular_values = la.svdvals(X)
    if singular_values[0] > _MODAL_CONDITION * singular_values[-1]:
        return None
    part = part.similar(Q @ X, np.linalg.solve(X, adjoint(Q)))
    A, i, j = part.A, pairs, pairs + 1
    modal = np.diag(A.high.diagonal())
    modal[i, i] = modal[j, j] = (A[i, i] + A[j, j]).high / 2
    modal[i, j] = (A[i, j] - A[j, i]).high / 2
    modal[j, i] = -modal[i, j]
    return part, modal
