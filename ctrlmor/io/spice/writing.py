"""A model as a subcircuit of R, C, L, V, E, G and H, which every SPICE reads.

Each state is the voltage of a node, and its equation is the current law there. Port k has an input node uk
and an output node yk, whose voltages are scaled to be about as large as that of the pin.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._version import __version__
from ...linalg.matrices import Array, Matrix, scaled
from ...linalg.scales import frequency_scales
from ...systems.convert import as_system
from ...systems.realization import Realization
from ...systems.report import ReductionReport
from .forms import compact_form, response
from .passivity import doubt_passivity
from .terminals import Terminal, terminals

_PLAIN_NAME = re.compile(r"[A-Za-z]\w{0,59}|[1-9]\d{0,8}", re.ASCII)
# Ground, our own inner nodes, and words that some simulator gives a meaning.
_TAKEN = re.compile(r"gnd|ground|params|time|temper|hertz|poly|table|value|vol|cur|_.*", re.IGNORECASE)
_MEANINGS = {"current": "impedance", "voltage": "admittance", "wave": "S-parameters"}


def subcircuit_text(sys: Any, name: str, drive: Any, reference: Any) -> str:
    system, report = as_system(sys), getattr(sys, "report", None)
    model = system._realization()
    ports = terminals(system, drive, reference)
    order = [port.output for port in ports]
    model = replace(model, C=model.C[order], D=model.D[order])
    is_dense = not sp.issparse(model.A)
    model = model.densified() if is_dense else model
    if isinstance(report, ReductionReport) and is_dense:
        doubt_passivity(model, ports, report)

    levels = _port_levels(model) if is_dense else np.ones(len(ports))
    model = _between_inner_nodes(model, ports, levels)
    name, pins = _subcircuit_name(name), _pin_names(ports)
    lines = [
        *_comments(system.name, ports, pins, report),
        *textwrap.wrap(
            " ".join([".subckt", name, *pins]), 78, subsequent_indent="+ ", break_long_words=False
        ),
        *_port_cards(ports, pins, levels),
        *_model_cards(compact_form(model) if is_dense else model),
        f".ends {name}",
    ]
    return "\n".join(lines) + "\n"


def _subcircuit_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)[:59]
    return name if name[:1].isalpha() and not _TAKEN.fullmatch(name) else f"m{name}"


def _pin_names(ports: Sequence[Terminal]) -> list[str]:
    """The names of the ports if every simulator takes them, or else p1, p2, and so on."""
    names = [port.name for port in ports]
    usable = {name.lower() for name in names if _PLAIN_NAME.fullmatch(name) and not _TAKEN.fullmatch(name)}
    return names if len(usable) == len(names) else [f"p{k + 1}" for k in range(len(names))]


def _comments(name: str, ports: Sequence[Terminal], pins: Sequence[str], report: Any) -> Iterator[str]:
    lines = [f"{name}, written by ctrlmor {__version__}", "Each port lies between its pin and node 0."]
    for port, pin in zip(ports, pins, strict=True):
        reference = f" at {port.reference:g} ohms" if port.drive == "wave" else ""
        lines.append(f"pin {pin}: port {port.name}, from its {_MEANINGS[port.drive]}{reference}")
    if isinstance(report, ReductionReport):
        lines += str(report).splitlines()
    # Only printable ASCII stays, and no backslash, which would join the next line to the comment.
    return ("* " + re.sub(r"[^ -~]|\\", "?", line) for line in lines)


def _port_levels(model: Realization) -> Array:
    """The typical impedance or admittance of each port, as a power of ten."""
    rate = frequency_scales((model.A, model.mass))[0] if model.order else 1.0
    sizes = np.median(abs(response(model, rate * (0.1 + 1j) * np.logspace(-2, 2, 5))), axis=0)
    levels = np.minimum(sizes.max(axis=0), sizes.max(axis=1))
    return 10 ** np.round(np.log10(np.where(levels > 0, levels, 1.0)))


def _between_inner_nodes(model: Realization, ports: Sequence[Terminal], levels: Array) -> Realization:
    """The model from the voltages of the nodes u to those of the nodes y."""
    per_input, per_output = np.ones((2, len(ports)))
    for k, port in enumerate(ports):
        if port.drive == "current":
            per_input[k] = levels[k]
        elif port.drive == "voltage":
            per_output[k] = 1 / levels[k]
        else:
            per_input[k] = per_output[k] = np.sqrt(port.reference)
    B, C = scaled(model.B, None, 1 / per_input), scaled(model.C, per_output)
    return replace(model, B=B, C=C, D=scaled(model.D, per_output, 1 / per_input))


def _port_cards(ports: Sequence[Terminal], pins: Sequence[str], levels: Array) -> Iterator[str]:
    for k, (port, pin, level) in enumerate(zip(ports, pins, levels, strict=True), 1):
        if port.drive == "current":
            yield f"Vp{k} {pin} _m{k} 0"
            yield f"Hp{k} _u{k} 0 Vp{k} {_number(level)}"
            yield f"Ep{k} _m{k} 0 _y{k} 0 1"
        elif port.drive == "voltage":
            yield f"Eu{k} _u{k} 0 {pin} 0 1"
            yield f"Gp{k} {pin} 0 _y{k} 0 {_number(level)}"
        else:  # u = (v + R i) / 2 and y = (v - R i) / 2
            yield f"Rp{k} {pin} _m{k} {_number(port.reference)}"
            yield f"Ep{k} _m{k} 0 _y{k} 0 2"
            yield f"Eu{k} _u{k} 0 {pin} _y{k} 1"
        yield f"Ry{k} _y{k} 0 1"


def _model_cards(model: Realization) -> Iterator[str]:
    A, B, E = (sp.csr_array(M) for M in (model.A, model.B, model.mass))
    if model.order:
        # Each equation is scaled so that its largest conductance is 1 S, and its capacitance is positive.
        size = _row_sizes(A)
        size = np.where(size > 0, size, _row_sizes(B))
        rows = np.where(E.diagonal() < 0, -1, 1) / np.where(size > 0, size, 1)
        A, B, E = (scaled(M, rows) for M in (A, B, E))
        losses = np.maximum(-A.diagonal(), 0)
        for k, (capacitance, loss) in enumerate(zip(E.diagonal(), losses, strict=True), 1):
            if capacitance:
                yield f"Cx{k} _x{k} 0 {_number(capacitance)}"
            if loss:
                yield f"Rx{k} _x{k} 0 {_number(1 / loss)}"
        yield from _sources(A + sp.diags_array(losses), "x", "x")
        yield from _sources(B, "x", "u")
        yield from _derivative_cards(E - sp.diags_array(E.diagonal()))
    yield from _sources(model.C, "y", "x")
    yield from _sources(model.D, "y", "u")


def _derivative_cards(coupling: Matrix) -> Iterator[str]:
    """The terms of E x' off the diagonal. An inductor that carries the current x has the voltage L x'."""
    inductances = _row_sizes(coupling.T)
    for k in np.flatnonzero(inductances):
        yield f"Ld{k + 1} _d{k + 1} 0 {_number(inductances[k])}"
    yield from _sources(sp.diags_array(np.sign(inductances)), "d", "x")
    yield from _sources(scaled(-coupling, None, 1 / np.where(inductances > 0, inductances, 1)), "x", "d")


def _sources(M: Matrix, into: str, control: str) -> Iterator[str]:
    """The current M[i, j] v(control j) flows into the node `into` i."""
    entries = sp.coo_array(sp.csr_array(M))
    for i, j, gain in zip(entries.row + 1, entries.col + 1, entries.data, strict=True):
        if gain:
            yield f"G{into}{i}{control}{j} 0 _{into}{i} _{control}{j} 0 {_number(gain)}"


def _row_sizes(M: Matrix) -> Array:
    return abs(M).max(axis=1).toarray().ravel()


def _number(value: float) -> str:
    """The shortest digits that give the same double again."""
    if not np.isfinite(value):
        raise ValueError("the entries of sys span too wide a range to be written as element values")
    return repr(float(value))
