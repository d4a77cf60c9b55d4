"""Frequency data beside models of them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..errors import warn
from ..fitting.adaptive import sample_function, swept
from ..fitting.data import Response, as_response, is_function, refuse_options
from ..linalg.matrices import Array, gains
from ..measures.terminals import ratio
from ..systems.axis import Band
from ..systems.validation import as_band
from .of_models import Comparison, as_frequencies, as_reduced, input_position, require_match

_SAME_FREQUENCY = 1e-9  # relative; it allows for a conversion from Hz


class DataComparison(Comparison):
    """The errors of models on the samples of a response. Nothing is said of other frequencies."""

    def __init__(self, full: Any, *reduced: Any, band: Band | None = None, **options: Any) -> None:
        refuse_options(options, "compare", "band")
        self._reduced, self.band = as_reduced(reduced), as_band(band)
        self._function = full if is_function(full) else None
        poles = np.concatenate([model.poles() for model in self._reduced])
        self._data = swept(full, self.band, poles) if is_function(full) else as_response(full, self.band)
        require_match(self._reduced, self._data.H.shape[1:], self._data.dt)
        if np.any(abs(poles) > 1 if self._data.dt else poles.real > 0):
            warn(
                "a reduced model is not stable; against frequency data only its values on the axis are compared"
            )

    def _values(self, data: Response) -> list[Array]:
        """Those of each reduced model at the frequencies of the data."""
        return [model._responses(data.points) for model in self._reduced]

    def _errors(self, data: Response) -> Array:
        return np.array([gains(data.H - G) for G in self._values(data)])

    def _at(self, omega: Any) -> Response:
        omega = as_frequencies(omega)
        data = self._data if self._function is None else sample_function(self._function, np.unique(omega))
        nearest = np.rint(np.interp(omega, data.omega, np.arange(len(data.omega)))).astype(int)
        if len(missing := omega[abs(omega - data.omega[nearest]) > _SAME_FREQUENCY * abs(omega)]):
            raise ValueError(
                f"the data have no sample at {missing[0]:.9g} rad/s, and they are not interpolated. "
                "Use `relative_error` at the frequencies of the data."
            )
        return data[nearest]

    def relative_error(self, omega: Any) -> Array:
        data = self._at(omega)
        return ratio(self._errors(data), gains(data.H))

    def global_error(self, omega: Any) -> Array:
        return ratio(self._errors(self._at(omega)), gains(self._at(0).H))

    def _column(self, input: int | str, omega: float) -> tuple[str, Array, Array]:
        labels = self._labels[1]
        index, data = input_position(labels, input, omega), self._at(omega)
        column = data.H[0, :, index]
        return labels[index], abs(column), abs(column - np.array(self._values(data))[:, 0, :, index])

    @property
    def _labels(self) -> tuple[list[str], list[str]]:
        """Of the outputs and the inputs. A function has none of its own."""
        model = self._reduced[0]
        return self._data.outputs or model.output_labels, self._data.inputs or model.input_labels

    @cached_property
    def hinf(self) -> Array:
        """The largest error on the samples, relative to their largest gain, for each reduced model."""
        return ratio(self._errors(self._data).max(axis=1), gains(self._data.H).max())

    @cached_property
    def h2(self) -> Array:
        """The relative H2 error over the range of the samples, by the trapezoidal rule."""
        data = self._data

        def norm(G: Array) -> float:
            squares = np.linalg.norm(G / abs(data.H).max(), axis=(1, 2)) ** 2
            return float(np.sqrt(np.trapezoid(squares, data.omega)))

        return ratio(np.array([norm(data.H - G) for G in self._values(data)]), norm(data.H))

    def _legend(self) -> list[str]:
        from ..plots.comparison import legend_names

        return [f"{self._data.name} ({len(self._data.omega)} samples)", *legend_names(self._reduced)]

    def _plot_curves(self, kind: str, ax: Any) -> ct.ControlPlot:
        from ..plots import responses, terminals

        data, names = self._data[self._data.omega > 0], self._legend()
        if kind in ("step", "poles"):
            raise ValueError(f"kind={kind!r} needs a model, but full is frequency data. Try kind='bode'.")
        if kind in ("relative", "global"):
            reference = data.H if kind == "relative" else self._at(0).H
            errors = ratio(self._errors(data), gains(reference))
            return terminals.plot_errors(data.omega, errors, kind, names[1:], ax)
        values = [data.H, *self._values(data)]
        if kind == "bode":
            return responses.plot_bode(data.omega, values, names, self._labels, ax)
        return responses.plot_gains(
            data.omega, [gains(G) for G in values], list(self._errors(data)), names, ax
        )

    def __repr__(self) -> str:
        omega = self._data.omega
        return f"{self._both_errors()}\non {len(omega)} samples from {omega[0]:.4g} to {omega[-1]:.4g} rad/s"
