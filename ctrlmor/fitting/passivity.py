"""A passive model near the data, in two steps.

First a polish with a penalty on the violations moves the poles to where passivity is cheap. Then, with
the poles and b fixed, the error is quadratic in c and D, and passivity is a linear inequality in them for
each frequency and direction. The inequalities that the present model breaks are added until it breaks
none, which is the cutting-plane method of J. Kelley, J. SIAM 8, 1960.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
from scipy.optimize import nnls

from ..linalg.matrices import EPS, Array
from ..measures.norms import peak_gain
from ..measures.passivity import is_passive
from ..systems.axis import frequency_grid
from ..systems.descriptor import DescriptorSystem
from ..systems.realization import Realization
from .fractions import Modes, Product, basis
from .polish import OutputFit, assembled, fit_outputs, polish
from .samples import INFINITE, Assessed, M, Model, Samples, cheapest
from .selection import within

KINDS = ("impedance", "scattering")
COSTLY = 3  # a repair that raises the RMS error by this factor

_MARGIN = 0.2  # of the error of the fit; the cuts lie this far inside, so that finitely many suffice
_LEAST_MARGIN = 1e-9  # of the gain; well above the rounding of the model
_MOST_ROUNDS = 60
_AFFORDABLE = 1.05  # the factor on the error that a uniform contraction may cost, in place of more cuts
_OVERSHOOT = 1.05  # of a contraction, since a violation is only sampled near its top
_GRID_SAMPLES = 500  # at most about so many of the measured frequencies are searched for violations
_PENALTY_SAMPLES = 100  # and so many are penalised
_STIFFENINGS, _PENALTY_STEPS = 8, 8  # rounds of the penalty, and steps of the polish in each
_MEMORY = 8  # rounds for which a cut that no longer binds is kept


def _violations(G: Array, kind: str) -> tuple[Array, Array, Array]:
    """The amounts by which Re(uᴴGv) exceeds its limit, as (frequencies, ports), with u and v as columns."""
    if kind == "scattering":
        U, sizes, Vh = np.linalg.svd(G)
        return sizes - 1, U, Vh.conj().transpose(0, 2, 1)
    values, V = np.linalg.eigh((G + G.conj().transpose(0, 2, 1)) / 2)
    return -values, -V, V


def violation(G: Array, kind: str) -> Array:
    """The distance, in the spectral norm, from each matrix to the passive ones."""
    return np.maximum(_violations(G, kind)[0][:, 0], 0)


def _crossings(model: Modes, kind: str) -> Array:
    """Frequencies that include all where passivity begins or ends, and one between any two of them.

    They are the zeros of G + Gᴴ, or of I - GᴴG. Rounding moves zeros off the axis, so all are taken.
    """
    realization = model.realization()
    A, B, C, D = realization.A, realization.B, realization.C, realization.D
    n, m = B.shape
    if kind == "scattering":
        Q, S, R = -C.T @ C, -C.T @ D, np.eye(m) - D.T @ D
    else:
        Q, S, R = np.zeros((n, n)), C.T, D + D.T
    pencil = np.block([[A, np.zeros((n, n)), B], [-Q, -A.T, -S], [S.T, B.T, R]])
    pencil = la.matrix_balance(pencil, permute=False)[0]
    alpha, beta = la.eigvals(pencil, np.diag(np.arange(2 * n + m) < 2 * n), homogeneous_eigvals=True)
    finite = abs(beta) * INFINITE > abs(alpha)
    nu = np.unique(abs((alpha[finite] / beta[finite]).imag))
    return np.concatenate([nu, (nu[1:] + nu[:-1]) / 2, 2 * nu[-1:]])


def _peaks(excess: Array) -> tuple[Array, ...]:
    """The indices of the positive local maxima of each column."""
    padded = np.pad(excess, ((1, 1), (0, 0)), constant_values=-np.inf)
    return np.nonzero((excess > 0) & (excess >= padded[:-2]) & (excess > padded[2:]))


def _cut_rows(model: Modes, fits: list[OutputFit], nu: Array, u: Array, v: Array) -> Array:
    """The change of each Re(uᴴG(iν)v) with the variables y = R(Z - best Z), in which the error is ‖y‖."""
    Phi, by_b = basis(model.poles, nu), Product(model.poles, model.b)
    x = np.hstack([sum(v[:, [j]] * by_b.after(Phi, j) for j in range(v.shape[1])), v])
    rows = []
    for fit in fits:
        whitened = la.solve_triangular(fit.R, x.T, trans="T").T
        rows.append((u[:, fit.outputs, None].conj() * whitened[:, None]).real.reshape(len(nu), -1))
    return np.hstack(rows)


def _moved(model: Modes, fits: list[OutputFit], y: Array) -> Modes:
    by_output = y.reshape(len(model.D), -1)
    Z = [fit.Z + la.solve_triangular(fit.R, by_output[fit.outputs].T) for fit in fits]
    return assembled(model.poles, model.b, np.hstack(Z))


def _shortest(rows: Array, bounds: Array) -> tuple[Array, Array]:
    """The shortest y with rows @ y <= bounds, and which of these bind.

    See C. Lawson and R. Hanson, Solving Least Squares Problems, 1974, chapter 23.
    """
    sizes = np.linalg.norm(rows, axis=1)
    unit = abs(np.min(bounds / sizes))  # the distance to the farthest half-space
    E = -np.vstack([rows.T, bounds / unit]) / sizes
    target = np.eye(len(E))[-1]
    multipliers = nnls(E, target, maxiter=30 * len(rows))[0]
    residual = E @ multipliers - target
    return -unit * residual[:-1] / residual[-1], multipliers > 0


def _margins(samples: Samples, error: float, nu: Array) -> Array:
    """A share of the error that a sample has at each frequency, which is smaller where the weight is larger."""
    weights = np.linalg.norm(np.broadcast_to(samples.weights, samples.H.shape), axis=(1, 2))
    typical = samples.norm / np.sqrt(len(samples)) / weights
    return max(_MARGIN * error, _LEAST_MARGIN) * np.interp(nu, samples.nu, np.minimum(typical, samples.peak))


def _telling_frequencies(samples: Samples, poles: Array) -> Array:
    flanks = poles.imag + np.multiply.outer([-4, -2, -0.5, 0.5, 2, 4], poles.real)
    grid = [frequency_grid(poles, None), abs(flanks).ravel(), samples.guard_frequencies(poles), [INFINITE]]
    return np.unique(np.concatenate([*grid, samples.nu[:: 1 + len(samples) // _GRID_SAMPLES]]))


def _contracted(model: Modes, amount: float, kind: str) -> Modes:
    """The model with every violation lowered by this amount: by a loss in gain, or by a series resistance."""
    if kind == "scattering":
        return replace(model, c=model.c / (1 + amount), D=model.D / (1 + amount))
    return replace(model, D=model.D + amount * np.eye(len(model.D)))


def _with_passive_outputs(samples: Samples, fit: Assessed[Modes], kind: str) -> Assessed[Modes]:
    """Cut until the violation that is left can be removed cheaply by `_contracted`."""
    start, nu = fit.model, _telling_frequencies(samples, fit.model.poles)
    fits = fit_outputs(samples.guarded(fit, start.poles), start.poles, start.b)
    y = np.zeros(sum(each.Z.size for each in fits))
    rows, bounds, idle = np.zeros((0, len(y))), np.zeros(0), np.zeros(0)

    def is_nearly_passive(model: Modes) -> bool:
        repaired = _contracted(model, violation(model(nu), kind).max(), kind)
        return samples.rms_error(repaired) <= _AFFORDABLE * samples.rms_error(model) + _LEAST_MARGIN

    for _ in range(_MOST_ROUNDS):
        model = _moved(start, fits, y)
        if is_nearly_passive(model):
            crossings = _crossings(model, kind)
            nu = np.union1d(nu, crossings[violation(model(crossings), kind) > 0])
            if is_nearly_passive(model):
                break
        excess, U, V = _violations(model(nu), kind)
        excess += _margins(samples, samples.rms_error(model), nu)[:, None]
        at, port = _peaks(excess)
        new = _cut_rows(start, fits, nu[at], U[at, :, port], V[at, :, port])
        rows, bounds = np.vstack([rows, new]), np.concatenate([bounds, new @ y - excess[at, port]])
        y, binding = _shortest(rows, bounds)
        idle = np.where(binding, 0, np.pad(idle, (0, len(new))) + 1)
        rows, bounds, idle = (each[idle <= _MEMORY] for each in (rows, bounds, idle))
    while amount := _worst_violation(samples, model, kind):
        model = _contracted(model, _OVERSHOOT * amount + _LEAST_MARGIN * samples.peak, kind)
    return samples.assess(model)


def _worst_violation(samples: Samples, model: Modes, kind: str) -> float:
    """Zero if the model is passive at all frequencies, and otherwise about its largest violation."""
    nu = np.concatenate([_telling_frequencies(samples, model.poles), _crossings(model, kind)])
    return float(violation(model(nu), kind).max())


@dataclass(frozen=True, eq=False, kw_only=True)
class _Penalised(Samples):
    """Samples whose cost also counts how far a model is from passive, with the weight `stiffness`."""

    kind: str
    stiffness: float

    def _surplus(self, model: Model, poles: Array) -> tuple[Array, Array]:
        """The frequencies at which the model is not passive, and what must be taken from it there."""
        nu = np.concatenate([self.guard_frequencies(poles), self.nu[:: 1 + len(self) // _PENALTY_SAMPLES]])
        excess, U, V = _violations(model(nu), self.kind)
        active = excess[:, 0] > 0
        surplus = (U * np.maximum(excess, 0)[:, None]) @ V.conj().transpose(0, 2, 1)
        return nu[active], surplus[active]

    def distance(self, model: Model) -> float:
        return float(np.linalg.norm(self._surplus(model, model.poles)[1]))

    def assess(self, model: M) -> Assessed[M]:
        plain = super().assess(model)
        error = float(np.hypot(plain.error, self.stiffness * self.distance(model) / self.norm))
        return Assessed(model, error, plain.cost + np.log(max(error, EPS) / max(plain.error, EPS)))

    def guarded(self, near: Assessed[M], poles: Array) -> Samples:
        nu, surplus = self._surplus(near.model, poles)
        nearest = near.model(nu) - surplus
        return super().guarded(near, poles).extended(nu, nearest, np.full(len(nu), self.stiffness))


def _nearer_to_passive(samples: Samples, fit: Assessed[Modes], kind: str) -> Assessed[Modes]:
    """Move the poles too, under a penalty that stiffens as the violations shrink."""
    penalised = _Penalised(
        samples.nu, samples.H, samples.weights, samples.restraint, kind=kind, stiffness=0.0
    )
    stiffest = float(np.median(np.linalg.norm(samples.weights, axis=(1, 2)))) / np.sqrt(
        samples.weights[0].size
    )
    for _ in range(_STIFFENINGS):
        distance = penalised.distance(fit.model)
        if distance == 0 or penalised.stiffness >= stiffest:
            break
        stiffness = max(3 * penalised.stiffness, fit.error * samples.norm / distance)
        penalised = replace(penalised, stiffness=min(stiffness, stiffest))
        fit = samples.assess(polish(penalised, penalised.assess(fit.model), _PENALTY_STEPS).model)
    return fit


def _repaired(samples: Samples, fit: Assessed[Modes], kind: str) -> Assessed[Modes]:
    """A passive model of the same order that is near the data; the fit itself if it is passive."""
    if not _worst_violation(samples, fit.model, kind):
        return fit
    return _with_passive_outputs(samples, _nearer_to_passive(samples, fit, kind), kind)


def made_passive(samples: Samples, fit: Assessed[Modes], kind: str) -> Assessed[Modes]:
    """A passive model near the data, with the states of the fit or fewer.

    The modes that follow the last digits of clean data can be far from passive outside their range, and
    costly to repair. So smaller fits are tried too, each halfway in its digits between a fit and its repair.
    """
    best = repaired = _repaired(samples, fit, kind)
    while repaired.error > COSTLY * fit.error:
        tol = np.sqrt(samples.peak_error(fit.model) * samples.peak_error(best.model))
        smaller = within(samples, fit, tol)
        if smaller.model.order == fit.model.order:
            break
        fit, repaired = smaller, _repaired(samples, smaller, kind)
        best = cheapest(best, repaired)
    return best


def passes_exact_test(model: Realization, dt: float | bool | None, kind: str) -> bool:
    """The verdict on a stable model of `is_passive` or of the H∞ norm, which share nothing with the enforcement."""
    if kind == "scattering":
        return peak_gain(model).value <= 1 + _LEAST_MARGIN
    return bool(is_passive(DescriptorSystem(model.A, model.B, model.C, model.D, None, dt)))
