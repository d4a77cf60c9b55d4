"""Balancing with solutions of Riccati equations: each variant supplies its Gramians and its bound.

Desai and Pal, IEEE Trans. Automat. Control 29, 1984 (stochastic, positive real); Green, ibid. 33, 1988;
Opdenacker and Jonckheere, IEEE Trans. Circuits Syst. 35, 1988 (bounded real).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...linalg.matrices import EPS, Array, adjoint, hermitian_part
from ...linalg.riccati import riccati_gain
from ...linalg.slicot import gramian_factor
from ...measures.norms import peak_gain
from ...surrogate.workspace import FINE_MARGIN, Workspace
from ...systems.axis import to_radians
from ...systems.balancing import Balancing, controllability_factor
from ...systems.bilinear import to_continuous, to_timebase
from ...systems.decomposition import Decomposition, is_stable
from ...systems.feedback import inverse, inverse_root
from ...systems.realization import Realization
from ..protocol import Candidate, Request, Truncations

_USELESS = np.log(1e6)  # a relative bound beyond a million says nothing, and rounding decides it

# From a reduced model and the singular values that it drops: an absolute bound or None, and details.
Bound = Callable[[Realization, Array], tuple[float | None, dict[str, Any]]]


@contextmanager
def solvable(method: str, needs: str) -> Iterator[None]:
    """Turns a Riccati equation without a solution into an error that names the broken assumption."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"method {method!r} needs {needs}. sys breaks this, or is within rounding of doing so: "
            "its Riccati equation has no stabilising solution. method='balanced' does not need it."
        ) from error


def require_proper(parts: Decomposition, method: str) -> None:
    if parts.polynomial:
        raise ValueError(
            f"method {method!r} needs a proper model, but the gain of sys grows without bound. "
            "method='balanced' keeps that growth."
        )


def stochastic(work: Workspace, request: Request) -> Truncations:
    parts, model = _stable_model(work, request, "stochastic")
    tall = model.D.shape[0] > model.D.shape[1]
    wide, norm = model.dual() if tall else model, peak_gain(model).value
    if np.linalg.svd(wide.D, compute_uv=False)[-1] <= 64 * EPS * norm:
        raise ValueError(
            f"method 'stochastic' needs {_feedthrough(work)} of full rank, since a relative error means "
            "nothing where the gain vanishes. Add a small D to sys, or give `weights` to method='balanced'."
        )
    with solvable("stochastic", "a model without zeros on the stability boundary"):
        Zc, Zo = controllability_factor(wide), _phase_factor(wide)

    def bound(_: Realization, dropped: Array) -> tuple[float | None, dict[str, Any]]:
        exponent = 2 * np.arctanh(np.minimum(dropped, 1 - EPS)).sum()
        if exponent > _USELESS:  # as when an unstable zero, whose singular value is one, is dropped
            return None, {"relative_error_bound": np.inf}
        relative = float(np.expm1(exponent))
        return norm * relative, {"relative_error_bound": relative}

    return _family(parts, Balancing(model, *((Zo, Zc) if tall else (Zc, Zo))), request, bound)


def positive_real(work: Workspace, request: Request) -> Truncations:
    if (shape := work.form.D.shape)[0] != shape[1]:
        raise ValueError(
            f"method 'positive_real' needs a square, passive model, but sys has {shape[1]} inputs and "
            f"{shape[0]} outputs. Pair each input with its own output, or use method='balanced'."
        )
    parts, model = _stable_model(work, request, "positive_real", improper=True)
    R, norm = model.D + adjoint(model.D), peak_gain(model).value
    if np.linalg.eigvalsh(R)[0] <= 64 * EPS * norm:
        raise ValueError(
            f"method 'positive_real' needs a strictly passive model, with {_feedthrough(work)} whose "
            "symmetric part is positive definite. If sys is passive, add a small multiple of the identity "
            "to D, or use method='prima'."
        )
    _require_passive(work, parts, model, R)
    with solvable("positive_real", "a strictly passive (positive real) model"):
        balancing = Balancing(model, _passive_factor(model.dual(), R), _passive_factor(model, R))

    def bound(reduced: Realization, dropped: Array) -> tuple[float | None, dict[str, Any]]:
        # This is bounded-real balancing of S = (G - ρ)(G + ρ)⁻¹ for every ρ > 0, and
        # G - Gr = (G + ρ)(S - Sr)(Gr + ρ) / 2ρ. The best ρ is the geometric mean of the two norms.
        return dropped.sum() * (np.sqrt(norm) + np.sqrt(peak_gain(reduced).value)) ** 2, {}

    return _family(parts, balancing, request, bound)


def bounded_real(work: Workspace, request: Request) -> Truncations:
    parts, model = _stable_model(work, request, "bounded_real")
    if (norm := peak_gain(model).value) >= 1:
        raise ValueError(
            f"method 'bounded_real' needs a model whose H∞ norm is below 1, but that of sys is {norm:.6g}. "
            "Divide sys by a number above its norm."
        )
    with solvable("bounded_real", "a model whose H∞ norm is below 1"):
        balancing = Balancing(model, _contractive_factor(model.dual()), _contractive_factor(model))
    return _family(parts, balancing, request, lambda _, dropped: (2 * dropped.sum(), {}))


def _stable_model(
    work: Workspace, request: Request, method: str, improper: bool = False
) -> tuple[Decomposition, Realization]:
    """The decomposition, and its stable part balanced and in continuous time."""
    parts = work.decomposition(request, FINE_MARGIN)
    if parts.kept.order:
        raise ValueError(
            f"method {method!r} needs a stable model, but sys has {parts.kept.order} unstable or boundary "
            "poles. method='balanced' and method='lqg' accept such poles."
        )
    if not improper:
        require_proper(parts, method)
    return parts, to_continuous(parts.balancing.model)


def _feedthrough(work: Workspace) -> str:
    return "a gain at the Nyquist frequency" if work.form.discrete else "a feedthrough D"


def _family(parts: Decomposition, balancing: Balancing, request: Request, bound: Bound) -> Truncations:
    rounding = parts.balancing.tail(parts.balancing.rank)

    def build(order: int) -> Candidate | None:
        try:
            model = balancing.truncate(order, request.match_dc)
        except np.linalg.LinAlgError:
            return None
        if not is_stable(model):
            return None
        limit, details = bound(model, balancing.values[order:])
        return Candidate(
            to_timebase(model, parts.stable.discrete),
            bound=None if limit is None else float(limit + rounding),
            details={"singular_values": balancing.values, **details},
        )

    return Truncations(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)


def _passive_factor(model: Realization, R: Array) -> Array:
    """A factor of the least X with AᴴX + XA + (C - BᴴX)ᴴ R⁻¹ (C - BᴴX) = 0."""
    A, root = model.A, inverse_root(R)
    K = riccati_gain(A, model.B @ root, 0 * A, -np.eye(len(R)), -adjoint(model.C) @ root)
    return gramian_factor(adjoint(A), adjoint(K))


def _contractive_factor(model: Realization) -> Array:
    """A factor of the least X with AᴴX + XA + CᴴC + (XB + CᴴD)(I - DᴴD)⁻¹(XB + CᴴD)ᴴ = 0."""
    A, C, D = model.A, model.C, model.D
    root = inverse_root(np.eye(D.shape[1]) - adjoint(D) @ D)
    K = riccati_gain(A, model.B @ root, adjoint(C) @ C, -np.eye(len(root)), adjoint(C) @ D @ root)
    return gramian_factor(adjoint(A), adjoint(np.vstack([C, K])))


def _phase_factor(model: Realization) -> Array:
    """A factor of the observability Gramian X of the phase matrix, for a D of full row rank.

    The usual equation for X divides by D twice, which a small D does not survive. Here the minimum-phase
    factor of G Gᴴ comes first; with its Gramian P, and Q of its inverse, X⁻¹ = P + Q⁻¹.
    """
    U, values, Vh = np.linalg.svd(model.D)
    p, C = len(values), adjoint(U / values) @ model.C
    B, free = np.split(model.B @ adjoint(Vh), [p], axis=1)
    zeros = model.A - B @ C
    L = adjoint(riccati_gain(adjoint(zeros), adjoint(C), free @ adjoint(free), np.eye(p), 0 * B))
    if not is_stable(replace(model, A=zeros - L @ C)):
        raise np.linalg.LinAlgError("a zero lies on the stability boundary")
    Zp, Zq = gramian_factor(model.A, B + L), gramian_factor(adjoint(zeros - L @ C), adjoint(C))
    _, mu, right = np.linalg.svd(adjoint(Zp) @ Zq)
    return Zq @ adjoint(right) / np.hypot(1, mu)


def _require_passive(work: Workspace, parts: Decomposition, model: Realization, R: Array) -> None:
    """G is strictly passive exactly if (G - R)(G + R)⁻¹, scaled by R, is stable with a norm below one."""
    root, identity = inverse_root(R), np.eye(len(R))
    left = adjoint(root)
    S = inverse(replace(model, B=model.B @ root, C=left @ model.C, D=left @ model.D @ root + identity))
    peak = peak_gain(replace(S, C=-2 * S.C, D=identity - 2 * S.D))
    cause = ""
    if peak.value >= 1:
        cause = f"it does not absorb energy at {to_radians(abs(peak.frequency), work.dt):.4g} rad/s"
    elif parts.polynomial:
        P = parts.polynomial[0]
        excess = np.linalg.norm(P - adjoint(P)) - min(np.linalg.eigvalsh(hermitian_part(P))[0], 0)
        if work.form.discrete or len(parts.polynomial) > 1 or excess > 1e-6 * np.linalg.norm(P):
            cause = "its growth at high frequency is not that of a passive model"
    if cause:
        raise ValueError(
            f"method 'positive_real' needs a strictly passive (positive real) model, and sys is not: {cause}. "
            "Check the signs and the pairing of inputs and outputs, or use method='balanced'."
        )
