"""What the wiring of a circuit alone decides: its states, its floating nodes and its loops of sources."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...linalg.matrices import Array, Matrix
from ..source import Source
from .circuit import Circuit, Table

_MOST_NAMED = 8


class Port(NamedTuple):
    name: str
    plus: int
    minus: int


class Topology:
    """The state of each node and branch, or -1 where it needs none. A faulty wiring is refused.

    A zeroed voltage source is a short circuit, so its two nodes share one state, unless its current is
    sensed. Power grids have about as many such sources as nodes.
    """

    def __init__(self, source: Source, circuit: Circuit, ports: Sequence[Port], drive: str) -> None:
        self._source, self._circuit = source, circuit
        self.branch_nodes = np.array(circuit.branch_nodes, int).reshape(-1, 2)
        self._ports = np.array([(port.plus, port.minus) for port in ports])
        branches = np.arange(len(self.branch_nodes))
        inductive = np.isin(branches, circuit.inductances.columns()[0])
        controlled = np.isin(
            branches, _column(circuit.voltage_gains, 0) + _column(circuit.transresistances, 0)
        )
        sensed = np.isin(branches, _column(circuit.current_gains, 2) + _column(circuit.transresistances, 1))
        driven = ports if drive == "voltage" else []
        # Round a loop, the voltages of fixed sources contradict, and the current through unsensed ones is free.
        self._refuse_loops(np.flatnonzero(~inductive & ~controlled), driven)
        self._refuse_loops(np.flatnonzero(~inductive & ~sensed), driven)
        references = self._references(drive)

        shorts = ~inductive & ~controlled & ~sensed
        groups = self._groups(self.branch_nodes[shorts], np.outer(references, [1, 0]))
        needed = np.isin(groups, groups[self._wired()]) & (groups != groups[0])
        self.node_states = np.full(circuit.node_count, -1)
        self.node_states[needed] = np.unique(groups[needed], return_inverse=True)[1]
        first = self.node_states.max() + 1
        self.branch_states = np.where(shorts, -1, first + np.cumsum(~shorts) - 1)
        self.size = int(first + np.count_nonzero(~shorts))

        fixed = self._groups(self.branch_nodes[~inductive & ~controlled])
        self.shorted_ports = [port.name for port in ports if fixed[port.plus] == fixed[port.minus]]

    def _groups(self, *edges: Array) -> Array:
        """For each node, the number of the connected part that it lies in."""
        return connected_components(self._graph(np.concatenate(edges)), directed=False)[1]

    def _graph(self, edges: Array) -> Matrix:
        size = self._circuit.node_count
        return sp.csr_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(size, size))

    def _edges(self) -> tuple[Array, Array, Array]:
        """The pairs of nodes that elements join, that controlled sources feed, and that they sense."""
        circuit = self._circuit
        G = np.column_stack(circuit.transconductances.columns()[:4])
        R, C, F = (
            np.column_stack(table.columns()[:2])
            for table in (circuit.conductances, circuit.capacitances, circuit.current_gains)
        )
        E = np.column_stack(circuit.voltage_gains.columns()[1:3])
        return np.vstack([R, C, self.branch_nodes]), np.vstack([G[:, :2], F]), np.vstack([G[:, 2:], E])

    def _wired(self) -> Array:
        """The nodes that something reaches, other than a zeroed current source."""
        return np.flatnonzero(np.bincount(np.vstack([*self._edges(), self._ports]).ravel()))

    def _references(self, drive: str) -> Array:
        """A node to take as ground in each part that has none but has a port of its own.

        Any other part that no current can leave, or whose potential nothing feels, is floating.
        """
        joined, fed, felt = self._edges()
        parts = self._groups(joined, fed, felt, self._ports)
        isolated, first = np.unique(parts[self._ports[:, 1]], return_index=True)
        references = self._ports[first[isolated != parts[0]], 1]
        joined = np.vstack([joined, np.outer(references, [1, 0])])
        if drive == "voltage":
            joined = np.vstack([joined, self._ports])
        wired = self._wired()
        for controlled in (fed, felt):
            groups = self._groups(joined, controlled)
            floating = wired[groups[wired] != groups[0]]
            if len(floating):
                names = _listed(self._circuit.node_names(set(floating[: _MOST_NAMED + 1].tolist())))
                raise self._source.error(
                    f"no path leads to ground from the floating node{'s' * (len(floating) > 1)} {names}. "
                    "Connect a large resistor to node 0."
                )
        return references

    def _refuse_loops(self, branches: Array, ports: Sequence[Port]) -> None:
        edges = np.vstack([self.branch_nodes[branches], self._ports[: len(ports)]])
        if self._is_forest(edges):
            return
        low, high = 0, len(edges)  # the first `low` edges hold no loop, and the first `high` do
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._is_forest(edges[:middle]) else (low, middle)
        start, node = edges[low]
        parents = breadth_first_order(self._graph(edges[:low]), start, directed=False)[1]
        numbers = {frozenset(pair): k for k, pair in enumerate(edges[:low].tolist())}
        loop = [low]
        while node != start:
            loop.append(numbers[frozenset((node, parents[node]))])
            node = parents[node]
        cards = [self._circuit.branch_cards[branches[k]] for k in sorted(loop) if k < len(branches)]
        names = [f"{card.text.split()[0]} (line {card.line})" for card in cards]
        names += [f"the port {ports[k - len(branches)].name}" for k in loop if k >= len(branches)]
        cause = (
            f"there is a loop of voltage sources and short circuits: {_listed(names)}. Remove one of them."
        )
        raise cards[-1].error(cause) if cards else self._source.error(cause)

    def _is_forest(self, edges: Array) -> bool:
        return len(edges) + self._groups(edges).max() + 1 == self._circuit.node_count


def _column(table: Table, index: int) -> list[int]:
    return table.columns()[index].tolist()


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (" and more" if len(names) > _MOST_NAMED else "")
