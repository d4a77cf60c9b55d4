"""A view for notebooks, in which the singular values, the Bode plot and the error follow the order."""

from __future__ import annotations

import html
import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import ReductionWarning
from ..linalg.matrices import Array, gains
from ..systems.axis import Band, from_native, pole_range
from ..systems.base import MatrixSystem
from ..systems.convert import as_system
from ..systems.decomposition import Decomposition
from ..systems.standard import standard_form
from ..systems.validation import as_choice, as_count
from .canvas import FULL_STYLE, finished
from .comparison import Pictures
from .responses import plot_bode
from .units import frequency_axis, gain_axis, gain_values

if TYPE_CHECKING:
    from ..analysis import Analysis

_START = 1e-2  # of the largest singular value; an error of this size can still be seen in the Bode plot
_SHOWN = 1e-8  # of the largest singular value; the slider ends here, where no picture would change any more
_USUAL_MOST = 40  # states on the slider, unless the start asks for more
_LAYOUT = [["values", "gain"], ["error", "phase"]]
_MARGINS = {"left": 0.09, "right": 0.98, "bottom": 0.09, "top": 0.95, "wspace": 0.26, "hspace": 0.36}


def _ipywidgets() -> Any:
    try:
        import ipywidgets
    except ImportError as error:
        raise ImportError(
            "explore() needs ipywidgets: pip install ipywidgets. Without it, plot() and plot_errors() show "
            "the singular values and the errors."
        ) from error
    return ipywidgets


class Explorer:
    """The controls and the picture of `Analysis.explore`.

    `parts` gives the model as dense matrices or, if it is large, its surrogate as it now stands.
    """

    def __init__(
        self,
        analysis: Analysis,
        system: MatrixSystem,
        parts: Callable[[], Decomposition],
        order: int | None,
        method: str,
        methods: Sequence[str],
    ) -> None:
        widgets = _ipywidgets()
        self._analysis, self._system, self._parts = analysis, system, parts
        self._methods, self._results = methods, dict[tuple[int, str], Any]()
        self.rom: Any = None
        self.figure = Figure(figsize=(9, 5.6))

        values, fixed = analysis.hankel_singular_values, parts().rest.order
        order = fixed + _count_above(values, _START) if order is None else order
        most = max(fixed + _count_above(values, _SHOWN), order, 1)
        self._band = _band_of(parts(), most - fixed)
        self._order = widgets.IntSlider(order, min=min(max(fixed, 1), order), max=most, description="Order")
        self._method = widgets.Dropdown(options=methods, value=method, description="Method")
        self._input, self._output = (
            widgets.Dropdown(options=[(label, i) for i, label in enumerate(labels)], description=name)
            for name, labels in (("Input", system.input_labels), ("Output", system.output_labels))
        )
        self._picture = widgets.Image(format="png", layout={"max_width": "100%", "width": "900px"})
        self._text = widgets.HTML()
        self._muted = widgets.Output()  # it is never shown: the report repeats each warning as a note

        channel = [] if system.issiso() else [widgets.HBox([self._input, self._output])]
        controls = [widgets.HBox([self._order, self._method]), *channel]
        self.widget = widgets.VBox([*controls, self._picture, self._text])
        for control in (self._order, self._method, self._input, self._output):
            control.observe(lambda _: self._update(), "value")
        self._update()

    @property
    def order(self) -> int:
        return self._order.value

    @order.setter
    def order(self, order: int) -> None:
        order = as_count(order, "order")
        self._order.min, self._order.max = min(self._order.min, order), max(self._order.max, order)
        self._order.value = order

    @property
    def method(self) -> str:
        return self._method.value

    @method.setter
    def method(self, method: str) -> None:
        self._method.value = as_choice(method, "method", tuple(self._methods))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """The live view, and its present picture for a viewer that has no kernel."""
        bundle = self.widget._repr_mimebundle_(**options)
        return bundle | {"text/plain": repr(self), "image/png": bytes(self._picture.value)}

    def __repr__(self) -> str:
        return f"<Explorer of {self._system.name}: order {self.order}, method {self.method!r}>"

    def _result(self) -> Any:
        """The reduced model for the controls as they stand, or the exception that came in its place."""
        key = self.order, self.method
        if key not in self._results:
            with self._muted:
                try:
                    self._results[key] = self._analysis.reduce(self.order, method=self.method)
                except (Exception, KeyboardInterrupt) as error:  # the muted output would swallow it
                    return error
        return self._results[key]

    def _update(self) -> None:
        result = self._result()
        failed = isinstance(result, BaseException)
        self.rom = None if failed else result
        self._text.value = (
            f"<b>No result:</b> {html.escape(str(result))}" if failed else result.report._repr_html_()
        )
        self._draw()
        with io.BytesIO() as png:
            self.figure.savefig(png, format="png", dpi=110)
            self._picture.value = png.getvalue()
        if failed and not isinstance(result, ValueError | ReductionWarning):
            raise result

    def _draw(self) -> None:
        self.figure.clear()
        self.figure.set_layout_engine("none")  # fixed margins keep the axes still while the slider moves
        axes = self.figure.subplot_mosaic(_LAYOUT, gridspec_kw=_MARGINS)
        self._analysis.plot(self.order, ax=axes["values"])
        axes["values"].set_xlim(0, self._order.max + 1)
        self._limit_values(axes["values"])

        omega, responses = self._responses()
        i, j = self._output.value, self._input.value
        labels = [self._system.output_labels[i]], [self._system.input_labels[j]]
        channels = [G[:, i : i + 1, j : j + 1] for G in responses]
        channels[0] = _visible(channels[0])
        names = ["full", *([] if self.rom is None else [f"{self.rom.nstates} states"])]
        plot_bode(omega, channels, names, labels, [axes["gain"], axes["phase"]])
        _plot_error(omega, responses, axes["error"])
        for name, full in (("gain", abs(channels[0])), ("error", gains(responses[0]))):
            if (peak := full[np.isfinite(full)].max(initial=0)) > 0:
                lowest = _SHOWN * peak if name == "error" else max(np.nanmin(full) / 10, _SHOWN * peak)
                axes[name].set_ylim(gain_values(np.array([lowest, 5 * peak])))
        for name in ("gain", "phase", "error"):
            axes[name].set_xlim(frequency_axis(axes[name], omega[[0, -1]]))
            axes[name].xaxis.label.set_visible(True)

    def _limit_values(self, ax: Any) -> None:
        values = self._analysis.hankel_singular_values[: self._order.max + 1]
        if len(values := values[values > 0]):
            ax.set_ylim(max(values[-1], _SHOWN * values[0]) / 3, 3 * values[0])

    def _responses(self) -> tuple[Array, list[Array]]:
        """Frequencies in rad/s, and the responses of the full and the reduced model."""
        models = [self._parts().whole]
        if self.rom is not None:
            models.append(standard_form(as_system(self.rom)._dense("Drawing it"), None))
        pair = models[0], models[-1]
        omega, dt = Pictures([self._system] * 2, pair, self._band).omega, self._system.dt
        points = np.exp(1j * omega * dt) if dt else 1j * omega
        return omega, [model.response(points) for model in models]


def _visible(response: Array) -> Array:
    """Without the values below the picture, whose phase a surrogate does not resolve."""
    peak = abs(response[np.isfinite(response)]).max(initial=0)
    return np.where(abs(response) < _SHOWN * peak, np.nan, response)


def _count_above(values: Array, share: float) -> int:
    return min(int(np.count_nonzero(values > share * values.max(initial=0))), _USUAL_MOST)


def _band_of(parts: Decomposition, order: int) -> Band:
    """The frequencies that a model of this order has anything to say about, with a decade to each side."""
    poles = np.append(parts.balancing.truncate(max(order, 0)).poles, parts.kept_poles[parts.integrators :])
    slowest, fastest = pole_range(from_native(poles, parts.stable.discrete))
    return slowest / 10, fastest * 10


def _plot_error(omega: Array, responses: Sequence[Array], ax: Any) -> None:
    x, (full, *reduced) = frequency_axis(ax, omega), responses
    lines = ax.plot(x, gain_values(gains(full)), **FULL_STYLE)
    lines += [ax.plot(x, gain_values(gains(full - G)), "C3", linewidth=1.3)[0] for G in reduced]
    gain_axis(ax, "Gain and error, all channels")
    finished(np.array([[ax]]), lines, ["full", "error"][: len(lines)], "")
