"""From whatever the user passes to one of our systems."""

from __future__ import annotations

import sys as interpreter
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array
from .base import MatrixSystem
from .descriptor import DescriptorSystem
from .rational import Factors, Fractions, RationalSystem


def as_system(sys: Any, name: str = "sys") -> MatrixSystem:
    """The argument as one of our systems, checked."""
    if isinstance(sys, MatrixSystem):
        return sys
    signal = interpreter.modules.get("scipy.signal")
    if isinstance(sys, ct.StateSpace | ct.TransferFunction):
        inputs, outputs = _labels(sys.input_index, sys.ninputs), _labels(sys.output_index, sys.noutputs)
        keywords = {"dt": sys.dt, "name": sys.name, "inputs": inputs, "outputs": outputs}
        if isinstance(sys, ct.StateSpace):
            return DescriptorSystem(sys.A, sys.B, sys.C, sys.D, **keywords)
        return RationalSystem(_fractions(sys.num, sys.den, name), **keywords)
    if signal is not None and isinstance(sys, signal.lti | signal.dlti):
        dt = sys.dt or 0
        if isinstance(sys, signal.StateSpace):
            return DescriptorSystem(sys.A, sys.B, sys.C, sys.D, dt=dt)
        if isinstance(sys, signal.ZerosPolesGain) and np.ndim(sys.zeros) == 1:
            zeros, poles, gain = (
                _finite(x, f"{name} has a factor") for x in (sys.zeros, sys.poles, sys.gain)
            )
            return RationalSystem(Factors(zeros, poles, gain.item()), dt)
        fraction = sys.to_tf()
        numerators = [[row] for row in np.atleast_2d(fraction.num)]
        return RationalSystem(_fractions(numerators, [[fraction.den]] * len(numerators), name), dt)
    raise TypeError(
        f"{name} must be a control.StateSpace or TransferFunction, a scipy.signal LTI object or a ctrlmor "
        f"system, not {type(sys).__name__}. Wrap matrices with ctrlmor.dss(A, B, C), and read files with "
        "ctrlmor.load(path)."
    )


def require_same_timebase(system: MatrixSystem, name: str, dt: Any, other: str) -> None:
    """Raise unless the system can be connected to `other`, whose timebase is `dt`."""
    same_kind = bool(dt) == bool(system.dt)
    same_rate = dt is True or system.dt is True or np.isclose(dt or 0, system.dt or 0, atol=0)
    if not (same_kind and same_rate) and (system.nstates or system.dt is not None):
        raise ValueError(f"{name} has dt={system.dt}, but {other} has dt={dt}")


def _labels(positions: dict[str, int], count: int) -> list[str]:
    """python-control keeps only the last position of a repeated label; the others get a numbered copy."""
    known = {position: label for label, position in positions.items()}
    return [known.get(i) or f"{known[min(j for j in known if j > i)]}_{i}" for i in range(count)]


def _fractions(numerators: Any, denominators: Any, name: str) -> Fractions:
    def checked(rows: Any) -> list[list[Array]]:
        return [
            [
                _finite(entry, f"{name} has a coefficient", f", from input {j} to output {i}")
                for j, entry in enumerate(row)
            ]
            for i, row in enumerate(rows)
        ]

    return Fractions(checked(numerators), checked(denominators))


def _finite(values: Any, what: str, where: str = "") -> Array:
    values = np.asarray(values)
    if not np.isfinite(values).all():
        raise ValueError(f"{what} that is NaN or inf{where}")
    return values.astype(complex) if values.imag.any() else values.real.astype(float)
