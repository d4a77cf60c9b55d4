"""The pictures of a comparison that are drawn from small dense models."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array, gains
from ..systems.axis import Band, frequency_grid, from_native, is_bounded, to_native, to_radians
from ..systems.base import MatrixSystem
from ..systems.finite import finite_part
from ..systems.realization import Realization
from ..systems.split import SplitSystem
from . import responses

_SMOOTH = 400  # points on a curve, besides those at its resonances
_REACH = 300  # this far beyond the reduced models' poles there is nothing to see
_LEAST_DAMPING = 1e-4  # an undamped resonance is drawn up to the height that this damping ratio gives


def legend_names(systems: Sequence[MatrixSystem]) -> list[str]:
    """The names for a legend, with suffixes such as $reduced as plain words, and the size of each model."""
    names = []
    for system in systems:
        name = re.sub(r"\$(reduced|indexed|sampled|copy|converted|split|fitted)\b", r", \1", system.name)
        if isinstance(system, SplitSystem):
            names.append(f"{name} ({len(system.shifts)} shifts, {system.nstates} states)")
        else:
            names.append(f"{name} ({system.nstates} states)")
    return names


@dataclass(frozen=True)
class Pictures:
    """`models` stand for `systems`, the full one first. `band` is in the frequency ν of `systems.axis`."""

    systems: Sequence[MatrixSystem]
    models: Sequence[Realization]
    band: Band | None

    @cached_property
    def _proper(self) -> list[Realization]:
        return [finite_part(model)[0] for model in self.models]

    @cached_property
    def _grid(self) -> Array:
        poles = [from_native(model.poles, model.discrete) for model in self._proper]
        every = np.concatenate(poles)
        damped = 1j * every.imag - np.maximum(abs(every.real), _LEAST_DAMPING * abs(every))
        nu = frequency_grid(damped, self.band)
        nu = nu[nu > 0] if is_bounded(self.band) else nu[nu > 0][:-1]  # the last point stands for infinity
        last = _REACH * abs(np.concatenate(poles[1:])).max(initial=0)
        if self.band is None and last > 100 * nu[0]:
            nu = nu[nu <= last]
        undamped = abs(every[abs(every.real) < _LEAST_DAMPING**2 * abs(every)].imag)
        nu = np.union1d(nu, np.geomspace(nu[0], nu[-1], _SMOOTH))
        return nu[~np.isin(nu, undamped)]

    @property
    def omega(self) -> Array:
        """Frequencies in rad/s that resolve every model."""
        return to_radians(self._grid, self.systems[0].dt)

    def draw(self, kind: str, ax: Any) -> ct.ControlPlot:
        full, names = self.systems[0], legend_names(self.systems)
        labels = full.output_labels, full.input_labels
        if kind == "poles":
            return responses.plot_poles([model.poles for model in self._proper], names, bool(full.dt), ax)
        if kind == "step":
            if finite_part(self.models[0])[1] or any(model.is_complex for model in self._proper):
                raise ValueError("kind='step' needs real, proper models")
            return responses.plot_steps(self._proper, full.dt, names, labels, ax)
        values = [model.response(to_native(1j * self._grid, bool(full.dt))) for model in self.models]
        if kind == "bode":
            return responses.plot_bode(self.omega, values, names, labels, ax)
        errors = [gains(values[0] - G) for G in values[1:]]
        return responses.plot_gains(self.omega, [gains(G) for G in values], errors, names, ax)
