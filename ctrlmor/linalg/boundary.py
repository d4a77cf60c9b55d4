"""The one rule for the stability boundary: a cluster of poles is on it if rounding could have moved it off.

The rounding is that of the model's own entries, and its effect is found from the cluster's own eigenvectors.
So neither a change of units nor a stiff spring elsewhere in the model changes the verdict.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .matrices import EPS, Array, Matrix, adjoint
from .schur import schur_eigenvalues, split_schur, stability_margin, triangular_form

ROUNDING = 1e-12  # of an entry, relative: exported models carry only 12 to 15 digits
SEPARATION = 3.0  # a cluster ends where the next pole is this many times as far from its centre
# Rounding is small. A cluster whose damping is more than this share of the distance to its neighbours is
# damped, however uncertain the entries leave it, as in a fraction that was sampled fast.
NEAR = 1e-3
_STRAY_NEAR = 1e-10  # like NEAR, for a cluster that only stray entries keep from zero
_MOST_POWERS = 12  # no Jordan chain in a model is longer


@dataclass(frozen=True, eq=False)
class Entries:
    """The coefficients of P(s) = Σ sⁱAᵢ as the user gave them.

    If the poles are those of a projection, `lift` carries its right and left bases to the vectors x and y
    with P(λ) x = 0 and y P(λ) = 0. A reduced model no longer has the entries that it came from; poles
    within `scatter` of zero frequency are then known to be integrators.
    """

    coefficients: Sequence[Matrix]
    lift: Callable[[Array, Array], tuple[Array, Array]] | None = None
    scatter: float = 0.0

    @classmethod
    def of(cls, A: Array, E: Array | None = None) -> Entries:
        return cls((A,) if E is None else (A, E))

    @cached_property
    def uncertainty(self) -> list[Matrix]:
        return [ROUNDING * abs(M) for M in self.coefficients]

    @cached_property
    def stray(self) -> list[Matrix]:
        """The entries of a dense A that an orthogonal transformation may have left in place of zeros.

        They lie below the rounding of the largest entry in their row or their column.
        """
        if self.lift is not None or not self.coefficients:
            return []
        size = abs(self.coefficients[0])
        neighbours = np.maximum(size.max(axis=0), size.max(axis=1)[:, None])
        stray = size <= ROUNDING * neighbours
        for axis in (0, 1):  # a row or a column whose largest entry is stray holds nothing else
            largest, others = (np.where(which, size, 0).max(axis, keepdims=True) for which in (stray, ~stray))
            stray = stray | (others < largest)
        return [np.where(stray, 2 * size, 0.0)]

    def vectors(self, V: Array, W: Array) -> tuple[Array, Array]:
        return (V, W) if self.lift is None else self.lift(V, W)


@dataclass(frozen=True, eq=False)
class Cluster:
    """Poles that are the eigenvalues of S = W A V, and whose nearest other pole is `gap` away.

    `noise` is the error that our own arithmetic has left in S.
    """

    S: Array
    V: Array
    W: Array
    gap: float
    noise: float = 0.0


def _reach(uncertainty: Sequence[Matrix], cluster: Cluster, F: Array, real_part: bool = False) -> float:
    """The most by which entries that are this uncertain change the trace of F S, to first order."""
    X, total = cluster.V @ F, 0.0
    for U in uncertainty:
        if sp.issparse(U):
            U = sp.coo_array(U)
            weights = sum(y[U.row] * x[U.col] for y, x in zip(cluster.W, X.T, strict=True))
            U = U.data
        else:
            weights = (X @ cluster.W).T
        total += float(np.sum(U * abs(np.real(weights) if real_part else weights)))
        X = X @ cluster.S
    return total


def _power_sums(cluster: Cluster, centre: complex) -> Iterator[tuple[int, float, Array]]:
    """For j = 1, 2, ...: the mean |Σ (λ - centre)ʲ| / j beyond our own noise, and (S - centre)ʲ⁻¹."""
    N = cluster.S - centre * np.eye(len(cluster.S))
    noise = cluster.noise + 8 * EPS * abs(cluster.S)
    power = np.eye(len(N))
    for j in range(1, min(len(N), _MOST_POWERS) + 1):
        yield j, abs(np.sum(N * power.T)) / j - float(np.sum(noise * abs(power.T))), power
        power = power @ N


def at_zero_frequency(cluster: Cluster, entries: Entries, discrete: bool) -> bool:
    """Whether rounding could make every pole of the cluster an integrator.

    Rounding scatters a k-fold pole by the k-th root of its size, but it changes the sums of the powers of
    the poles only in proportion to it. So these are tested, and not the poles.
    """
    origin = float(discrete)
    if entries.scatter and abs(np.linalg.eigvals(cluster.S) - origin).max() <= entries.scatter:
        return True
    mean = abs(np.trace(cluster.S) / len(cluster.S) - origin)
    if mean > NEAR * cluster.gap:
        return False
    V, W = entries.vectors(cluster.V, cluster.W)
    cluster = replace(cluster, V=V, W=W)
    stray = entries.stray if mean <= _STRAY_NEAR * cluster.gap < np.inf else []
    return all(
        excess <= _reach(entries.uncertainty, cluster, power) + _reach(stray, cluster, power)
        for _, excess, power in _power_sums(cluster, origin)
    )


def _on_the_axis(cluster: Cluster, entries: Entries, discrete: bool) -> bool:
    """Whether rounding could make the cluster one undamped pole.

    Only the motion towards the boundary counts: a stiff structure's frequencies are far less certain
    than its damping.
    """
    count = len(cluster.S)
    centre = np.trace(cluster.S) / count
    margin = float(stability_margin(centre, discrete))
    if margin > NEAR * cluster.gap:
        return False
    V, W = entries.vectors(cluster.V, cluster.W)
    cluster = replace(cluster, V=V, W=W)
    outward = np.conj(centre) / abs(centre) if discrete else 1.0
    real = not any(map(np.iscomplexobj, entries.coefficients))
    reach = _reach(entries.uncertainty, cluster, outward * np.eye(count), real_part=real)
    if count * abs(margin) > reach + count * (cluster.noise + 8 * EPS * discrete):
        return False
    sums = _power_sums(cluster, centre)
    return all(j == 1 or excess <= _reach(entries.uncertainty, cluster, power) for j, excess, power in sums)


def is_beyond(pole: Cluster, entries: Entries, discrete: bool) -> bool:
    """Whether a simple pole is unstable by more than rounding explains."""
    unstable = stability_margin(pole.S[0, 0], discrete) < 0
    return bool(unstable) and not (
        at_zero_frequency(pole, entries, discrete) or _on_the_axis(pole, entries, discrete)
    )


def stable_mask(group: Cluster, entries: Entries, discrete: bool) -> Array:
    """Which poles of a group are stable beyond rounding. Its S is a Schur form with none at zero frequency."""
    poles = schur_eigenvalues(group.S)
    margins = stability_margin(poles, discrete)
    stable = margins > group.noise + 8 * EPS * discrete
    doubtful = stable & (margins <= NEAR * abs(poles - discrete))
    if not doubtful.any():
        return stable
    T, Q = triangular_form(group.S)
    triangular = replace(group, S=T, V=group.V @ Q, W=adjoint(Q) @ group.W)
    values = T.diagonal()
    reach = _largest_reach(triangular, entries)
    for i in np.flatnonzero(doubtful):
        k = abs(values - poles[i]).argmin()
        if stable[i] and not margins[i] > reach[k]:
            foot = poles[i] / abs(poles[i]) if discrete else 1j * poles[i].imag
            stable &= abs(poles - foot) > _boundary_radius(triangular, foot, entries, discrete)
    pairs = np.flatnonzero(group.S.diagonal(-1))
    stable[pairs] = stable[pairs + 1] = stable[pairs] & stable[pairs + 1]
    return stable


def _largest_reach(group: Cluster, entries: Entries) -> Array:
    """How far rounding could move each pole of a triangular S in any direction; cheap, and generous."""
    values, X = np.linalg.eig(group.S)
    with np.errstate(all="ignore"):  # a defective pole has no finite reach
        try:
            x, y = entries.vectors(group.V @ X, np.linalg.solve(X, group.W))
        except np.linalg.LinAlgError:
            return np.full(len(values), np.inf)
        terms = (np.sum(abs(y).T * (U @ abs(x)), axis=0) for U in entries.uncertainty)
        return sum(
            (term * abs(values) ** i for i, term in enumerate(terms)), np.full(len(values), group.noise)
        )


def _boundary_radius(group: Cluster, foot: complex, entries: Entries, discrete: bool) -> float:
    """The radius of the cluster that lies on the boundary at this point of it; negative if there is none."""
    values = group.S.diagonal()
    distances = abs(values - foot)
    ranked = np.append(np.sort(distances), min(group.gap, 2 * abs(foot - discrete)))
    for count in np.flatnonzero(ranked[1:] > SEPARATION * ranked[:-1]) + 1:
        if ranked[count - 1] > NEAR * abs(foot - discrete):
            break
        W, S, V = split_schur(group.S, distances <= ranked[count - 1])[0]
        if _on_the_axis(Cluster(S, group.V @ V, W @ group.W, ranked[count], group.noise), entries, discrete):
            return float(np.sqrt(SEPARATION) * ranked[count - 1] + 4 * EPS * abs(foot))
    return -1.0
