"""Reductions of a controller that take the loop into account.

Liu, Anderson and Ly, Automatica 26, 1990 (coprime factors); Ceton, Wortelboer and Bosgra, Proc. 2nd
European Control Conf., 1993 (closed-loop Gramians).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..linalg.matrices import adjoint
from ..measures.norms import peak_gain
from ..systems.balancing import Balancing, controllability_factor, observability_factor
from ..systems.decomposition import Decomposition
from ..systems.feedback import closed_loop, coprime_factors, minimal_form, quotient
from ..systems.realization import Realization
from .loop import Loop

Reducer = Callable[[int, bool], Realization]  # (order, match_dc) -> controller

_SCALINGS = (1.0, 0.3, 3.0, 0.1, 10.0, 0.01, 100.0)  # of the controller's output against its input


def reducers(G: Realization, controller: Decomposition, loop: Loop) -> Iterator[tuple[str, Reducer]]:
    """Named ways to reduce a controller whose loop around G is stable."""
    K = minimal_form(controller)
    # The natural unit of K, which makes the choice independent of the units of the signals.
    unit = np.sqrt((peak_gain(loop.minus_KS).value or 1.0) / (peak_gain(loop.SG).value or 1.0))
    yield "closed-loop Gramians", _closed_loop_balancing(G.order, K, loop.SG, loop.SG)
    for scaling in _SCALINGS:
        with suppress(np.linalg.LinAlgError):
            yield "right coprime factors", _coprime(G, K, unit * scaling)
        if K.D.size > 1:  # with one channel the left factors give the same controller
            with suppress(np.linalg.LinAlgError):
                yield "left coprime factors", _dual(_coprime(G.dual(), K.dual(), unit * scaling))
    yield "plain balancing", _plain(controller)
    # Enns's weights for stability and for performance: an error in K enters where v does, and leaves at e.
    p = len(G.D)
    from_reference = replace(loop.whole, B=loop.whole.B[:, :p])
    yield "closed-loop Gramians", _closed_loop_balancing(G.order, K, from_reference, loop.SG)
    yield "closed-loop Gramians", _closed_loop_balancing(G.order, K, from_reference, loop.minus_KS)
    yield "closed-loop Gramians", _closed_loop_balancing(G.order, K, loop.SG, loop.minus_KS)


def _closed_loop_balancing(n: int, K: Realization, driven: Realization, watched: Realization) -> Reducer:
    """Balances the controller's blocks of the Gramians of the loop, whose first n states are the plant's."""
    return Balancing(K, controllability_factor(driven)[n:], observability_factor(watched)[n:]).truncate


def _coprime(G: Realization, K: Realization, unit: float) -> Reducer:
    """Truncates V and U in K = U V⁻¹, with the weight of the Bezout identity.

    W = V⁻¹ (I + GK)⁻¹ [I, G] has W [V; U] = I, and the loop stays stable if ‖W [ΔV; ΔU]‖∞ < 1. The
    weighted Gramian of the factors is the controller's block of that of the loop, seen at V⁻¹e.
    """
    factors = coprime_factors(replace(K, C=K.C / unit, D=K.D / unit))
    loop, p = closed_loop(G, K), len(G.D)
    seen = np.linalg.solve(factors.D[:p], loop.C[:p] - np.hstack([np.zeros((p, G.order)), factors.C[:p]]))
    watched = Realization(loop.A, adjoint(seen), seen, np.zeros((p, p)), None, loop.discrete)
    balancing = Balancing(factors, Zo=observability_factor(watched)[G.order :])

    def reduce(order: int, match_dc: bool) -> Realization:
        model = quotient(balancing.truncate(order, match_dc))
        return replace(model, C=model.C * unit, D=model.D * unit)

    return reduce


def _dual(reducer: Reducer) -> Reducer:
    return lambda order, match_dc: reducer(order, match_dc).dual()


def _plain(controller: Decomposition) -> Reducer:
    def reduce(order: int, match_dc: bool) -> Realization:
        if order < controller.kept.order:
            raise np.linalg.LinAlgError("too few states for the unstable poles")
        return minimal_form(
            controller, controller.balancing.truncate(order - controller.kept.order, match_dc)
        )

    return reduce
