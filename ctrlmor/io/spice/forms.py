"""Realizations of a dense model whose nonzero entries grow linearly with its order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from ...linalg.matrices import EPS, Array, gains
from ...linalg.scales import balancing_scales
from ...systems.descriptor import DescriptorSystem
from ...systems.finite import finite_part
from ...systems.realization import Realization

_ACCURACY = 1e-10  # relative change of the response; a tenth of what saving and loading may make
_NOISE_MARGIN = 10  # times the change that rounding the entries of the model makes anyway
_ROLL_OFF = 1e-3  # of the median gain; below it, the error is judged against that level
_NOISE = 1e-13  # relative; what eigenvectors leave of a coupling that is zero
_MOST_POINTS = 40
_OFF_AXIS = 1e-6  # keeps the test points off undamped poles
_SMALL_CORRECTION = 1e-4  # beyond it, a first-order correction of an eigenvector is no improvement


def compact_form(model: Realization) -> Realization:
    """The first form that keeps the response: decoupled modes, a cascade, or else the model as it is."""
    proper, polynomial = _proper_part(model)
    if proper.order:
        proper = proper.rescaled(balancing_scales(proper.A, proper.B, proper.C))
    points = telling_points(np.linalg.eigvals(proper.A))
    exact = response(model, points)
    allowed = _ACCURACY * np.maximum(gains(exact), _ROLL_OFF * np.median(gains(exact)))
    allowed += _NOISE_MARGIN * gains(response(_rounded_anew(model), points) - exact)
    derivatives = _differentiators(polynomial, proper.D.shape, float(np.median(abs(points))))
    for form in _linear_forms(proper):
        for candidate in (_without_noise(form + derivatives), form + derivatives):
            if (gains(response(candidate, points) - exact) <= allowed).all():
                return candidate
    return proper if model.E is None else model


def _proper_part(model: Realization) -> tuple[Realization, Sequence[Array]]:
    """The model without an E, and the coefficients of s, s², ...

    An improper result is a state-space model beside a small singular block. Splitting that block alone
    keeps fast poles from being taken for infinite ones.
    """
    if model.E is None:
        return model, ()
    parts = connected_components((model.A != 0) | (model.E != 0), directed=False)[1]
    singular = np.isin(parts, parts[(np.eye(model.order) != model.E).any(axis=1)])
    finite, polynomial = finite_part(model.states(singular))
    return replace(model.states(~singular), E=None, D=0 * model.D) + finite, polynomial


def _without_noise(model: Realization) -> Realization:
    """Without the couplings that are rounding noise, in a model whose gain is about one."""
    rates = abs(model.A).max(axis=1, initial=0, keepdims=True)
    B, C = model.B * (abs(model.B) > _NOISE * rates), model.C * (abs(model.C) > _NOISE)
    return replace(
        model, A=model.A * (abs(model.A) > _NOISE * rates), B=B, C=C, D=model.D * (abs(model.D) > _NOISE)
    )


def telling_points(poles: Array) -> Array:
    """Points by the imaginary axis: at the poles, and a decade beyond them at either end."""
    rates = np.unique(abs(poles))
    rates = rates[rates > len(poles) * EPS * rates.max(initial=0)]
    rates = rates[:: len(rates) // _MOST_POINTS + 1] if len(rates) else np.ones(1)
    return (_OFF_AXIS + 1j) * np.concatenate([rates[:1] / 10, rates, rates[-1:] * 10])


def response(model: Realization, points: Array) -> Array:
    """G by direct solves, as (points, outputs, inputs). It is zero where the pencil is singular."""
    system = DescriptorSystem(model.A, model.B, model.C, model.D, model.E)
    values = np.moveaxis(system(points, squeeze=False, warn_infinite=False), -1, 0)
    return np.where(np.isfinite(values), values, 0)


def _rounded_anew(model: Realization) -> Realization:
    shake = 1 + EPS * np.random.default_rng(0).choice([-1, 1], model.A.shape)
    return replace(model, A=model.A * shake)


def _linear_forms(model: Realization) -> Iterator[Realization]:
    if model.order == 0:
        yield model
        return
    for build in (_modal_form, _mixed_form, _cascade_form):
        try:
            with np.errstate(all="ignore"):
                form = build(model)
        except np.linalg.LinAlgError:
            continue
        if all(np.isfinite(M).all() for M in (form.A, form.B, form.C)):
            yield form


def _modal_form(model: Realization) -> Realization:
    """One block for each real pole or complex pair, coupled as strongly to the inputs as to the outputs."""
    estimates, X = np.linalg.eig(model.A)
    # One Newton step restores the slow poles of a stiff model, which eig finds only to eps times the fastest.
    F = np.linalg.solve(X, model.A @ X)
    poles = F.diagonal()
    correction = F / (poles - poles[:, None])
    X = X + X @ np.where(abs(correction) < _SMALL_CORRECTION, correction, 0)
    Y = np.linalg.inv(X)
    shifts = model.order * EPS * np.sum((abs(Y) @ abs(model.A)) * abs(X).T, axis=1)  # by rounding A
    blocks, B, C = [], [], []
    modes = zip(estimates, poles, shifts, np.linalg.solve(X, model.B), (model.C @ X).T, strict=True)
    for estimate, pole, rounding, b, c in modes:
        if estimate.imag < 0 or not (b.any() and c.any()):
            continue
        # Rounding must not turn a lossless mode into a growing one.
        growth = 0.0 if -model.order * EPS * abs(pole) <= pole.real <= rounding else pole.real
        weight = np.sqrt((abs(pole) or 1.0) * np.linalg.norm(c) / np.linalg.norm(b))
        b, c = b * weight, c / weight
        if estimate.imag == 0:
            blocks.append([[growth]])
            B.append(b.real)
            C.append(c.real)
        else:
            blocks.append([[growth, -pole.imag], [pole.imag, growth]])
            B += [b.real, b.imag]
            C += [2 * c.real, -2 * c.imag]
    A = la.block_diag(np.zeros((0, 0)), *blocks)
    outputs, inputs = model.D.shape
    return Realization(A, np.reshape(B, (len(A), inputs)), np.reshape(C, (len(A), outputs)).T, model.D)


def _mixed_form(model: Realization) -> Realization:
    """A cascade for the damped poles, beside the modes of the others, which a cascade holds poorly."""
    margin = np.sqrt(EPS) * np.linalg.norm(model.A, 1)
    T, Z, k = la.schur(model.A, sort=lambda real, imaginary: real < -margin)
    if k in (0, model.order):
        raise np.linalg.LinAlgError("the poles are all of one kind")
    X = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    B, C = Z.T @ model.B, model.C @ Z
    damped = Realization(T[:k, :k], B[:k] - X @ B[k:], C[:, :k], model.D)
    others = Realization(T[k:, k:], B[k:], C[:, :k] @ X + C[:, k:], 0 * model.D)
    return _cascade_form(damped) + _modal_form(others)


def _cascade_form(model: Realization) -> Realization:
    """A chain of all-pass sections, which is well conditioned even where poles coincide.

    Section k has the states x' = a x + b w, and hands w - bᵀx on to the next; the first w is the input.
    The states are orthonormal, and x = U z for the factor U of the Gramian that Hammarling's method finds
    (IMA J. Numer. Anal. 2, 1982). The signals w are algebraic states.
    """
    T, Z = la.schur(model.A)
    n, m = model.B.shape
    abscissa, size = T.diagonal().max(), np.linalg.norm(T, 1) or 1.0
    shift = 0.0 if abscissa < -n * EPS * size else 2 * abs(abscissa) + np.sqrt(EPS) * size
    T, B, C = T - shift * np.eye(n), Z.T @ model.B, model.C @ Z
    sections = []
    while len(T):
        k = len(T) - (2 if len(T) > 1 and T[-1, -2] else 1)
        a, b, last = _orthonormal_section(T[k:, k:], B[k:])
        above = la.solve_sylvester(T[:k, :k], a.T, -T[:k, k:] @ last - B[:k] @ b.T) if k else B[:0] @ b.T
        sections.append((a + shift * np.eye(len(a)), b, C @ np.vstack([above, last])))
        T, B, C = T[:k, :k], B[:k] - above @ b, C[:, :k]
    return _chained(sections, model.D, n + m * len(sections))


def _orthonormal_section(T: Array, B: Array) -> tuple[Array, Array, Array]:
    """a, b and U with T U = U a, B = U b and a + aᵀ + b bᵀ = 0, for a stable T of size one or two."""
    damping, m = -np.trace(T), B.shape[1]
    if len(T) == 1:
        scalar, span = T, B
    else:
        rate = np.sqrt(np.linalg.det(T))
        scalar, span = np.array([[-damping, -rate], [rate, 0]]), np.hstack([B, (T @ B + damping * B) / rate])
    Q, R = np.linalg.qr(span.T)
    norm = np.sqrt(2 * damping)
    return Q.T @ np.kron(scalar, np.eye(m)) @ Q, norm * Q[:m].T, R.T / norm


def _chained(sections: Sequence[tuple[Array, Array, Array]], D: Array, order: int) -> Realization:
    p, m = D.shape
    A, B, C, mass = np.zeros((order, order)), np.eye(order, m), np.zeros((p, order)), np.zeros(order)
    start = 0
    for a, b, c in sections:
        w, x = slice(start, start + m), slice(start + m, start + m + len(a))
        unit = np.sqrt(np.linalg.norm(a, 2)) or 1.0  # makes the states as large as the signals
        A[w, w], A[x, w], A[x, x], C[:, x], mass[x] = -np.eye(m), b * unit, a, c / unit, 1
        start = x.stop
        if start < order:
            A[start : start + m, w], A[start : start + m, x] = np.eye(m), -b.T / unit
    return Realization(A, B, C, D, np.diag(mass))


def _differentiators(terms: Sequence[Array], shape: tuple[int, int], rate: float) -> Realization:
    """A model of Σ sⁱ terms[i-1], whose states are u, s u / rate, s² u / rate², and so on."""
    p, m = shape
    if not terms:
        return Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), np.zeros(shape))
    n = m * (len(terms) + 1)
    C = np.hstack([np.zeros(shape), *(P * rate**i for i, P in enumerate(terms, 1))])
    return Realization(-np.eye(n), np.eye(n, m), C, np.zeros(shape), -np.eye(n, k=-m) / rate)
