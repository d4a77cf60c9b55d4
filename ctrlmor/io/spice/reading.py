"""From a netlist to the model of its ports."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SingularPencilError, SingularPointError, warn
from ...linalg.scales import frequency_scales
from ...linalg.shifted import ShiftedSolver
from ...systems.descriptor import DescriptorSystem
from ...systems.validation import as_choice
from ..source import FileError, Source, as_path
from ..text import lines, plain_suffix, shown
from .cards import Card
from .circuit import Circuit
from .flattening import callee, flatten
from .netlist import GROUNDS, Netlist, Subcircuit
from .nodal import nodal_matrices
from .scope import Formula
from .terminals import SIGNALS
from .topology import Port, Topology

_SUFFIXES = (
    ".sp",
    ".spi",
    ".spice",
    ".spc",
    ".cir",
    ".ckt",
    ".net",
    ".sub",
    ".subckt",
    ".lib",
    ".spf",
    ".dspf",
)
_CARD = re.compile(
    r"\s*(?:\.(?:subckt|param|include|lib|end)\b|[rlc]\w*(?:\s+[a-z_]\S*|\s+\d+){2}\s+[\d{])", re.I
)
_DRIVES = ["current", "voltage"]  # in order of preference
_MOST_FACTORED = (
    200_000  # states; a larger circuit is checked by its pattern only, so that loading stays cheap
)


def is_netlist(source: Source) -> bool:
    """Whether a text file is a netlist, by its suffix or by its first lines."""
    if plain_suffix(source.path) in _SUFFIXES:
        return True
    with contextlib.closing(lines(source)) as text:
        head = [raw for _, raw in itertools.islice(text, 1000)]
    # A row of a table may have a label like R1, but then no card starts with a dot or is a comment.
    return any(map(_CARD.match, head)) and any(re.match(r"\s*(?:\*|\.[a-zA-Z])", raw) for raw in head)


def open_netlist(source: Source, include_from: Any) -> Netlist:
    one = isinstance(include_from, str | bytes | os.PathLike) or not isinstance(include_from, Iterable)
    folders: list[Path] = (
        [] if include_from is None else list(map(as_path, [include_from] if one else include_from))
    )
    return Netlist(source, folders)


def netlist_model(
    netlist: Netlist, name: str, ports: Any, drive: Any, subcircuit: Any, parameters: Any
) -> DescriptorSystem:
    source = netlist.source
    drives = _DRIVES if drive is None else [as_choice(drive, "drive", _DRIVES)]
    chosen = _chosen(netlist, subcircuit)
    circuit = flatten(netlist, chosen, _overrides(netlist, chosen, parameters))
    if ports is None:
        ports = [(pin,) for pin in dict.fromkeys(chosen.pins) if pin not in GROUNDS]
        if not ports:
            raise _without_ports(netlist, circuit)
    found = _ports(source, circuit, ports)
    faults = []
    for kind in drives:
        try:
            return _driven(source, circuit, found, kind, chosen.name.replace(".", "_") or name)
        except FileError as fault:
            faults.append(fault)
    raise faults[0]


def _driven(source: Source, circuit: Circuit, ports: list[Port], drive: str, name: str) -> DescriptorSystem:
    topology = Topology(source, circuit, ports, drive)
    source.allow((topology.size,), 0)
    with np.errstate(all="ignore"):
        E, A, B = nodal_matrices(circuit, topology, ports, drive)
    if not (np.isfinite(A.data).all() and np.isfinite(E.data).all()):
        raise source.error(
            "the value of an element, or of its conductance, is too large for double precision"
        )
    inputs, outputs = ([f"{letter}({port.name})" for port in ports] for letter in SIGNALS[drive])
    try:
        system = DescriptorSystem(A, B, B.T, None, E, name=name, inputs=inputs, outputs=outputs)
        if _may_cancel(circuit) and 0 < system.nstates <= _MOST_FACTORED:
            _require_regular(system)
    except SingularPencilError:
        raise source.error(
            f"with {drive} drive its equations have no unique solution: controlled sources or negative "
            "elements cancel, or leave a voltage or a current undetermined"
        ) from None
    if topology.shorted_ports:
        warn(
            f"{source.path}: the port {topology.shorted_ports[0]} is shorted, since a zeroed voltage source is a "
            "short circuit. Remove the source that drives it."
        )
    _doubt_grounds(source, circuit, topology, ports)
    return system


def _doubt_grounds(source: Source, circuit: Circuit, topology: Topology, ports: list[Port]) -> None:
    at_ports = {node for port in ports for node in (port.plus, port.minus)}
    for node, name in circuit.named_like_ground.items():
        if topology.node_states[node] >= 0 and node not in at_ports:
            warn(
                f"{source.path}: {name} was taken as an ordinary node, though HSPICE takes it for ground. "
                "If it is ground, name it 0."
            )
            return


def _may_cancel(circuit: Circuit) -> bool:
    """Whether the equations can be singular although the wiring is sound."""
    controlled = (
        circuit.transconductances,
        circuit.voltage_gains,
        circuit.current_gains,
        circuit.transresistances,
    )
    one, other, inductances = circuit.inductances.columns()
    values = circuit.conductances.columns()[-1], circuit.capacitances.columns()[-1], inductances
    return any(controlled) or bool((one != other).any()) or any((column < 0).any() for column in values)


def _require_regular(system: DescriptorSystem) -> None:
    """A pencil that is singular at several unrelated points is singular at all."""
    solver = ShiftedSolver((-system.A, system.E))
    with np.errstate(all="ignore"):
        typical = frequency_scales(solver.coefficients)[0]
        for point in (
            (typical if 0 < typical < math.inf else 1.0) * 1.2345 * np.array([1, 1e-3, 1e3, 1e-6, 1e6])
        ):
            with contextlib.suppress(SingularPointError):
                return solver.prepare(point)
    raise SingularPencilError


def _chosen(netlist: Netlist, name: Any) -> Subcircuit:
    """The named subcircuit. Else the top level or, in a library, the one subcircuit that no other uses."""
    top, source = netlist.top, netlist.source
    if name is not None:
        if not isinstance(name, str):
            raise TypeError(f"subcircuit must be a name, not {name!r}")
        if name.lower() not in top.children:
            raise source.error(
                f"there is no subcircuit {shown(name)}; it has {_some(top.children) or 'none'}"
            )
        return top.children[name.lower()]
    if top.elements:
        return top
    if not top.children:
        raise source.error(
            "it holds no elements and no subcircuits. The first line of a netlist is its title."
        )
    used = {callee(item, card) for item in top.children.values() for card in item.elements}
    unused = [item for item in top.children.values() if item not in used] or list(top.children.values())
    if len(unused) > 1:
        raise source.error(
            f'it holds several subcircuits ({_some(top.children)}); choose one, as in subcircuit="{unused[0].name}"'
        )
    return unused[0]


def _overrides(netlist: Netlist, chosen: Subcircuit, parameters: Any) -> dict[str, Formula]:
    if not isinstance(parameters, Mapping | None):
        raise TypeError(f"parameters must map names to values, not {parameters!r}")
    known, overrides = chosen.parameters | netlist.top.parameters, {}
    for name, value in (parameters or {}).items():
        if str(name).lower() not in known:
            raise netlist.source.error(f"there is no parameter {name!r}; it has {_some(known) or 'none'}")
        if not isinstance(value, str) and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise TypeError(
                f'the parameter {name} must be a finite number or text like "4.7k", not {value!r}'
            )
        text = value.lower() if isinstance(value, str) else repr(float(value))
        overrides[name.lower()] = Formula(text, Card(text, netlist.source, 0))
    return overrides


def _ports(source: Source, circuit: Circuit, given: Any) -> list[Port]:
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not items:
        raise ValueError("ports is empty; give at least one node")
    ports: dict[frozenset[int], Port] = {}
    for item in items:
        nodes = (
            item.split(",") if isinstance(item, str) else list(item) if isinstance(item, Iterable) else [item]
        )
        if not 1 <= len(nodes) <= 2 or not all(isinstance(node, str | numbers.Integral) for node in nodes):
            raise TypeError(f"each of the ports must be a node or a pair of nodes, not {item!r}")
        names = [str(node).strip() for node in nodes]
        plus, minus, *_ = *(_node(source, circuit, name) for name in names), 0
        # python-control keeps the dot for system.signal.
        port = Port(",".join(names if minus else names[:1]).replace(".", ":"), plus, minus)
        if plus == minus:
            raise source.error(f"both ends of the port {port.name} are the same node")
        if ports.setdefault(frozenset((plus, minus)), port) is not port:
            raise source.error(f"the port {port.name} is given twice")
    return list(ports.values())


def _node(source: Source, circuit: Circuit, name: str) -> int:
    node = circuit.find_node(name)
    if node is None:
        raise source.error(
            f"there is no node {shown(name)}; its nodes are {_some(circuit.root.nodes) or 'none'}"
        )
    return node


def _without_ports(netlist: Netlist, circuit: Circuit) -> FileError:
    printed = [name for name in netlist.printed if circuit.find_node(name)]
    example = ", ".join(f'"{name}"' for name in list(printed or circuit.root.nodes)[:2])
    other = f', or choose a subcircuit, as in subcircuit="{next(iter(netlist.top.children), "")}"'
    return netlist.source.error(
        f"say which nodes are the ports, as in ports=[{example}]{other if netlist.top.children else ''}"
    )


def _some(names: Iterable[str]) -> str:
    first = list(itertools.islice(names, 21))
    return ", ".join(first[:20]) + (", ..." if len(first) > 20 else "")
