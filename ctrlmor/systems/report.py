"""What a reduction says about its result."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..linalg.matrices import Array


class Details(Mapping[str, Any]):
    """A read-only mapping that pickles."""

    def __init__(self, items: Mapping[str, Any] | None = None) -> None:
        self._items = {key: _frozen(value) for key, value in (items or {}).items()}

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        return _same(self, other)

    def __repr__(self) -> str:
        return repr(self._items)


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Mapping):
        value = Details(value)
    elif isinstance(value, list | tuple):
        value = tuple(map(_frozen, value))
    return value


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, Mapping):
        return isinstance(b, Mapping) and a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return bool(np.array_equal(a, b))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReductionReport:
    """How a reduced model was made, and how good it is.

    Attributes
    ----------
    method : str
        The method that made the model. ``"auto"`` reports the one that it chose.
    original_order, order : int
        First-order states before and after.
    error : float or None
        The measured relative H∞ error, within `band` if there is one. None with ``check=False``.
        It is inf if the difference is unstable or grows without bound.
    error_kind : {"exact", "sampled", None}
        "exact" if `error` is the peak over all frequencies, and the model as it was given confirms it.
        Otherwise it is the peak for a projection of the model, or the largest error at chosen frequencies.
    error_bound : float or None
        A bound on `error` that the method's theorem gives.
    certified_error : float or None
        A proved upper bound on the relative error at every frequency; None where no proof is known.
    accurate_up_to : float or None
        The lowest frequency, in rad/s, at which the error exceeds a tenth of the largest gain at or above
        that frequency. A loop should cross over below it. It is inf if there is none, and None with
        ``check=False``. With a `band`, only the band is searched.
    stable : bool
        Whether every pole of the reduced model is strictly stable.
    original_stable : bool or None
        Whether the full model is stable, where that was proved or found; None where it was not established.
    converged : bool
        False if an iteration stopped early, or `tol` was missed.
    factorizations : int
        Factorizations made by the shifted solver.
    points : tuple of float or complex
        The expansion points.
    hankel_singular_values : numpy.ndarray or None
        Those of the stable part, if the method computed them.
    band : (float, float) or None
        The frequencies, in rad/s, that `error` refers to.
    system_name : str
        The name of the original model.
    notes : tuple of str
        What else the user should know, such as why the order is lower than asked.
    details : mapping
        The method's own facts.

    Examples
    --------
    >>> import ctrlmor
    >>> report = ctrlmor.reduce(ctrlmor.models.heat(20, 1), tol=1e-2).report
    >>> report.original_order, report.error < 1e-2, report.error_kind
    (20, True, 'exact')
    """

    method: str
    original_order: int
    order: int
    error: float | None = None
    error_kind: str | None = None
    error_bound: float | None = None
    certified_error: float | None = None
    accurate_up_to: float | None = None
    stable: bool = True
    original_stable: bool | None = None
    converged: bool = True
    factorizations: int = 0
    points: tuple[complex, ...] = ()
    hankel_singular_values: Array | None = None
    band: tuple[float, float] | None = None
    system_name: str = ""
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=Details)

    def __post_init__(self) -> None:
        for name, value in report_values(self).items():
            object.__setattr__(self, name, _frozen(value))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReductionReport) and _same(report_values(self), report_values(other))

    def _rows(self) -> list[tuple[str, str]]:
        error = "not checked"
        if self.error is not None:
            where = f", {self.band[0]:g} to {self.band[1]:g} rad/s" if self.band else ""
            error = f"{self.error:.3e} (relative peak, {self.error_kind}{where})"
        rows = [
            ("model", self.system_name),
            ("method", self.method),
            ("order", f"{self.original_order} -> {self.order}"),
            ("error", error),
            ("error bound", "" if self.error_bound is None else f"{self.error_bound:.3e}"),
            ("certified error", "" if self.certified_error is None else f"{self.certified_error:.3e}"),
            ("accurate up to", self._reach()),
            ("stable", "yes" if self.stable else "no"),
            ("original stable", {True: "yes", False: "no", None: ""}[self.original_stable]),
            ("converged", "yes" if self.converged else "no"),
            ("factorizations", str(self.factorizations or "")),
            *(("note", note) for note in self.notes),
        ]
        return [row for row in rows if row[1]]

    def _reach(self) -> str:
        if self.accurate_up_to is None:
            return ""
        if np.isinf(self.accurate_up_to):
            return "the top of the band" if self.band else "all frequencies"
        return f"{self.accurate_up_to:.3g} rad/s"

    def __repr__(self) -> str:
        return "\n".join(f"{label:<16}{text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading a $ in a name as the start of a formula.
        cells = (
            f'<tr><th style="text-align:left">{label}</th>'
            f'<td style="text-align:left">{html.escape(text).replace("$", "<span>$</span>")}</td></tr>'
            for label, text in self._rows()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'


def report_values(report: ReductionReport) -> dict[str, Any]:
    return {item.name: getattr(report, item.name) for item in fields(report)}
