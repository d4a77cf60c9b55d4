"""Whether a large model is stable: by its blocks, by definiteness or inertia, or else by a search.

None of these starts from B and C, and none is confined to a band, so poles that the ports hardly see count too.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import SingularPointError
from ..krylov.pencil import Pencil, first_order
from ..linalg.basis import Basis
from ..linalg.boundary import Cluster, Entries, is_beyond
from ..linalg.matrices import Array, simplest
from ..linalg.scales import frequency_scales
from ..linalg.schur import CLEAR
from ..linalg.shifted import ShiftedSolver
from ..measures.passivity import has_passive_structure
from ..systems.axis import from_native, to_native
from ..systems.decomposition import grows, is_stable
from ..systems.realization import Polynomial, Realization
from .blocks import LARGEST_BLOCK, block_labels, small_blocks
from .energy import Structure

_STEPS = 30  # of Arnoldi's process at each point of the search
_STRIDE = 30.0  # between those points; each sees about this range of frequencies
_MOST_POINTS, _MOST_CANDIDATES = 8, 6
_PROMISING, _CONVERGED = 3e-2, 1e-9  # relative residuals of a Ritz pair
_SAME_POLE = 1e-2  # relative distance within which a model has kept an unstable pole
_MOST_JUDGED = 64  # doubtful small blocks that are put to the rule for the boundary, one by one


@dataclass(frozen=True)
class Stability:
    """`stable` is None where nothing was established. `growing` lists unstable poles in the s-plane."""

    stable: bool | None
    growing: tuple[complex, ...] = ()

    def missing_from(self, poles: Array, discrete: bool) -> Array:
        """The unstable poles that a model with these poles lacks, fastest first; all in the model's own plane."""
        growing, others = np.array(self.growing, complex), from_native(poles, discrete)
        distances = abs(growing[:, None] - others[others.real > 0]).min(axis=1, initial=np.inf)
        missing = growing[distances > _SAME_POLE * abs(growing)]
        return np.real_if_close(to_native(missing[np.argsort(-missing.real)], discrete))


def stability_of(structure: Structure) -> Stability:
    form = structure.form
    if structure.solver.is_users:  # the search would cost the user more solves than the reduction
        return Stability(None)
    if structure.stable:
        return Stability(True)
    labels = block_labels(form, "strong")
    large = np.bincount(labels)[labels] > LARGEST_BLOCK
    if large.all():
        return _of_one_block(structure)
    verdicts = [_of_small_blocks(form, labels, int(np.count_nonzero(~large)))]
    if large.any():
        rows = np.flatnonzero(large)
        coefficients = tuple(M[rows][:, rows] for M in form.coefficients)
        part = replace(
            form, coefficients=coefficients, B=form.B[rows], outputs=tuple(C[:, rows] for C in form.outputs)
        )
        solver = ShiftedSolver(coefficients, counted_with=structure.solver)
        verdicts.append(_of_one_block(Structure(Pencil(part, solver), solver)))
    known = {verdict.stable for verdict in verdicts}
    stable = False if False in known else None if None in known else True
    return Stability(stable, tuple(pole for verdict in verdicts for pole in verdict.growing))


def _of_small_blocks(form: Polynomial, labels: Array, rows: int) -> Stability:
    stable: bool | None = True
    growing: list[complex] = []
    if form.degree == 1:
        algebraic = (np.bincount(labels)[labels] == 1) & (form.coefficients[-1].diagonal() == 0)
        rows -= int(np.count_nonzero(algebraic))
    for blocks in small_blocks(form, labels):
        rows -= blocks.rows.size
        poles = np.linalg.eigvals(blocks.A) + 0j
        s, sizes = from_native(poles, form.discrete), abs(poles - form.discrete).max(axis=1, keepdims=True)
        moving = abs(poles - form.discrete) > np.sqrt(CLEAR) * sizes
        growing += list(s[grows(poles, form.discrete) & moving])
        doubtful = blocks.A[np.any((s.real >= -CLEAR * abs(s)) | ~moving, axis=1)]
        blank = np.zeros((blocks.A.shape[1], 0))
        models = (
            Realization(A, blank, blank.T, blank[:0], None, form.discrete) for A in doubtful[:_MOST_JUDGED]
        )
        if growing or not all(map(is_stable, models)):
            stable = False
        elif len(doubtful) > _MOST_JUDGED:
            stable = stable and None
    # Blocks with a singular mass were not looked at, unless they are single equations, which have no pole.
    return Stability(stable and None if rows else stable, tuple(growing))


def _of_one_block(structure: Structure) -> Stability:
    if structure.stable or structure.energy is not None or has_passive_structure(structure.form):
        return Stability(structure.stable)  # nothing can grow
    growing = _search(structure)
    return Stability(False if growing else structure.stable, growing)


def _search(structure: Structure) -> tuple[complex, ...]:
    """Shift-and-invert Arnoldi from a random vector, at real points that span the spectrum."""
    form, pencil = structure.form, first_order(structure.pencil)
    found = _ritz_values(pencil, structure.first_point)
    speeds = abs(from_native(np.array([pole for pole, _ in found]), form.discrete))
    top = _STRIDE if form.discrete else frequency_scales(form.coefficients)[1]
    bottom = min(np.median(speeds) if len(speeds) else top, top)
    count = int(np.clip(np.log(top / bottom) / np.log(_STRIDE) + 1, 1, _MOST_POINTS))
    for nu in 1.2345 * np.geomspace(top, bottom, count, endpoint=False):
        point = float(to_native(nu, form.discrete))
        found += _ritz_values(pencil, point)
        pencil.solver.release(point)
    candidates = [
        pole
        for pole, residual in sorted(found, key=lambda pair: pair[1])
        if residual < _PROMISING
        and grows(np.array(pole), form.discrete)
        and (pole.imag >= 0 or form.is_complex)
    ]
    poles: list[complex] = []
    tried: list[complex] = []
    for candidate in candidates:
        if len(tried) < _MOST_CANDIDATES and not _is_among(
            candidate, tried + poles, _PROMISING, form.discrete
        ):
            tried.append(candidate)
            pole = _unstable_pole_near(pencil, candidate)
            poles += (
                [] if pole is None or _is_among(pole, poles, np.sqrt(_CONVERGED), form.discrete) else [pole]
            )
    poles += [pole.conjugate() for pole in poles if pole.imag and not form.is_complex]
    return tuple(from_native(np.array(poles, complex), form.discrete))


def _is_among(pole: complex, others: list[complex], share: float, discrete: bool) -> bool:
    return any(abs(pole - other) <= share * abs(pole - discrete) for other in others)


def _arnoldi(pencil: Pencil, point: complex, transposed: bool = False) -> tuple[Array, Array, Array]:
    """The Ritz values of (sE - A)⁻¹E at a point, their relative residuals, and their vectors as rows."""
    E, n = pencil.coefficients(transposed)[1], pencil.model.size

    def step(x: Array) -> Array:
        return pencil.solver.solve(point, E @ x.T, transposed).T

    # The first steps remove what belongs to infinite poles.
    x = step(step(np.random.default_rng(0).standard_normal((1, n))))
    basis, images = Basis(n, x.dtype, chunk=_STEPS), []
    while basis.size < _STEPS and len(x := basis.add(x)):
        images.append(x := step(x))
    if not images:
        return np.zeros(0), np.zeros(0), np.zeros((0, n))
    H = basis.inner(np.vstack(images).T)
    values, vectors = np.linalg.eig(H)
    outside = np.linalg.norm(images[-1] - basis.combine(H[:, -1:]))
    usable = abs(values) > CLEAR * abs(values).max()
    values, vectors = values[usable], vectors[:, usable]
    return values, outside * abs(vectors[-1] / values), vectors.T @ basis.rows()


def _ritz_values(pencil: Pencil, point: float) -> list[tuple[complex, float]]:
    try:
        values, residuals, _ = _arnoldi(pencil, point)
    except SingularPointError:
        return []
    return list(zip(point - 1 / values + 0j, residuals, strict=True))


def _unstable_pole_near(pencil: Pencil, guess: complex) -> complex | None:
    """The pole nearest to a guess, if it converges there and is unstable by more than rounding."""
    model = pencil.model
    point = simplest(guess + 1e-4 * abs(guess - model.discrete))
    with suppress(SingularPointError, ValueError):
        values, residuals, right = _arnoldi(pencil, point)
        k = abs(values).argmax()
        pole = complex(point - 1 / values[k])
        if residuals[k] < _CONVERGED and grows(np.array(pole), model.discrete):
            adjoint_values, _, left = _arnoldi(pencil, point, transposed=True)
            x, y = right[k : k + 1].T, left[abs(adjoint_values.conj() - values[k]).argmin()][None].conj()
            y = y / (y @ (model.coefficients[1] @ x))
            if is_beyond(
                Cluster(np.array([[pole]]), x, y, np.inf), Entries(model.coefficients), model.discrete
            ):
                return pole
    return None
