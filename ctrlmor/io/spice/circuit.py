"""A flat circuit: numbered nodes, of which 0 is ground, and tables of the elements between them."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field

import numpy as np

from ...linalg.matrices import Array
from .cards import Card
from .netlist import GROUNDS


@dataclass(eq=False, slots=True)
class Instance:
    """The names within one use of a subcircuit."""

    nodes: dict[str, int] = field(default_factory=dict)
    children: dict[str, Instance] = field(default_factory=dict)


class Table:
    """Rows of `width` indices, each with a value."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._indices = array("q")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, indices: tuple[int, ...], value: float) -> None:
        if value:
            self._indices.extend(indices)
            self._values.append(value)

    def columns(self) -> tuple[Array, ...]:
        """Each column of indices, and then the values."""
        return *np.array(self._indices, int).reshape(-1, self.width).T, np.array(self._values, float)


class Circuit:
    """A branch is an element whose current is an unknown: L, V, E, H, or a resistor of zero ohms."""

    def __init__(self) -> None:
        self.root = Instance()
        self.node_count = 1
        self.named_like_ground: dict[int, str] = {}
        self.branch_nodes: list[tuple[int, int]] = []
        self.branch_cards: list[Card] = []
        self.conductances = Table(2)  # node, node
        self.capacitances = Table(2)  # node, node
        self.inductances = Table(2)  # branch, branch
        self.transconductances = Table(4)  # G: node, node, controlling node, controlling node
        self.voltage_gains = Table(3)  # E: branch, controlling node, controlling node
        self.current_gains = Table(3)  # F: node, node, controlling branch
        self.transresistances = Table(2)  # H: branch, controlling branch

    def add_branch(self, plus: int, minus: int, card: Card) -> int:
        self.branch_nodes.append((plus, minus))
        self.branch_cards.append(card)
        return len(self.branch_cards) - 1

    def find_node(self, name: str) -> int | None:
        """A node of the top level, or one like x1.x2.out or x1:x2:out within an instance."""
        instance, name = self.root, name.lower()
        while name not in instance.nodes and name not in GROUNDS:
            cut = min((name.index(mark) for mark in ".:" if mark in name), default=0)
            if name[:cut] not in instance.children:
                return None
            instance, name = instance.children[name[:cut]], name[cut + 1 :]
        return instance.nodes.get(name, 0)

    def node_names(self, nodes: set[int]) -> list[str]:
        """The outermost name of each of these nodes."""
        names: dict[int, str] = {}
        level = [("", self.root)]
        while level and len(names) < len(nodes):
            for prefix, instance in level:
                for name, node in instance.nodes.items():
                    if node in nodes:
                        names.setdefault(node, prefix + name)
            level = [
                (f"{path}{name}.", child) for path, item in level for name, child in item.children.items()
            ]
        return [names[node] for node in sorted(names)]
