"""The shifting method for few terminals: section 6.1.2 of Xu's thesis.

A scalar filter runs on each input. Its states give the contour terms, and its last stage drives the remainder.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import SingularPointError
from ...linalg.newton import NewtonBasis
from ...surrogate.workspace import Workspace
from ...systems.balancing import Balancing, controllability_factor
from ...systems.realization import Realization
from ...systems.split import Split
from ..balancing.balanced import truncations
from ..protocol import Candidate, Request, Truncations
from .shifts import Spectrum, as_shifts, chebyshev_shifts

_ALPHA = 0.01


def shifting(work: Workspace, request: Request, *, shifts: Any = "auto") -> Truncations:
    real, discrete, narrow = not work.form.is_complex, work.form.discrete, min(work.form.D.shape)
    wanted = as_shifts(shifts, real, discrete)
    count = len(wanted) if isinstance(wanted, np.ndarray) else wanted or 1
    _check_room(work, request, count, wanted is None)
    _match_markov_parameters(work, count)
    parts = work.decomposition(request)
    room = np.inf if request.order is None else request.order - parts.rest.order
    if parts.stable.order == 0 or (wanted is None and room < narrow):
        return _without_shifts(truncations(parts))
    _check_room(work, request, count, False, parts.rest.order)
    if not isinstance(wanted, np.ndarray):
        wanted = _placed(parts.stable, count, real)
    flipped = parts.stable.C.shape[0] < parts.stable.B.shape[1]
    model = (parts.stable.dual() if flipped else parts.stable).untracked()
    basis = NewtonBasis(wanted.conj() if flipped else wanted, real, discrete)
    balancing = _weighted_remainder(model, basis)

    def build(order: int) -> Candidate | None:
        if order < count * narrow:
            return None
        rest = balancing.truncate(order - count * narrow)
        whole = Split(model, basis, rest).realization().densified()
        details = {"shifts": wanted, "remainder_order": rest.order}
        return Candidate(whole.dual() if flipped else whole, details=details)

    return Truncations(build, count * narrow + balancing.rank, parts, smallest=count * narrow)


def _check_room(work: Workspace, request: Request, count: int, optional: bool, kept: int = 0) -> None:
    needed = count * min(work.form.D.shape) + kept
    if request.order is not None and request.order < needed and not optional:
        raise ValueError(
            f"order {request.order} is too low: with {count} shifts, each of which takes a state per terminal, "
            f"sys needs {needed}. Give fewer `shifts`, or use ctrlmor.shift_split if the terminals are many."
        )


def _match_markov_parameters(work: Workspace, count: int) -> None:
    """The contour terms are made of the first Markov parameters, so the surrogate must have them right."""
    with suppress(SingularPointError):  # with a singular E there are none
        work.interpolating_surrogate(None).include(np.inf, count)


def _without_shifts(family: Truncations) -> Truncations:
    def build(order: int) -> Candidate | None:
        candidate = family.build(order)
        note = "there is no room or no use for a shift, so this is balanced truncation"
        details = {"shifts": np.zeros(0), "remainder_order": order}
        return candidate and replace(candidate, details=details, notes=(note,))

    return replace(family, build=build)


def _placed(model: Realization, count: int, real: bool) -> np.ndarray:
    """In discrete time the points are placed for z - 1, and kept inside the unit circle."""
    origin = float(model.discrete)
    shifts = origin + chebyshev_shifts(Spectrum(model.poles - origin, True), count, _ALPHA, real)
    return shifts * min(1, abs(model.poles).max() / (abs(shifts).max() or 1)) if model.discrete else shifts


def _weighted_remainder(model: Realization, basis: NewtonBasis) -> Balancing:
    """The remainder, balanced for the inputs that the filter lets through (Enns), which keeps it stable."""
    rest = replace(model, C=model.C @ basis.last(model.A, np.eye(model.order)), D=0 * model.D)
    driven = Split(model, basis, rest).realization().densified()
    return Balancing(rest, controllability_factor(driven)[-model.order :])
