"""Unstable poles of a surrogate: which are the model's own, and how the others are removed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..linalg.matrices import TINY, Array
from ..linalg.schur import schur_eigenvalues, split_schur
from ..measures.on_axis import BandResponse
from ..systems.axis import Band, from_native
from ..systems.bilinear import to_continuous, to_timebase
from ..systems.decomposition import Decomposition, schur_form
from ..systems.realization import Realization, residue_sizes

_UNMOVED = 1e-6  # a true pole stays this close when the basis is enriched right beside it
_MOST_PROBED = 8
_TOO_WEIGHTY = 30.0  # a spurious pole cannot contribute this many times the surrogate's error
_STEADY = 1e-3  # a pole that stays this close from one basis to the next is worth that test


def _distance(poles: Array, others: Array) -> Array:
    return abs(poles[:, None] - others).min(axis=1, initial=np.inf)


class UnstablePoles:
    """The poles of `parts.kept`, judged against the poles that were `probed` and the `previous` Ritz values.

    A projection of a stable model may have unstable poles. If it is accurate on the axis, they can only
    contribute about as much as its error, and they move when the basis grows.
    """

    def __init__(self, parts: Decomposition, band: Band | None, probed: Array, previous: Array) -> None:
        kept = parts.kept
        self._parts, self._band = parts, band
        self.poles = poles = from_native(schur_eigenvalues(kept.A), kept.discrete)
        stable = from_native(schur_eigenvalues(parts.stable.A), kept.discrete)
        self.size = np.maximum(
            abs(poles), 1e-2 * (abs(stable).min() if len(stable) else 1e-3 * abs(poles).max())
        )
        self.weights = self._weights(kept)
        self._at_zero = np.arange(len(poles)) < parts.integrators  # the first point of every basis lies there
        mirrored = np.concatenate([probed, probed.conj()])
        self.confirmed = self._at_zero | (_distance(poles, mirrored) < _UNMOVED * self.size)
        moved = _distance(poles, previous)
        self.steady = (moved < _STEADY * self.size) & (moved < 0.1 * abs(poles.real) + _UNMOVED * self.size)

        # A model with plenty of such poles is not probed for each: steady ones are believed.
        if np.count_nonzero(self.confirmed) >= _MOST_PROBED:
            self.confirmed |= self.steady

    def _weights(self, kept: Realization) -> Array:
        """The peak of each pole's own term on the band."""
        values, residues = residue_sizes(kept)
        s = from_native(values, kept.discrete)
        low, high = self._band or (0, np.inf)
        gap = np.hypot(s.real, abs(s.imag) - np.clip(abs(s.imag), low, high))
        with np.errstate(over="ignore"):
            weights = residues * (abs(1 - s) ** 2 / 2 if kept.discrete else 1) / np.maximum(gap, TINY**0.5)
        return np.array(
            [weights[abs(s - pole) <= 1e-6 * abs(pole) + abs(s - pole).min()].max() for pole in self.poles]
        )

    def suspects(self, accuracy: float) -> Array:
        """The poles that matter, or look converged, and are not confirmed yet; the weightiest first."""
        doubtful = ~self.confirmed & (self.steady | (self._within_reach() & (self.weights > accuracy)))
        return self.poles[doubtful][np.argsort(-self.weights[doubtful])]

    def _within_reach(self) -> Array:
        low, high = self._band or (0, np.inf)
        return (abs(self.poles) >= low / 1.1) & (abs(self.poles) <= 1.1 * high)

    def without_spurious(self, accuracy: float, noise: float) -> Decomposition:
        """The decomposition with only the poles that are confirmed, or too weighty to be spurious."""
        parts = self._parts
        weighty = self._within_reach() & (self.weights > _TOO_WEIGHTY * accuracy)
        true = self._at_zero | (self.confirmed & (self.weights > noise)) | weighty
        if true.all():
            return parts
        kept, spurious = (parts.kept.transformed(*part) for part in split_schur(parts.kept.A, true))
        stable = parts.stable if self._band is None else _absorb(parts.stable, spurious, self._band)
        return replace(parts, stable=stable, kept=kept)


def _absorb(stable: Realization, spurious: Realization, band: Band) -> Realization:
    """A stable model that equals stable + spurious within the band.

    Poles outside the band are not checked, and they may do real work inside it. Their mirror images and
    the stable poles take that work over, by a least-squares correction of C and D.
    """
    image = to_continuous(spurious.untracked())
    values = np.linalg.eigvals(image.A)
    A = -image.A.conj() - 1e-2 * abs(values).min() * np.eye(image.order)
    model = stable + to_timebase(replace(image, A=A, C=0 * image.C), stable.discrete)
    model = replace(model, D=stable.D)
    axis = BandResponse(model, band)
    points = axis.points(axis.grid())
    n, m = model.B.shape
    states = model.resolvent.transfer(model.B, np.eye(n))(points)
    X = np.concatenate([states, np.broadcast_to(np.eye(m), (len(points), m, m))], axis=1)
    X, Y = (np.hstack(list(M)).T for M in (X, spurious.response(points)))
    if not model.is_complex:
        X, Y = np.vstack([X.real, X.imag]), np.vstack([Y.real, Y.imag])
    size = np.linalg.norm(X, axis=0) + TINY
    correction = (np.linalg.lstsq(X / size, Y, rcond=1e-9)[0] / size[:, None]).T
    return schur_form(replace(model, C=model.C + correction[:, :n], D=model.D + correction[:, n:]))
