"""The inputs of a simulation: samples, steps or a function of time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..linalg.matrices import Array

_KEPT_INPUTS = 10**7  # entries; more samples of a function than this are not stored


class Signal:
    """The inputs, one sample at a time, checked as they are read."""

    def __init__(self, inputs: Any, times: Array, m: int) -> None:
        self._times, self._m = times, m
        self._function: Callable[[float], Any] | None = inputs if callable(inputs) else None
        self.samples: Array | None = None
        if self._function is None:
            self.samples = self._spread(_numeric(inputs))
            self.is_complex = np.iscomplexobj(self.samples)
            return
        self._first = _numeric(self._function(times[0]))
        self.is_complex = np.iscomplexobj(self._first)
        if m * len(times) <= _KEPT_INPUTS:
            self.samples = np.zeros((len(times), m), complex if self.is_complex else float).T

    def _spread(self, U: Array) -> Array:
        m, count = self._m, len(self._times)
        shaped = U[:, None] if U.ndim == 1 and len(U) == m else U
        if U.ndim > 2 or (U.ndim == 1 and m > 1 and len(U) != m) or not _fits(shaped.shape, (m, count)):
            raise ValueError(
                f"inputs has shape {U.shape}, but it must be (inputs, times) = {(m, count)}, or have a single "
                "row or column, or be one number per input, one for all, or a function of time"
            )
        return np.broadcast_to(shaped, (m, count))

    def __call__(self, k: int) -> Array:
        if self._function is None:
            assert self.samples is not None
            u = self.samples[:, k]
        else:
            u = self._from_function(_numeric(self._function(self._times[k])) if k else self._first)
            if self.samples is not None:
                self.samples[:, k] = u
        u = np.array(u, complex if self.is_complex else float)  # a function may reuse its buffer
        if not np.isfinite(u).all():
            raise ValueError(f"inputs holds NaN or inf at time {self._times[k]:g}")
        return u

    def _from_function(self, u: Array) -> Array:
        if u.size not in (1, self._m):
            raise ValueError(f"inputs(t) must return one number or {self._m}, but it gave shape {u.shape}")
        if np.iscomplexobj(u) and not self.is_complex:
            raise ValueError("inputs(t) was real at first and complex later; make it complex at all times")
        return np.broadcast_to(u.ravel(), self._m)


def _fits(shape: tuple[int, ...], target: tuple[int, int]) -> bool:
    return all(size in (1, wanted) for size, wanted in zip(shape[::-1], target[::-1], strict=False))


def _numeric(value: Any) -> Array:
    try:
        U = np.asarray(value)
    except ValueError:
        U = np.array(None)
    if U.dtype.kind not in "biufc":
        raise TypeError(
            f"inputs must be a dense array of numbers or a function that gives one, not {value!r}"
        )
    return U
