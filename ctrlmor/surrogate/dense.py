"""The surrogate of a small model: the model itself, decomposed in a way that does it no harm."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..krylov.pencil import Pencil, from_rows
from ..linalg.matrices import Array
from ..linalg.memory import require_memory
from ..systems.axis import Band
from ..systems.decomposition import Decomposition, Preparation, decompose
from ..systems.rational import Fractions, RationalSystem
from ..systems.realization import Realization
from .base import Checkpoints, SmallForm, Surrogate, Target

# The frequencies at which the user's model was compared with a copy, the largest gap, and the copy's norm.
Audit = Callable[[Decomposition, Band | None], tuple[Array, float, float]]

HARMLESS = 1e-9  # a copy this close, relatively, is as good as the model
_WAYS = (
    Preparation(),
    Preparation(unskew=False, doubled=True),
    Preparation(unskew=True, doubled=True),
    Preparation(unskew=False, doubled=True, prune=False),
)
_SAME_POLE = 1e-4  # relative; copies of a double pole may lie this far apart


class Copies:
    """The decompositions of a dense model, each made when it is first asked for."""

    def __init__(self, model: Realization, rational: RationalSystem | None = None) -> None:
        require_memory(200 * model.order**2, "Dense reduction", "Pass A and E as sparse matrices.")
        model = model.densified()
        self._model = replace(model, E=None) if np.array_equal(model.mass, np.eye(model.order)) else model
        self._rational = rational
        self._made: dict[Preparation, Decomposition] = {}

    def __getitem__(self, way: Preparation) -> Decomposition:
        if way not in self._made:
            rational = self._rational
            self._made[way] = decompose(self._model, way) if rational is None else _of_rational(rational, way)
        return self._made[way]


def _of_rational(system: RationalSystem, way: Preparation) -> Decomposition:
    proper, states = system.proper, system.nstates
    embedded = replace(proper, W=np.eye(proper.order, states), V=np.eye(states, proper.order))
    parts = replace(decompose(embedded, way, rounding=system.rounding), polynomial=system.polynomial)
    if not isinstance(system.source, Fractions) or not len(parts.hidden):
        return parts
    # The entries of a matrix share poles, and each brought its own copy. Those copies are ours.
    kept, hidden = parts.kept_poles, parts.hidden
    scale = np.maximum(abs(hidden - proper.discrete), abs(proper.poles - proper.discrete).max())
    cancelled = abs(hidden[:, None] - kept).min(axis=1, initial=np.inf) > _SAME_POLE * scale
    return replace(parts, hidden=hidden[cancelled], hides_growth=parts.hides_growth and bool(cancelled.any()))


class DenseSurrogate(Surrogate):
    """The first copy that the audit finds unharmed or, if there is none, the least harmed."""

    is_the_model = True

    def __init__(self, copies: Copies, pencil: Pencil, band: Band | None, audit: Audit) -> None:
        super().__init__(band)
        self._copies, self._pencil, self._audit = copies, pencil, audit
        self._untried = list(_WAYS)
        self.harm = np.inf
        self._parts: Decomposition | None = None
        self.converged = True
        while self._untried and self.harm > HARMLESS:
            self._try_next_way(better_than=self.harm)
        if self._parts is None:
            raise np.linalg.LinAlgError("the poles of sys lie too close together to be separated")

    def _try_next_way(self, better_than: float) -> bool:
        with suppress(np.linalg.LinAlgError):
            parts = self._copies[self._untried.pop(0)]
            frequencies, error, norm = self._audit(parts, self.band)
            harm = error / norm if norm else np.inf if error else 0.0
            if self._parts is None or harm < better_than:
                self._parts, self.harm, self.error, self._frequencies = parts, harm, error, frequencies
                return True
        return False

    @property
    def parts(self) -> Decomposition:
        assert self._parts is not None
        return self._parts.within(self.band)

    @property
    def bound(self) -> float:
        """The harm was measured where it is likely to be largest; twice that is allowed for."""
        return 2 * self.error

    def refine(self, target: Target) -> bool:
        return False

    def learn(self, nu: float, surprise: float) -> bool:
        while self._untried:
            if self._try_next_way(better_than=max(HARMLESS, self.harm)):
                return True
        return False

    def checkpoints(self, peak: float, resonances: Array) -> Checkpoints:
        return Checkpoints(np.append(peak, self._frequencies))

    def small_form(self) -> SmallForm:
        pencil = self._pencil.equilibrated().with_passive_signs()
        return SmallForm(pencil.model.densified(), pencil, from_rows(np.eye(pencil.model.size)))

    def expand(self, reduced: Realization) -> Realization:
        return reduced
