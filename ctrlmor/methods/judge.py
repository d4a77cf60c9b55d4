"""The error of a method's candidates, for a dense model or through the surrogate."""

from __future__ import annotations

import numpy as np

from ..errors import SingularPointError
from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, gains, simplest
from ..measures.gauge import Gauge, counterpart
from ..measures.peaks import Peak
from ..systems.axis import Band, is_bounded, pole_range, to_native
from ..systems.base import transfer_at
from ..systems.realization import Realization
from .protocol import Measurement
from .workspace import MARGIN, Workspace


def _true_response(pencil: Pencil, point: complex) -> Array | None:
    try:
        return transfer_at(pencil.model, pencil.solver, point)
    except SingularPointError:
        return None
    finally:
        pencil.solver.release(point)


class Judge:
    """Measures `cores`, which replace the stable part, or else whole models."""

    def __init__(self, work: Workspace, band: Band | None, cores: bool = False) -> None:
        self._work, self._band, self._cores = work, band, cores
        self._bounded = is_bounded(band)
        self._witnesses: list[float] = []

    @property
    def gauge(self) -> Gauge:
        return self._work.gauge(self._band, self._cores or not self._bounded)

    def comparable(self, model: Realization) -> Realization | None:
        """The part of a model that answers to the gauge's reference; None if the error is infinite."""
        if self._cores or self._bounded:
            return model
        return counterpart(self._work.current_parts(self._band), model)

    def peak(self, model: Realization, certify: bool = False) -> Peak:
        """The absolute error against the dense model or the surrogate as it stands."""
        part = self.comparable(model)
        return Peak(np.inf, 0.0) if part is None else self.gauge.error(part, certify)

    def screen(self, model: Realization, tol: float) -> float:
        """The relative error if it meets `tol`; else, more cheaply, a lower bound on it above `tol`."""
        limit = tol * self.gauge.norm
        if self._witnesses and (least := self._error_at_witnesses(model)) > limit:
            return self.gauge.relative(least)
        peak = self.peak(model)
        if peak.value <= limit and self.gauge.exact:
            peak = self.peak(model, certify=True)
        if limit < peak.value < np.inf:
            self._witnesses = [*self._witnesses[-3:], peak.frequency]
        return self.gauge.relative(peak.value)

    def _error_at_witnesses(self, model: Realization) -> float:
        """A few solves at the worst frequencies of earlier candidates rule out most later ones."""
        window = self.gauge.window
        if not (self._cores or self._bounded) and self._work.current_parts(self._band).rest.order:
            return 0.0
        points = window.points(np.array(self._witnesses))
        try:
            values = (
                model.C @ np.linalg.solve(points[:, None, None] * model.mass - model.A, model.B[None])
                + model.D
            )
        except np.linalg.LinAlgError:
            return 0.0
        return float(window.distance(window.reference.response(points), values).max())

    def settle(self, model: Realization, margin: float = MARGIN) -> None:
        """Refine the surrogate until it is much closer to the original than `model` is."""
        self._work.refine(self._band, lambda: margin * self.peak(model).value)

    def measure(
        self, model: Realization, whole: Realization, tol: float | None, may_enrich: bool
    ) -> Measurement | None:
        """The relative error. None if the original contradicts the surrogate, which has then been enriched.

        A large model is solved where the surrogate expects the peak and where it is least certain.
        """
        peak, gauge = self.peak(model, certify=True), self.gauge
        if not self._work.large or np.isinf(peak.value):
            return Measurement(gauge.relative(peak.value), gauge.exact)
        surrogate, window = self._work.surrogate(self._band), gauge.window
        nu, points = self._checkpoints(peak.frequency)
        tasks = [(simplest(point),) for point in points]
        answers = self._work.workers.map(_true_response, surrogate.pencil, tasks)
        self._work.progress.step("error checked against the full model")
        solved = [i for i, answer in enumerate(answers) if answer is not None]
        if not solved:
            return Measurement(gauge.relative(peak.value), False)
        nu, points, truth = nu[solved], points[solved], np.array([answers[i] for i in solved])
        errors = window.distance(truth, whole.response(points))
        part = self.comparable(model) or model
        expected = window.distance(window.reference.response(points), part.response(points))
        # Rounding in a large kept or polynomial part is no error of the reduction.
        rounding = 1e-9 * gains(truth) + surrogate.noise
        blurred = gains(truth) > gauge.norm
        value = max(np.max(errors - blurred * rounding), peak.value * (blurred[0] or nu[0] != peak.frequency))
        surprise = abs(errors - expected) - rounding - 3 * surrogate.scatter
        missed = tol is not None and peak.value <= tol * gauge.norm < value - 3 * surrogate.scatter
        if (missed or surprise.max() > MARGIN * peak.value) and may_enrich and not surrogate.exhausted:
            worst = surprise.argmax()
            surrogate.answer(nu[worst], abs(errors - expected)[worst])
            return None
        return Measurement(gauge.relative(float(value)), False)

    def _checkpoints(self, peak: float) -> tuple[Array, Array]:
        """Frequencies, and the points that stand for them: on the real axis where that shows as much."""
        surrogate = self._work.surrogate(self._band)
        slowest, fastest = pole_range(self.gauge.window.poles)
        low, high = self._band or (0.0, np.inf)
        # Zero frequency is a point of the basis, and infinity cannot be solved at.
        least, most = max(low, min(slowest, high) / 30), min(high, 30 * max(fastest, low))
        doubtful = surrogate.snapshot.doubtful_frequencies(max(1, self._work.workers.count - 1))
        nu = np.array([np.copysign(np.clip(abs(peak), least, most), peak), *doubtful])
        smooth = [abs(peak) < least, *(not surrogate.snapshot.oscillates(x) for x in doubtful)]
        if surrogate.far is not None and surrogate.far.degree <= 0 and not self._work.form.discrete:
            nu, smooth = np.append(nu, surrogate.far.point), [*smooth, False]  # where the split is weakest
        real = np.array(smooth) & (self._band is None) & surrogate.snapshot.clearly_stable
        return nu, np.where(real, to_native(abs(nu), self._work.form.discrete), self.gauge.window.points(nu))
