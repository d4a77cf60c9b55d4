"""A full model beside its reduced ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..errors import warn
from ..linalg.matrices import Array
from ..measures.norms import band_energy, h2_norm
from ..measures.terminals import Samples, fastest_rate, ratio, sample_frequencies, slow_poles, system_response
from ..pipeline.description import NOTICEABLE, harm_warning
from ..pipeline.estimate import ErrorEstimate
from ..pipeline.problem import problem_for
from ..pipeline.verification import verify
from ..surrogate.projected import WIDEST_BLOCK
from ..surrogate.workspace import SPARSE_FROM
from ..systems.axis import Band, band_on_axis, from_native, to_radians
from ..systems.base import MatrixSystem
from ..systems.convert import as_system, require_same_timebase
from ..systems.decomposition import is_stable
from ..systems.realization import Realization
from ..systems.split import SplitSystem
from ..systems.standard import standard_form
from ..systems.validation import as_band, as_choice, as_numbers

_MARGIN = 0.01  # the surrogate's error as a share of the reduced model's; H2 errors need more than peaks do
_ROUNDS = 8
_KINDS = ("response", "bode", "step", "poles", "relative", "global", "point")


class Comparison:
    """The errors of reduced models, computed when first asked for. `compare` makes it.

    Examples
    --------
    >>> import ctrlmor
    >>> rod = ctrlmor.models.heat(20, 1)
    >>> errors = ctrlmor.compare(rod, ctrlmor.reduce(rod, 2), ctrlmor.reduce(rod, 6)).hinf
    >>> bool(errors[1] < errors[0])
    True
    """

    def __init__(self, full: Any, *reduced: Any, band: Band | None = None, **options: Any) -> None:
        self._full = as_system(full, "full")
        self._reduced = as_reduced(reduced)
        require_match(self._reduced, (self._full.noutputs, self._full.ninputs), self._full.dt)
        self.band = as_band(band)
        self._band = band_on_axis(self.band, self._full.dt)
        self._work = problem_for("compare", self._full, options, "band")
        self._estimate = ErrorEstimate(self._work, self._band)
        self._many = min(self._full.noutputs, self._full.ninputs) > WIDEST_BLOCK or any(
            isinstance(model, SplitSystem) and model.nstates > SPARSE_FROM for model in self._reduced
        )

    @cached_property
    def _samples(self) -> Samples:
        full = system_response(self._full, self._work.solver)
        return Samples(full, [system_response(model) for model in self._reduced], bool(self._full.dt))

    @cached_property
    def _frequencies(self) -> Array:
        """Where a model with many terminals is sampled: by its own outer poles, and the reduced models'."""
        work, discrete = self._work, bool(self._full.dt)
        poles = from_native(np.concatenate([np.unique(model.poles()) for model in self._reduced]), discrete)
        slow, unstable = slow_poles(work.first_order_pencil, work.low_point)
        if unstable or np.any(poles.real >= 0):
            warn("a model is not stable; with this many terminals only the gains on the axis are compared")
        poles = np.concatenate([poles, slow, [-fastest_rate(work.form)]])
        return sample_frequencies(poles, self._band, work.form.is_complex)

    def _on_axis(self, omega: Any) -> Array:
        values, dt = as_frequencies(omega), self._full.dt
        return np.tan(values * dt / 2) if dt else values

    def relative_error(self, omega: Any) -> Array:
        """‖G(iω) - Gr(iω)‖₂ / ‖G(iω)‖₂, as an array (models, frequencies). `omega` is in rad/s."""
        with self._work.working():
            full, *errors = self._samples.gains(
                [self._samples.responses[0], *self._samples.errors], self._on_axis(omega)
            )
        return ratio(np.array(errors), full)

    def global_error(self, omega: Any) -> Array:
        """‖G(iω) - Gr(iω)‖₂ / ‖G(0)‖₂, as an array (models, frequencies). `omega` is in rad/s."""
        with self._work.working():
            return self._samples.gains(self._samples.errors, self._on_axis(omega)) / self._samples.dc_gain()

    def point_error(self, input: int | str = 0, omega: float = 0.0) -> Array:
        """The relative error from one input to each output, at one frequency, as an array (models, outputs)."""
        _, column, errors = self._column(input, omega)
        return ratio(errors, column)

    def _column(self, input: int | str, omega: float) -> tuple[str, Array, Array]:
        """The input's label, the magnitudes of its column of G, and those of the errors."""
        labels, nu = self._full.input_labels, self._on_axis(omega)
        index = input_position(labels, input, omega)
        with self._work.working():
            full, *reduced = self._samples.columns(index, nu[0])
        return labels[index], abs(full), abs(full - np.array(reduced))

    @cached_property
    def _models(self) -> list[Realization]:
        """The reduced models as dense matrices, with the surrogate refined for each."""
        models = [system._dense("Comparing it as a reduced model") for system in self._reduced]
        models = [standard_form(model, self._band) for model in models]
        with self._work.working():
            for model in models:
                self._estimate.settle(model, margin=_MARGIN)
        if not self._work.surrogate(self._band).converged:
            warn("the surrogate of the full model has not converged, so the errors may be larger than shown")
        return models

    @cached_property
    def hinf(self) -> Array:
        """‖G - Gr‖∞ / ‖G‖∞ for each reduced model; inf if the difference is unstable or unbounded.

        With more than 64 inputs and outputs, or for a large `SplitSystem`, it is sampled over frequency.
        """
        with self._work.working():
            if self._many:
                return self._samples.relative_peaks(self._frequencies)
            return np.array([self._peak_error(model) for model in self._models])

    def _peak_error(self, model: Realization) -> float:
        """The error that the full model confirms, once it no longer contradicts its surrogate."""
        estimate = self._estimate
        for _ in range(_ROUNDS):
            found = verify(self._work.check, estimate, model, model)
            surprise = found.surprise * estimate.measure.norm
            if not (found.contradicts() and estimate.surrogate.learn(found.frequency, surprise)):
                break
            estimate.settle(model, margin=_MARGIN)
        if found.surprise > max(found.expected / 4, NOTICEABLE):
            warn(harm_warning(found.surprise))
        return found.error

    @cached_property
    def h2(self) -> Array:
        """‖G - Gr‖₂ / ‖G‖₂ for each reduced model.

        In continuous time without a band a shared D is left out of both norms, and a differing D gives inf.
        """
        self._require_few("h2")
        with self._work.working():
            return np.array([self._energy_error(model) for model in self._models])

    def _require_few(self, what: str) -> None:
        if self._many:
            raise ValueError(
                f"{what} is not available for this many terminals. Compare some of the channels, as in "
                "compare(full[:4, :4], reduced[:4, :4]), or use `hinf`."
            )

    def _energy_error(self, model: Realization) -> float:
        axis, part = self._estimate.measure.axis, self._estimate.comparable(model)
        if part is None:
            return np.inf
        if self._band is not None:
            error, norm = band_energy(axis, part)
        else:
            reference, difference = axis.reference.untracked(), axis.reference - part
            if not reference.discrete:
                if np.linalg.norm(difference.D) > 1e-10 * axis.size:
                    return np.inf
                reference, difference = (replace(M, D=0 * M.D) for M in (reference, difference))
            error, norm = h2_norm(difference) if is_stable(difference) else np.inf, h2_norm(reference)
        return float(ratio(np.array(error), norm))

    def plot(
        self,
        kind: str = "response",
        *,
        input: int | str = 0,
        shape: tuple[int, int] | None = None,
        ax: Any = None,
    ) -> ct.ControlPlot:
        """Plot the models together.

        Parameters
        ----------
        kind : {"response", "bode", "step", "poles", "relative", "global", "point"}, optional
            The largest singular value of each model and of each error over frequency; the gain and phase
            of each channel; the step responses; or the poles. A large model is drawn from its surrogate.
            Frequency data have neither steps nor poles. The other three show `relative_error`, `global_error`,
            and the DC gain from one input to each output beside its errors. Hz, dB and degrees follow
            ``control.config.defaults``.
        input : int or str, optional
            The input of ``"point"``.
        shape : (int, int), optional
            The rows and columns in which the outputs lie; ``"point"`` then draws maps.
        ax : matplotlib.axes.Axes, optional
            Where to draw. ``"step"`` takes an array of them, outputs by inputs, ``"bode"`` two rows for
            each output, and maps one per model, the full one included. At most four inputs and four
            outputs are drawn.
        """
        from ..plots import terminals

        if as_choice(kind, "kind", _KINDS) == "point":
            return terminals.plot_point(*self._column(input, 0.0), shape, self._legend(), ax)
        if input != 0 or shape is not None:
            raise ValueError(f"`input` and `shape` belong to kind='point', not to {kind!r}")
        return self._plot_curves(kind, ax)

    def _legend(self) -> list[str]:
        from ..plots.comparison import legend_names

        return legend_names([self._full, *self._reduced])

    def _plot_curves(self, kind: str, ax: Any) -> ct.ControlPlot:
        from ..plots import responses, terminals
        from ..plots.comparison import Pictures

        systems, names = [self._full, *self._reduced], self._legend()
        if kind == "response" and self._many:
            omega, curves = self._sampled_gains()
            return responses.plot_gains(omega, curves[: len(names)], curves[len(names) :], names, ax)
        if kind not in ("relative", "global"):
            self._require_few(f"kind={kind!r}")
            return Pictures(systems, self._dense_models(), self._band).draw(kind, ax)
        if self._many:
            omega = to_radians(self._sparse_grid(), self._full.dt)
        else:
            omega = Pictures(systems, self._dense_models(), self._band).omega
            omega = omega[:: 1 + len(omega) // 40] if self._work.is_large else omega
        errors = self.relative_error(omega) if kind == "relative" else self.global_error(omega)
        return terminals.plot_errors(omega, errors, kind, names[1:], ax)

    def _dense_models(self) -> list[Realization]:
        """The full model, or its surrogate if it is large, and then the reduced ones."""
        reduced = self._models
        return [self._estimate.surrogate.parts.whole, *reduced]

    def _sparse_grid(self) -> Array:
        """The few frequencies at which a model with many terminals is drawn."""
        with self._work.working():
            nu = self._frequencies[self._frequencies > 0]
        ends = (nu[0], nu[-1]) if self._band else (nu[0] / 10, nu[-1] * 10)
        return np.union1d(nu, np.geomspace(*ends, int(np.clip(1e6 / self._full.nstates, 2, 24))))

    def _sampled_gains(self) -> tuple[Array, list[Array]]:
        """Frequencies in rad/s; the gain of every model with many terminals, and then of every error."""
        nu, samples = self._sparse_grid(), self._samples
        with self._work.working():
            curves = list(samples.gains([*samples.responses, *samples.errors], nu))
        return to_radians(nu, self._full.dt), curves

    def __repr__(self) -> str:
        if self._many:
            peaks = zip(self._reduced, self.hinf, strict=True)
            return "\n".join(
                f"{_named(model)}: relative error {peak:.3e} (peak, sampled)" for model, peak in peaks
            )
        return self._both_errors()

    def _both_errors(self) -> str:
        rows = zip(self._reduced, self.hinf, self.h2, strict=True)
        return "\n".join(
            f"{_named(model)}: relative errors {peak:.3e} (peak), {h2:.3e} (H2)" for model, peak, h2 in rows
        )


def _named(system: MatrixSystem) -> str:
    if isinstance(system, SplitSystem):
        return f"{system.name} ({len(system.shifts)} shifts, {system.nstates} states)"
    return f"{system.name} ({system.nstates} states)"


def as_reduced(models: Sequence[Any]) -> list[MatrixSystem]:
    if not models:
        raise TypeError("compare needs at least one reduced model after the full one")
    return [as_system(model, "reduced") for model in models]


def require_match(models: Sequence[MatrixSystem], shape: tuple[int, ...], dt: Any) -> None:
    """Raise unless the models have the outputs, the inputs and the timebase of the full one."""
    for model in models:
        if (own := (model.noutputs, model.ninputs)) != shape:
            raise ValueError(f"reduced has (outputs, inputs) = {own}, but full has {shape}")
        require_same_timebase(model, "reduced", dt, "full")


def as_frequencies(omega: Any) -> Array:
    values = as_numbers(omega, "omega")
    if np.iscomplexobj(values) or np.isinf(values).any():
        raise ValueError(f"omega must be real and finite, in rad/s, not {omega!r}")
    return values


def input_position(labels: Sequence[str], input: Any, omega: Any) -> int:
    """The column that `point_error` shows."""
    position = isinstance(input, int | np.integer) and -len(labels) <= input < len(labels)
    if not (position or (isinstance(input, str) and input in labels)) or len(as_frequencies(omega)) != 1:
        raise ValueError(
            f"input must be the label or position of one of the {len(labels)} inputs, and omega one "
            f"frequency, but they are {input!r} and {omega!r}"
        )
    return labels.index(input) if isinstance(input, str) else input % len(labels)
