"""The choice of stable Ritz values to serve as prescribed poles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from ...linalg.matrices import TINY, Array
from ...linalg.schur import stability_margin
from ...measures.on_axis import BandResponse
from ...systems.axis import Band
from ...systems.realization import Realization, residue_sizes

_EXCHANGED = 6  # so many of the weakest chosen groups, and of the strongest others, take part in exchanges
_HOPELESS = 1e4  # a relative error that no exchange will mend


def stable_groups(parent: Realization) -> list[Array]:
    """The stable poles, conjugates together, by falling dominance |residue| / |Re p|."""
    poles, residues = residue_sizes(parent)
    margin = stability_margin(poles, parent.discrete)
    ranked = np.argsort(-residues / np.maximum(margin, TINY**0.5), kind="stable")
    usable = [poles[i] for i in ranked if margin[i] > 1e-10 * abs(poles[i])]
    if parent.is_complex:
        return [np.array([pole]) for pole in usable]
    return [np.array([pole, pole.conjugate()] if pole.imag else [pole]) for pole in usable if pole.imag >= 0]


def most_dominant(groups: list[Array], order: int) -> frozenset[int] | None:
    """The earliest groups that hold exactly `order` poles, or None."""
    chosen, room = [], order
    for i, group in enumerate(groups):
        left, later = room - len(group), [len(other) for other in groups[i + 1 :]]
        if 0 <= left <= sum(later) and (left % 2 == 0 or 1 in later):
            chosen.append(i)
            room = left
    return None if room else frozenset(chosen)


def _exchanges(groups: list[Array], chosen: frozenset[int]) -> Iterator[frozenset[int]]:
    def offers(indices: list[int]) -> list[tuple[int, ...]]:
        return [(i,) for i in indices] + list(combinations([i for i in indices if len(groups[i]) == 1], 2))

    others = [i for i in range(len(groups)) if i not in chosen]
    for out in offers(sorted(chosen)[-_EXCHANGED:]):
        for taken in offers(others[:_EXCHANGED]):
            if sum(len(groups[i]) for i in out) == sum(len(groups[i]) for i in taken):
                yield chosen.difference(out).union(taken)


def relative_distance(parent: Realization, band: Band | None) -> Callable[[Realization], float]:
    """A function that gives a model's relative H2 distance from the parent, by quadrature on the axis."""
    axis = BandResponse(parent, band)
    nu = axis.grid()
    nu = np.interp(np.arange(0, len(nu) - 1.9, 0.5), np.arange(len(nu)), nu)
    weights = np.gradient(nu) / (1 + nu**2 if parent.discrete else 1)
    points = axis.points(nu)
    reference = parent.response(points)

    def energy(values: Array) -> float:
        return float(np.nan_to_num(weights @ np.sum(abs(values) ** 2, axis=(1, 2)), nan=np.inf))

    size = energy(reference - parent.D) or 1.0
    return lambda model: np.sqrt(energy(model.response(points) - reference) / size)


def best_poles(groups: list[Array], chosen: frozenset[int], error_of: Callable[[Array], float]) -> Array:
    """Exchange poles while that lowers the error.

    Dominance alone misleads: a pole with a small residue may be needed to make the moments fit.
    """

    def poles(choice: frozenset[int]) -> Array:
        return np.concatenate([groups[i] for i in sorted(choice)])

    @cache
    def error(choice: frozenset[int]) -> float:
        try:
            return error_of(poles(choice))
        except np.linalg.LinAlgError:
            return np.inf

    while (
        error(chosen) < _HOPELESS
        and (best := min([chosen, *_exchanges(groups, chosen)], key=error)) != chosen
    ):
        chosen = best
    return poles(chosen)
