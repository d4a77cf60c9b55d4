"""The surrogate of a modal model: its dominant modes. No Krylov space is needed, and the error is known."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..krylov.pencil import Pencil
from ..linalg.matrices import EPS, Array, dense, gains
from ..linalg.schur import CLEAR
from ..measures.on_axis import Gain
from ..measures.sampling import resolving_grid
from ..systems.axis import Band, frequency_grid, from_native, to_native
from ..systems.decomposition import Decomposition, Preparation, decompose
from ..systems.realization import Polynomial, Realization
from .advice import too_many_undamped, too_many_unstable
from .base import ROUGH, Checkpoints, Remarks, SmallForm, Surrogate, Target
from .blocks import LARGEST_BLOCK, block_labels, small_blocks

_MOST_STATES = 1200  # beyond this the dense work on the surrogate takes minutes
_MOST_UNSTABLE = 24  # poles; more of them are kept only as far as the band needs them
_MOST_PROVED = 4000  # dropped poles whose sum is bounded as a whole; the others count with their own peaks
_FIRST_COUNT, _GROWTH = 8, 1.25  # blocks
_SHARE_SEEN = 0.75
_DEPENDENT = 1e6  # the condition from which a block's eigenvectors count as dependent
_BATCH = 2**20  # array entries in flight


@dataclass(frozen=True, eq=False)
class Modes:
    """G = D + Σ outputs[k] inputs[k] / (s - poles[k]), and the block of rows that each term comes from."""

    poles: Array
    outputs: Array
    inputs: Array
    blocks: Array
    labels: Array  # the block of each row

    def gain(self, chosen: Array, discrete: bool) -> Gain:
        """The gain of the sum of the chosen terms."""
        shape = self.outputs.shape[1], self.inputs.shape[1]
        residues = (self.outputs[chosen, :, None] * self.inputs[chosen, None, :]).reshape(len(chosen), -1)

        def magnitudes(nu: Array) -> Array:
            batches = np.array_split(to_native(1j * nu, discrete), 1 + len(nu) * len(chosen) // _BATCH)
            sums = [(1 / (points[:, None] - self.poles[chosen])) @ residues for points in batches]
            return gains(np.concatenate(sums).reshape(len(nu), *shape))

        return magnitudes


def modes_of(form: Polynomial) -> Modes | None:
    """None unless the model is a sum of small blocks that mostly ring. A Krylov space serves the others better."""
    if (
        form.is_complex
        or max(M.nnz if sp.issparse(M) else M.size for M in form.coefficients) > LARGEST_BLOCK * form.size
    ):
        return None
    labels = block_labels(form, "weak")
    if np.bincount(labels).max() > LARGEST_BLOCK:
        return None
    terms = []
    for blocks in small_blocks(form, labels):
        poles, X = np.linalg.eig(blocks.A)
        rows = abs(X).max(axis=2, keepdims=True)
        # A defective block, such as a rigid-body mode, has no residues; infinite ones have it kept.
        defective = np.linalg.cond(X / np.where(rows > 0, rows, 1)) > _DEPENDENT
        X[defective] = np.eye(X.shape[1])
        B, C = blocks.ports(form)
        inputs, outputs = np.linalg.solve(X, B), (C @ X).swapaxes(1, 2)
        inputs[defective] = np.inf
        own = np.broadcast_to(labels[blocks.rows[:, :1]], poles.shape)
        terms.append([x.reshape(poles.size, *x.shape[2:]) for x in (poles + 0j, outputs, inputs, own)])
    modes = Modes(*map(np.concatenate, zip(*terms, strict=True)), labels) if terms else None  # type: ignore[call-arg,misc]
    if modes is None or len(modes.poles) < form.size * form.degree:
        return None
    s = from_native(modes.poles, form.discrete)
    slowest = s[np.argsort(abs(s))[:_MOST_STATES]]
    return modes if np.mean(abs(slowest.imag) > abs(slowest.real)) > 0.1 else None


class ModalSurrogate(Surrogate):
    """The blocks whose own terms have the highest peaks in the band."""

    has_proof = True

    def __init__(self, pencil: Pencil, modes: Modes, band: Band | None) -> None:
        super().__init__(band)
        self._pencil, self._modes, self._discrete = pencil, modes, pencil.model.discrete
        self._s = from_native(modes.poles, self._discrete)
        self._peaks = self._own_peaks()
        ranked = np.argsort(-self._peaks, kind="stable")
        self._order = modes.blocks[ranked][np.sort(np.unique(modes.blocks[ranked], return_index=True)[1])]
        self._rank = np.argsort(self._order)[modes.blocks]  # of each pole's block
        needed = int(self._rank[np.isinf(self._peaks)].max(initial=0)) + 1
        self._choose(int(np.clip(needed, _FIRST_COUNT, _MOST_STATES // 2)))

    @property
    def obstacle(self) -> str | None:
        return too_many_undamped(self._s) or too_many_unstable(self._s, self._s)

    def _own_peaks(self) -> Array:
        modes, s = self._modes, self._s
        nearest = to_native(
            1j * np.sign(s.imag + (s.imag == 0)) * np.clip(abs(s.imag), *(self.band or (0, np.inf))),
            self._discrete,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = np.linalg.norm(modes.outputs, axis=1) * np.linalg.norm(modes.inputs, axis=1)
            peaks = np.nan_to_num(sizes / abs(nearest - modes.poles), nan=np.inf, posinf=np.inf)
        unstable = (s.real >= -CLEAR * abs(s)) & (sizes > 0)
        peaks[sizes == 0] = 0
        return np.where(unstable, np.inf, peaks) if np.count_nonzero(unstable) <= _MOST_UNSTABLE else peaks

    def _choose(self, count: int) -> None:
        """Keep this many blocks. The error is sampled on a grid, and where the largest dropped terms peak."""
        self._count = min(count, len(self._order))
        dropped = np.flatnonzero(self._rank >= self._count)
        self._dropped = dropped[np.argsort(-self._peaks[dropped], kind="stable")]
        self.error = 0.0
        if len(dropped):
            largest = self._s[self._dropped[: 4 * _FIRST_COUNT]]
            grid = frequency_grid(np.append(largest, -abs(self._s[dropped]).max()), self.band)
            self.error = float(self._modes.gain(dropped, self._discrete)(grid).max()) / _SHARE_SEEN
        for stale in ("_rows", "_form", "parts", "whole", "bound"):
            self.__dict__.pop(stale, None)

    @cached_property
    def _rows(self) -> Array:
        return np.flatnonzero(np.isin(self._modes.labels, self._order[: self._count]))

    @cached_property
    def _form(self) -> Polynomial:
        form, rows = self._pencil.model, self._rows
        coefficients = tuple(dense(M[rows][:, rows]) for M in form.coefficients)
        outputs = tuple(dense(C[:, rows]) for C in form.outputs)
        return Polynomial(coefficients, dense(form.B[rows]), outputs, dense(form.D), form.discrete)

    @cached_property
    def parts(self) -> Decomposition:  # type: ignore[override]
        model = self._form.linearised()
        plain = np.array_equal(model.mass, np.eye(model.order))
        return decompose(replace(model, E=None) if plain else model, Preparation(unskew=False))

    @cached_property
    def bound(self) -> float | None:  # type: ignore[override]
        summed, alone = np.split(self._dropped, [_MOST_PROVED])
        bound = float(self._peaks[alone].sum()) + _DEPENDENT * EPS * self.gain
        if len(summed):
            grid = resolving_grid(self._s[summed], self.band, _SHARE_SEEN)
            bound += float(self._modes.gain(summed, self._discrete)(grid).max()) / _SHARE_SEEN
        return bound if np.isfinite(bound) else None

    @property
    def _rough_gain(self) -> float:
        """The highest peak of one stable term, which is known without a decomposition."""
        return float(self._peaks[np.isfinite(self._peaks)].max(initial=0))

    def refine(self, target: Target) -> bool:
        before = self._count
        self.converged = self._reach(ROUGH * self._rough_gain)
        while self.converged and self.error > (wanted := target()):
            self.converged = self._reach(max(wanted, self.error / 100))
        return self._count > before

    def _reach(self, level: float) -> bool:
        """Grow until the error is at most this level; stay as it is if that would take too many states."""
        start = self._count
        while self.error > level:
            self._choose(int(_GROWTH * self._count) + 1)
            if np.count_nonzero(self._rank < self._count) > _MOST_STATES:
                self._choose(start)
                return False
        return True

    def _combine(self, coefficients: Array) -> Array:
        vectors = np.zeros((coefficients.shape[1], self._pencil.model.size), coefficients.dtype)
        vectors[:, self._rows] = coefficients.T
        return vectors

    def small_form(self) -> SmallForm:
        return SmallForm(self._form, self._pencil, self._combine)

    def expand(self, reduced: Realization) -> Realization:
        return self._pencil.expand(reduced, self._combine, self._combine)

    def checkpoints(self, peak: float, resonances: Array) -> Checkpoints:
        return Checkpoints(np.append(peak, resonances))

    def remarks(self) -> Remarks:
        return Remarks(details={"surrogate_size": len(self._rows)})
