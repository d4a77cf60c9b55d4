"""From whatever the user passes to one of our systems."""

from __future__ import annotations

import sys as interpreter
from typing import Any

import control as ct
import numpy as np
import scipy.linalg as la

from .base import MatrixSystem
from .descriptor import DescriptorSystem
from .improper import descriptor_form
from .realization import Realization, static


def as_system(sys: Any, name: str = "sys") -> MatrixSystem:
    """The argument as one of our systems, checked."""
    if isinstance(sys, MatrixSystem):
        return sys
    signal = interpreter.modules.get("scipy.signal")
    if isinstance(sys, ct.StateSpace | ct.TransferFunction):
        keywords = {"dt": sys.dt, "name": sys.name, "inputs": sys.input_labels, "outputs": sys.output_labels}
        if isinstance(sys, ct.StateSpace):
            return DescriptorSystem(sys.A, sys.B, sys.C, sys.D, **keywords)
        model = _from_fractions(sys.num, sys.den, name)
    elif signal is not None and isinstance(sys, signal.lti | signal.dlti):
        keywords = {"dt": sys.dt or 0}
        if isinstance(sys, signal.StateSpace):
            return DescriptorSystem(sys.A, sys.B, sys.C, sys.D, **keywords)
        fraction = sys.to_tf()
        numerators = np.atleast_2d(fraction.num)
        model = _from_fractions([[row] for row in numerators], [[fraction.den]] * len(numerators), name)
    else:
        raise TypeError(
            f"{name} must be a control.StateSpace or TransferFunction, a scipy.signal LTI object or a ctrlmor "
            f"system, not {type(sys).__name__}. Wrap matrices with ctrlmor.dss(A, B, C), and read files with "
            "ctrlmor.load(path)."
        )
    return DescriptorSystem(model.A, model.B, model.C, model.D, model.E, **keywords)


def require_same_timebase(system: MatrixSystem, name: str, dt: Any, other: str) -> None:
    """Raise unless the system can be connected to `other`, whose timebase is `dt`."""
    same_kind = bool(dt) == bool(system.dt)
    same_rate = dt is True or system.dt is True or np.isclose(dt or 0, system.dt or 0, atol=0)
    if not (same_kind and same_rate) and (system.nstates or system.dt is not None):
        raise ValueError(f"{name} has dt={system.dt}, but {other} has dt={dt}")


def _from_fractions(numerators: Any, denominators: Any, name: str) -> Realization:
    """A realization with one companion block per distinct denominator of each input.

    No rank is decided here, as python-control's conversion would, with a tolerance that depends on units.
    """
    p, m = len(numerators), len(numerators[0])
    dtype = np.result_type(
        float, *(np.asarray(entry) for row in (*numerators, *denominators) for entry in row)
    )
    degree = max(len(numerators[i][j]) - len(denominators[i][j]) for i, j in np.ndindex(p, m))
    terms = np.zeros((max(degree, 0) + 1, p, m), dtype)
    blocks: dict[tuple[int, tuple[complex, ...]], Any] = {}
    for i, j in np.ndindex(p, m):
        top, bottom = np.asarray(numerators[i][j], dtype), np.asarray(denominators[i][j], dtype)
        if not (np.isfinite(top).all() and np.isfinite(bottom).all()):
            raise ValueError(f"{name} has a coefficient that is NaN or inf, from input {j} to output {i}")
        top, bottom = top / bottom[0], bottom / bottom[0]
        n = len(bottom) - 1
        top = np.pad(top, (max(n - len(top), 0), 0))
        for k in range(len(top) - n):  # long division
            terms[len(top) - n - 1 - k, i, j] = quotient = top[k]
            top[k : k + n + 1] -= quotient * bottom
        if n:
            blocks.setdefault((j, tuple(bottom)), np.zeros((p, n), dtype))[i] = top[-n:]
    model = static(terms[0])
    for (j, coefficients), C in blocks.items():
        B = np.outer(np.eye(C.shape[1], 1), np.eye(m)[j])
        model += Realization(la.companion(coefficients), B, C, np.zeros((p, m)))
    return model + descriptor_form(list(terms[1:]), False) if terms[1:].any() else model
