"""A full model beside its reduced ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from .errors import warn
from .linalg.matrices import Array, gains
from .measures.norms import band_energy, h2_norm, is_stable
from .methods.judge import Judge
from .reduction import open_workspace, working
from .systems.axis import Band, band_on_axis, to_radians
from .systems.base import MatrixSystem
from .systems.convert import as_system
from .systems.decomposition import decompose, finite_part
from .systems.realization import Realization
from .systems.standard import standard_form
from .systems.validation import as_band, as_choice
from .systems.window import Window

_MARGIN = 0.01  # the surrogate's error as a share of the reduced model's; H2 errors need more than peaks do
_ROUNDS = 8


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
        if not reduced:
            raise TypeError("compare needs at least one reduced model after the full one")
        self._reduced = [as_system(model, "reduced") for model in reduced]
        for model in self._reduced:
            _check_match(self._full, model)
        self.band = as_band(band)
        self._band = band_on_axis(self.band, self._full.dt)
        self._work = open_workspace(self._full, options)
        if options:
            raise TypeError(
                f"compare has no option {next(iter(options))!r}; it takes band, solver, executor, progress"
            )
        self._judge = Judge(self._work, self._band)

    @cached_property
    def _models(self) -> list[Realization]:
        """The reduced models as dense matrices, with the surrogate refined for each."""
        models = [system._dense("Comparing it as a reduced model") for system in self._reduced]
        models = [standard_form(model, self._band) for model in models]
        with working(self._work):
            for model in models:
                self._judge.settle(model, _MARGIN)
        if self._work.large and not self._work.surrogate(self._band).converged:
            warn("the surrogate of the full model has not converged, so the errors may be larger than shown")
        return models

    @cached_property
    def hinf(self) -> Array:
        """‖G - Gr‖∞ / ‖G‖∞ for each reduced model; inf if the difference is unstable or unbounded."""
        with working(self._work):
            return np.array([self._peak_error(model) for model in self._models])

    def _peak_error(self, model: Realization) -> float:
        for round_ in range(_ROUNDS):
            if measured := self._judge.measure(model, model, None, may_enrich=round_ < _ROUNDS - 1):
                break
            self._judge.settle(model, _MARGIN)
        assert measured is not None
        return measured.error

    @cached_property
    def h2(self) -> Array:
        """‖G - Gr‖₂ / ‖G‖₂ for each reduced model.

        In continuous time without a band a shared D is left out of both norms, and a differing D gives inf.
        """
        with working(self._work):
            return np.array([self._energy_error(model) for model in self._models])

    def _energy_error(self, model: Realization) -> float:
        window, part = self._judge.gauge.window, self._judge.comparable(model)
        if part is None:
            return np.inf
        if self._band is not None:
            error, norm = band_energy(window, part)
        else:
            reference, difference = window.reference.untracked(), window.reference - part
            if not reference.discrete:
                if np.linalg.norm(difference.D) > 1e-10 * window.size:
                    return np.inf
                reference, difference = (replace(M, D=0 * M.D) for M in (reference, difference))
            error, norm = h2_norm(difference) if is_stable(difference) else np.inf, h2_norm(reference)
        return error / norm if norm else (np.inf if error else 0.0)

    def plot(self, kind: str = "response", *, ax: Any = None) -> ct.ControlPlot:
        """Plot the models together.

        Parameters
        ----------
        kind : {"response", "step", "poles"}, optional
            The largest singular value of each model and of each error over frequency; the step responses;
            or the poles. A large model is drawn from its surrogate.
        ax : matplotlib.axes.Axes, optional
            Where to draw. ``"step"`` takes an array of them, outputs by inputs.
        """
        from .plots import responses

        as_choice(kind, "kind", ("response", "step", "poles"))
        models, names, dt = self._models, self._names(), self._full.dt
        parts = self._work.current_parts(self._band)
        if kind == "response":
            return responses.plot_gains(*self._curves(), names, ax)
        everything = [parts.stable + parts.kept, *(finite_part(model)[0] for model in models)]
        if kind == "poles":
            return responses.plot_poles([model.poles for model in everything], names, bool(dt), ax)
        if parts.polynomial or any(model.is_complex for model in everything):
            raise ValueError("kind='step' needs real, proper models")
        labels = self._full.output_labels, self._full.input_labels
        return responses.plot_steps(everything, dt, names, labels, ax)

    def _names(self) -> list[str]:
        systems = [self._full, *self._reduced]
        return [f"{system.name} ({system.nstates} states)" for system in systems]

    def _curves(self) -> tuple[Array, list[Array], list[Array]]:
        """Frequencies in rad/s, the gain of every model, and the gain of every error."""
        window = self._judge.gauge.window
        parts = self._work.current_parts(self._band)
        full = window.reference if self._band else parts.restore(parts.stable)
        nu = window.grid(*(decompose(model).stable for model in self._models))
        nu = nu[nu > 0] if self._band and np.isfinite(self._band[1]) else nu[nu > 0][:-1]
        if not self._band:  # far beyond the reduced models' poles there is nothing to see
            fastest = max(abs(Window(model, None).poles).max(initial=0) for model in self._models)
            nu = nu[nu <= 300 * fastest] if 300 * fastest > 100 * nu[0] else nu
        points = window.points(nu := np.union1d(nu, np.geomspace(nu[0], nu[-1], 400)))
        values = [model.response(points) for model in (full, *self._models)]
        return (
            to_radians(nu, self._full.dt),
            [gains(G) for G in values],
            [gains(values[0] - G) for G in values[1:]],
        )

    def __repr__(self) -> str:
        rows = zip(self._names()[1:], self.hinf, self.h2, strict=True)
        return "\n".join(
            f"{name}: relative errors {peak:.3e} (peak), {h2:.3e} (H2)" for name, peak, h2 in rows
        )


def _check_match(full: MatrixSystem, reduced: MatrixSystem) -> None:
    shapes = [(system.noutputs, system.ninputs) for system in (full, reduced)]
    if shapes[0] != shapes[1]:
        raise ValueError(f"reduced has (outputs, inputs) = {shapes[1]}, but full has {shapes[0]}")
    same_kind = full.isdtime(strict=True) == reduced.isdtime(strict=True)
    same_rate = full.dt is True or reduced.dt is True or np.isclose(full.dt or 0, reduced.dt or 0, atol=0)
    if not (same_kind and same_rate) and (reduced.nstates or reduced.dt is not None):
        raise ValueError(f"reduced has dt={reduced.dt}, but full has dt={full.dt}")


def compare(full: Any, *reduced: Any, band: Band | None = None, **options: Any) -> Comparison:
    """Measure and plot reduced models against the full one.

    Parameters
    ----------
    full : system
        Anything that `reduce` takes, of any size.
    *reduced : system
        One or more small models, from ctrlmor or from elsewhere.
    band : (float, float), optional
        Limit both norms and the plot to these frequencies, in rad/s.
    **options
        `solver`, `executor` and `progress`, as in `reduce`.

    Returns
    -------
    Comparison
        With ``hinf`` and ``h2``, arrays of relative errors, one per model; and ``plot()``.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.compare(ct.tf(1, [1, 1]), ct.tf(0.9, [1, 1])).hinf.round(6)
    array([0.1])
    """
    return Comparison(full, *reduced, band=band, **options)
