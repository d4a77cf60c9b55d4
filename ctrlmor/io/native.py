"""The variables that `save` writes, and the way back. docs/files.md specifies them."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import dense, is_zero
from ..linalg.memory import require_memory
from ..systems.base import MatrixSystem
from ..systems.convert import as_system
from ..systems.descriptor import DescriptorSystem
from ..systems.polynomial import PolynomialSystem, SecondOrderSystem
from ..systems.reduced import reduced_system
from ..systems.report import ReductionReport, report_values
from .assembly import Matrices, timebase
from .records import decoded, encoded
from .source import Source, Variables

VERSION = 1
VERSION_KEY = "ctrlmor_format"

_INFO_KEY = "ctrlmor_info"
_PREFIX = "structured_"
_VALUE_BYTES = 100  # what one value of the JSON takes as a Python object
_SECOND_ORDER = ("M", "D", "K", "B", "Cp", "Cv")


def flatten(sys: Any) -> dict[str, Any]:
    """The variables of a file for this system."""
    system = as_system(sys)
    variables = _first_order(system)
    info = _labels(system) | {"class": "descriptor", "timebase_open": system.dt is None}
    if isinstance(sys, ct.StateSpace):
        info |= {"class": "statespace", "states": sys.state_labels}
    structured = getattr(sys, "structured", None)
    if isinstance(system, PolynomialSystem):
        info["class"], structured = "structured", system
    if isinstance(getattr(sys, "report", None), ReductionReport):
        info |= {"class": "reduced", "report": encoded(report_values(sys.report))}
    if structured is not None:
        structured = as_system(structured)
        info["structured"] = _labels(structured) | _form(structured)
        variables |= {_PREFIX + name: M for name, M in named_matrices(structured).items()}
    Ts = -1.0 if system.dt is True else float(system.dt or 0)
    return variables | {"Ts": Ts, VERSION_KEY: float(VERSION), _INFO_KEY: json.dumps(info, allow_nan=False)}


def _labels(system: MatrixSystem) -> dict[str, Any]:
    return {"name": system.name, "inputs": system.input_labels, "outputs": system.output_labels}


def _first_order(system: MatrixSystem) -> dict[str, Any]:
    model = system._realization()
    matrices = {"A": model.A, "B": model.B, "C": model.C, "D": model.D}
    return matrices if model.E is None else matrices | {"E": model.E}


def named_matrices(system: MatrixSystem) -> dict[str, Any]:
    """The matrices of a system in its own form."""
    if isinstance(system, SecondOrderSystem):
        return {name: getattr(system, name) for name in _SECOND_ORDER}
    if isinstance(system, PolynomialSystem):
        A, C = {f"A{i}": M for i, M in enumerate(system.A)}, {f"C{i}": M for i, M in enumerate(system.C)}
        return A | {"B": system.B} | C
    return _first_order(system)


def _form(system: MatrixSystem) -> dict[str, Any]:
    if isinstance(system, SecondOrderSystem):
        return {"form": "second_order"}
    if isinstance(system, PolynomialSystem):
        return {"form": "polynomial", "terms": [len(system.A), len(system.C)]}
    return {"form": "descriptor"}


def restore(source: Source, variables: Variables, dt: Any) -> Any:
    """The system that `flatten` was given."""
    # A workspace saved again from MATLAB may have gained variables like `a` or `dt`.
    ours = {"A", "B", "C", "D", "E", "Ts", VERSION_KEY}
    matrices = Matrices(source, {k: v for k, v in variables.items() if k in ours or k.startswith(_PREFIX)})
    version = np.ravel(matrices.required(VERSION_KEY)).tolist()
    if len(version) == 1 and isinstance(version[0], float) and version[0] > VERSION:
        raise source.error(
            f"it has format version {version[0]:g}, and this release reads versions up to {VERSION}. "
            "Upgrade ctrlmor."
        )
    if version != [VERSION] or _INFO_KEY not in variables:
        raise source.error(f"{VERSION_KEY} is not a format version, or {_INFO_KEY} is missing")
    Ts = matrices.required("Ts")
    with source.decoding("the saved model"):
        text = variables[_INFO_KEY].read()
        source.allow((), len(text) + _VALUE_BYTES * sum(map(text.count, ",[{")))
        info = json.loads(text)
        unspecified = info["timebase_open"] and not np.any(Ts)
        return _rebuilt(matrices, info, timebase(matrices, dt, unspecified))


def _rebuilt(matrices: Matrices, info: dict[str, Any], dt: Any) -> Any:
    labels = {key: info[key] for key in ("name", "inputs", "outputs")}
    structured = _structured(matrices, info["structured"], dt) if "structured" in info else None
    if info["class"] == "structured" and structured is not None:
        if dt:
            raise matrices.source.error(f"a second-order or polynomial model cannot have dt = {dt}")
        return structured
    system = _descriptor(matrices, "", dt, labels)
    model = system._realization()
    if info["class"] == "reduced":
        values = decoded(info["report"], _tally(matrices.source))
        known = {item.name for item in fields(ReductionReport)}
        report = ReductionReport(**{key: value for key, value in values.items() if key in known})
        if model.E is None and not model.is_complex:
            # A StateSpace holds everything dense, except a D of zeros.
            _allow_dense(matrices.source, model.A, model.B, model.C, *([] if is_zero(model.D) else [model.D]))
        repr(report)  # raises now, and not at the first print, if a field has the wrong type
        result = reduced_system(model, dt, report, structured, **labels)
    elif info["class"] == "statespace" and model.E is None and not model.is_complex:
        parts = model.A, model.B, model.C, model.D
        _allow_dense(matrices.source, *parts)
        result = ct.StateSpace(*map(dense, parts), dt, remove_useless_states=False, **labels)
    else:
        return system
    if isinstance(result, ct.StateSpace) and len(info.get("states", ())) == result.nstates > 0:
        result.set_states(info["states"])
    return result


def _tally(source: Source) -> Callable[[int], None]:
    """A function that adds up sizes in bytes, and refuses the one that takes the sum above the limit."""
    total = 0

    def allow(size: int) -> None:
        nonlocal total
        total += size
        source.allow((), total)

    return allow


def _allow_dense(source: Source, *matrices: Any) -> None:
    sizes = [8 * M.shape[0] * M.shape[1] for M in matrices]
    require_memory(2 * sum(sizes), f"{source.path}: its StateSpace", "Save it as a DescriptorSystem.")
    source.allow((), max(sizes))


def _descriptor(matrices: Matrices, prefix: str, dt: Any, labels: dict[str, Any]) -> DescriptorSystem:
    A, B, C, D = (matrices.required(prefix + name) for name in "ABCD")
    return DescriptorSystem(A, B, C, D, matrices.optional(prefix + "E"), dt, **labels)


def _structured(matrices: Matrices, info: dict[str, Any], dt: Any) -> MatrixSystem:
    labels = {key: info[key] for key in ("name", "inputs", "outputs")}
    if info["form"] == "second_order":
        return SecondOrderSystem(*(matrices.required(_PREFIX + name) for name in _SECOND_ORDER), **labels)
    if info["form"] == "polynomial":
        allow = _tally(matrices.source)  # there may be any number of terms

        def term(name: str) -> Any:
            M = matrices.required(_PREFIX + name)
            allow(8 * (M.size + max(M.shape)))
            return M

        A, C = (
            [term(f"{name}{i}") for i in range(count)]
            for name, count in zip("AC", info["terms"], strict=True)
        )
        return PolynomialSystem(A, matrices.required(_PREFIX + "B"), C, **labels)
    return _descriptor(matrices, _PREFIX, dt, labels)
