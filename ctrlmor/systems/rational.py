"""Models that come as fractions or as zeros, poles and gain, and realizations that keep their digits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg as la

from ..linalg.doubled import Doubled
from ..linalg.matrices import EPS, Array, power_of_two
from .descriptor import DescriptorSystem
from .improper import descriptor_form
from .realization import Realization, static

_CONJUGATE = 100 * EPS  # two roots this close to conjugate are a pair, as in scipy.signal


@dataclass(frozen=True, eq=False)
class Fractions:
    """A matrix of fractions: the coefficients of each entry, highest power first."""

    numerators: Sequence[Sequence[Array]]
    denominators: Sequence[Sequence[Array]]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.numerators), len(self.numerators[0])

    def realizations(self) -> tuple[Realization, Realization, list[Array]]:
        """The proper part; what rounding took from its matrices; and the coefficients of s, s², ...

        There is one companion block for each distinct denominator of each input. No rank is decided here,
        as python-control's conversion would, with a tolerance that depends on units.
        """
        p, m = self.shape
        entries = {
            (i, j): _divided(self.numerators[i][j], self.denominators[i][j]) for i, j in np.ndindex(p, m)
        }
        dtype = np.result_type(*(part.high for entry in entries.values() for part in entry))
        terms = np.zeros((max(1, *(len(entry[0].high) for entry in entries.values())), p, m), dtype)
        blocks: dict[tuple[int, bytes], tuple[Doubled, Array]] = {}
        for (i, j), (quotient, remainder, monic) in entries.items():
            terms[: len(quotient.high), i, j] = quotient.high[::-1]
            if n := len(monic.high):
                key = j, monic.high.tobytes() + monic.low.tobytes()
                C = blocks.setdefault(key, (monic, np.zeros((2, p, n), dtype)))[1]
                C[:, i] = remainder.high, remainder.low
        high, low = static(terms[0]), static(0 * terms[0])
        for (j, _), (monic, C) in blocks.items():
            n = len(monic.high)
            first, B = np.eye(n, 1), np.outer(np.eye(n, 1), np.eye(m)[j])
            high += Realization(np.eye(n, k=-1) - first * monic.high, B, C[0], np.zeros((p, m)))
            low += Realization(-first * monic.low, 0 * B, C[1], np.zeros((p, m)))
        return high, low, list(terms[1:]) if terms[1:].any() else []


def _divided(numerator: Array, denominator: Array) -> tuple[Doubled, Doubled, Doubled]:
    """The quotient, and the remainder and the denominator's lower coefficients over its leading one."""
    n, lead = len(denominator) - 1, denominator[:1]
    dtype = np.result_type(numerator, denominator)

    def monic(coefficients: Array) -> Doubled:
        rounded = Doubled.of(coefficients.astype(dtype) / lead)
        return rounded + (Doubled.of(coefficients) - rounded * lead).high / lead

    top, bottom = monic(np.pad(numerator, (max(n - len(numerator), 0), 0))), monic(denominator[1:])
    steps = len(top.high) - n
    for k in range(steps):
        multiple = bottom * top.high[k : k + 1] + bottom.high * top.low[k]
        top = top - multiple.map(lambda x, k=k: np.pad(x, (k + 1, steps - k - 1)))  # type: ignore[misc]
    return top[:steps], top[steps:], bottom


@dataclass(frozen=True, eq=False)
class Factors:
    """gain · Π (s - zeros) / Π (s - poles)."""

    zeros: Array
    poles: Array
    gain: complex

    shape = (1, 1)

    def realizations(self, discrete: bool) -> tuple[Realization, list[Array]]:
        """The proper part, as a cascade of sections in Schur form; and the coefficients of s, s², ..."""
        zeros, poles = _paired(self.zeros), _paired(self.poles)
        if zeros is None or poles is None or np.imag(self.gain):
            zeros, poles = ([np.array([root]) for root in roots] for roots in (self.zeros, self.poles))
        sections, spare = _sections(zeros, poles)
        model = _cascade(sections, discrete, self.gain)
        terms = [model.D]
        for roots in spare:
            model, terms = _times(model, terms, np.poly(roots))
        return replace(model, D=terms[0]), terms[1:]


def _paired(roots: Array) -> list[Array] | None:
    """The roots in real twos, and perhaps one alone; None unless complex ones come with their conjugates."""
    tolerance = _CONJUGATE * abs(roots)
    real = np.sort(roots[abs(roots.imag) <= tolerance].real)
    upper, lower = roots[roots.imag > tolerance], list(roots[roots.imag < -tolerance].conj())
    for root in upper:
        distances = abs(np.array(lower) - root)
        if not lower or distances.min() > _CONJUGATE * abs(root):
            return None
        lower.pop(distances.argmin())
    twos = [real[i : i + 2] for i in range(0, len(real), 2)]
    return None if lower else [np.array([root, root.conjugate()]) for root in upper] + twos


def _sections(zeros: list[Array], poles: list[Array]) -> tuple[list[Realization], list[Array]]:
    """Each group of poles over the nearest zeros that it has room for; and the zeros that are left."""
    zeros, sections = list(zeros), []
    for own in sorted(poles, key=len):
        fitting = [i for i, roots in enumerate(zeros) if len(roots) <= len(own)]
        nearest = min(fitting, key=lambda i: (-len(zeros[i]), abs(zeros[i][0] - own[0])), default=None)
        sections.append(_section(np.zeros(0) if nearest is None else zeros.pop(nearest), own))
    return sections, zeros


def _section(zeros: Array, poles: Array) -> Realization:
    """Π (s - zeros) / Π (s - poles) for one or two poles, from differences of roots alone."""
    D = np.array([[float(len(zeros) == len(poles))]])
    first = poles[0]
    value = np.prod(first - zeros)  # of the numerator at the first pole
    if len(poles) == 1:
        return Realization(np.array([[first]]), np.ones((1, 1)), np.array([[value]]), D)
    # The numerator's slope, once D times the denominator is taken from it.
    slope = np.sum(poles - zeros).real if len(zeros) == 2 else float(len(zeros))
    if np.imag(first):
        A = np.array([[first.real, first.imag], [-first.imag, first.real]])
        return Realization(A, np.array([[0.0], [1.0]]), np.array([[value.real / first.imag, slope]]), D)
    rate = abs(poles).max() or 1.0
    A = np.array([[first, rate], [0.0, poles[1]]])
    return Realization(A, np.array([[0.0], [1.0]]), np.array([[value.real / rate, slope]]), D)


def _cascade(sections: list[Realization], discrete: bool, gain: complex) -> Realization:
    """The sections in series, in an order and at levels that keep every inner signal near the input's size.

    Then no part of the cascade raises a band that the rest must take down again, which would cost digits.
    """
    model = static(np.ones((1, 1)))
    if not sections:
        return replace(model, D=model.D * gain)
    poles = np.concatenate([section.poles for section in sections])
    # Beside each pole, on the far side of the boundary, the gains are finite and show its peak.
    beside = 1.001 * np.exp(1j * np.angle(poles)) if discrete else 1e-3 * abs(poles) + 1j * abs(poles)
    beside = beside[beside != 0] if beside.any() else np.ones(1)
    with np.errstate(divide="ignore"):
        levels = np.array([np.log(abs(section.response(beside)[:, 0, 0])) for section in sections])
    levels = np.nan_to_num(levels, nan=0.0, posinf=0.0, neginf=0.0)
    done, waiting = np.zeros(len(beside)), list(range(len(sections)))
    while waiting:
        peaks = {i: (done + levels[i]).max() + (levels[waiting].sum(0) - levels[i]).max() for i in waiting}
        waiting.remove(chosen := min(peaks, key=peaks.__getitem__))
        done = done + levels[chosen]
        scale = float(power_of_two(np.exp(-done.max())))
        section = replace(sections[chosen], C=scale * sections[chosen].C, D=scale * sections[chosen].D)
        unit = power_of_two(np.sqrt(1 / (la.norm(section.C) or 1.0)))
        model = section.rescaled(np.full(section.order, unit)) @ model
        done, gain = done + np.log(scale), gain / scale
    return replace(model, C=model.C * gain, D=model.D * gain)


def _times(model: Realization, terms: list[Array], factor: Array) -> tuple[Realization, list[Array]]:
    """(C (sI - A)⁻¹ B + Σ sⁱ terms[i]) times a monic polynomial, by Horner's rule."""
    C, product = model.C, terms
    for coefficient in factor[1:]:
        raised = [C @ model.B, *product]
        product = [term + coefficient * terms[i] if i < len(terms) else term for i, term in enumerate(raised)]
        C = C @ model.A + coefficient * model.C
    return replace(model, C=C), product


class RationalSystem(DescriptorSystem):
    """A realization of fractions or factors that remembers them, so that results can be checked against them.

    `proper` and `polynomial` are its two parts, and `rounding` holds what rounding took from `proper`.
    """

    def __init__(self, source: Fractions | Factors, dt: Any, **labels: Any) -> None:
        self.source = source
        self.rounding: Realization | None = None
        if isinstance(source, Fractions):
            proper, self.rounding, terms = source.realizations()
        else:
            proper, terms = source.realizations(bool(dt))
        self.proper, self.polynomial = replace(proper, discrete=bool(dt)), tuple(terms)
        model = proper + descriptor_form(terms, False) if terms else proper
        super().__init__(model.A, model.B, model.C, model.D, model.E, dt, **labels)
