"""Modified nodal analysis (Ho, Ruehli and Brennan, IEEE Trans. Circuits Syst. 22, 1975).

The states are the node voltages v, then the branch currents i. With the branch equations signed as

    C v' = -G v - N i + (currents into the ports),    L i' = Nᵀ v,

a circuit without controlled sources has a symmetric E ≥ 0 and A + Aᵀ ≤ 0, and its outputs are Bᵀx.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import Array, Matrix
from .circuit import Circuit
from .topology import Port, Topology


def nodal_matrices(
    circuit: Circuit, topology: Topology, ports: Sequence[Port], drive: str
) -> tuple[Matrix, ...]:
    """E, A and B. With voltage drive, the currents into the ports are the last states."""
    voltages, currents = topology.node_states, topology.branch_states
    size = topology.size + (len(ports) if drive == "voltage" else 0)

    def across(plus: Array, minus: Array) -> Matrix:
        return _selection(voltages[plus], size) - _selection(voltages[minus], size)

    def through(branches: Array) -> Matrix:
        return _selection(currents[branches], size)

    plus, minus, values = circuit.capacitances.columns()
    E = _stamps(across(plus, minus), values, across(plus, minus))
    one, other, values = circuit.inductances.columns()
    E += _stamps(through(one), values, through(other))

    plus, minus, values = circuit.conductances.columns()
    A = -_stamps(across(plus, minus), values, across(plus, minus))
    N = across(*topology.branch_nodes.T) @ through(np.arange(len(currents))).T
    A += N.T - N
    plus, minus, high, low, values = circuit.transconductances.columns()
    A -= _stamps(across(plus, minus), values, across(high, low))
    branch, high, low, values = circuit.voltage_gains.columns()
    A -= _stamps(through(branch), values, across(high, low))
    plus, minus, sensed, values = circuit.current_gains.columns()
    A -= _stamps(across(plus, minus), values, through(sensed))
    branch, sensed, values = circuit.transresistances.columns()
    A -= _stamps(through(branch), values, through(sensed))

    B = across(np.array([port.plus for port in ports]), np.array([port.minus for port in ports]))
    if drive == "voltage":
        sources = _selection(np.arange(topology.size, size), size)
        A, B = A + B @ sources.T - sources @ B.T, sources
    return E, A, B


def _selection(states: Array, size: int) -> Matrix:
    """Column k is the unit vector of states[k], or zero where that is negative."""
    used = np.flatnonzero(states >= 0)
    return sp.csc_array((np.ones(len(used)), (states[used], used)), shape=(size, len(states)))


def _stamps(rows: Matrix, values: Array, columns: Matrix) -> Matrix:
    """The sum over k of values[k] rows[:, k] columns[:, k]ᵀ."""
    return rows @ sp.diags_array(values, format="csc") @ columns.T if len(values) else rows @ columns.T
