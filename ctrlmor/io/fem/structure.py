"""The ports and the damping of a structure that was exported as bare matrices."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import Array, Matrix
from ...systems.validation import as_numbers
from ..source import IncompleteModelError, Source
from .dofs import DIRECTIONS, DOFS, LAST_NODE, label_text

_PENALTY = 1e35  # Abaqus holds a degree of freedom fixed with a stiffness of 1e36
_PORT = re.compile(r"\s*(-?\d{1,18})\s*(?::\s*(\d{1,3}|[a-z]+)\s*)?", re.ASCII)


@dataclass(frozen=True)
class Additions:
    """The arguments of `load` that complete an export."""

    inputs: Any = None
    outputs: Any = None
    damping: Any = None

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())


def with_damping(M: Matrix, D: Matrix | None, K: Matrix, damping: Any) -> Matrix:
    """D + alpha M + beta K."""
    factors = as_numbers(damping, "damping")
    if len(factors) != 2 or np.iscomplexobj(factors) or not np.isfinite(factors).all() or (factors < 0).any():
        raise ValueError(
            f"damping must be (alpha, beta), both finite and not negative, but it is {damping!r}. For a damping "
            "ratio, pass ctrlmor.rayleigh(ratio, low, high)."
        )
    added = factors[0] * M + factors[1] * K
    return added if D is None else D + added


class Rows:
    """The rows of an export, found by number or by node and direction.

    `read_labels` gives the label of each row, or None if the export has no map.
    """

    def __init__(
        self, source: Source, matrices: list[Matrix], read_labels: Callable[[], Array | None]
    ) -> None:
        """The last of the matrices is the stiffness."""
        self._source, self._read_labels = source, read_labels
        self.size = matrices[-1].shape[0]
        is_used = sum(abs(M) @ np.ones(self.size) + abs(M.T) @ np.ones(self.size) for M in matrices) > 0
        self.is_free = is_used & (abs(matrices[-1].diagonal()) < _PENALTY)

    @cached_property
    def _labels(self) -> Array | None:
        labels = self._read_labels()
        if labels is not None and len(labels) != self.size:
            raise self._source.error(f"its map lists {len(labels)} rows, but its matrices have {self.size}")
        return labels

    def selection(self, ports: Any, argument: str) -> tuple[Matrix, list[str]]:
        """A unit column for each port, and its name."""
        items = [ports] if isinstance(ports, str) or not isinstance(ports, Iterable) else list(ports)
        if not items:
            raise ValueError(f"{argument} is empty; give at least one port")
        rows, names = zip(*(self._find(item, argument) for item in items), strict=True)
        for k, (row, name) in enumerate(zip(rows, names, strict=True)):
            if not self.is_free[row]:
                raise ValueError(f"{name} in {argument} is held fixed, so it cannot be a port")
            if row in rows[:k]:
                raise ValueError(f"{name} is given twice in {argument}")
        positions = np.array(rows), np.arange(len(rows))
        return sp.csc_array((np.ones(len(rows)), positions), shape=(self.size, len(rows))), list(names)

    def without_ports(self) -> IncompleteModelError:
        """The error that shows what to type."""
        row = self.size - 1 - int(np.argmax(self.is_free[::-1]))
        if self._labels is None:
            ports = f"by row number from 0, as in inputs=[{row}]"
        else:
            ports = f'by node and direction, as in inputs=["{label_text(self._labels[row])}"]'
        return IncompleteModelError(
            f"{self._source.path}: the matrix B is missing. Say where the forces act, {ports}; outputs= says "
            "likewise where the displacements are measured, if that is elsewhere."
        )

    def _find(self, port: Any, argument: str) -> tuple[int, str]:
        match = _PORT.fullmatch(str(port).lower()) if isinstance(port, str | numbers.Integral) else None
        if not match or (match[2] and match[2].isalpha() and match[2] not in DIRECTIONS):
            raise ValueError(
                f'each of the {argument} must be like "84:3" or "84:z", or a row number, not {port!r}'
            )
        number = int(match[1])
        if not match[2]:
            if not 0 <= number < self.size:
                raise ValueError(
                    f"there is no row {number}: {argument} must lie between 0 and {self.size - 1}"
                )
            return number, str(number)
        if self._labels is None:
            raise ValueError(
                f"it has no map of nodes, such as a .dof or .mapping file, so {argument} must be row numbers from 0"
            )
        direction = DIRECTIONS.get(match[2]) or int(match[2])
        at_node = np.flatnonzero(self._labels // DOFS == np.clip(number, -LAST_NODE - 1, LAST_NODE + 1))
        rows = at_node[self._labels[at_node] % DOFS == direction]
        if len(rows) > 1:
            raise ValueError(f"its map lists {port} for the rows {rows.tolist()}; give one of these numbers")
        if not len(rows):
            has = ", ".join(map(label_text, self._labels[at_node]))
            cause = f"that node has only {has}" if has else "that node does not exist, or is held fixed"
            raise ValueError(f"{port} in {argument} is not in the export: {cause}")
        return int(rows[0]), f"{number}:{direction}"
