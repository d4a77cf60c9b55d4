"""Sums, products and loops of systems, with python-control's rules for shapes, states and timebases."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from ..errors import SingularPencilError
from ..linalg.bordered import BorderedSolver
from ..linalg.matrices import Matrix
from ..linalg.memory import require_memory
from ..linalg.scales import lowest_regular_point
from .base import MatrixSystem
from .connection import Wiring, connect
from .convert import as_system
from .descriptor import DescriptorSystem
from .polynomial import PolynomialSystem, SecondOrderSystem
from .realization import Polynomial, static
from .validation import as_matrix


@dataclass(frozen=True)
class Block:
    """One operand: a system, or a constant gain, which has no `system` and fits any timebase."""

    form: Polynomial
    system: MatrixSystem | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.form.D.shape


def is_operand(value: Any) -> bool:
    kinds = MatrixSystem, ct.StateSpace, ct.TransferFunction, numbers.Number, np.ndarray, list, tuple
    return isinstance(value, kinds) or sp.issparse(value)


def as_block(value: Any, name: str = "the other operand") -> Block:
    if isinstance(value, ct.InputOutputSystem) or not is_operand(value):
        system = as_system(value, name)
        return Block(system._form(), system)
    return Block(static(sp.csc_array(as_matrix(value, name))).as_polynomial())


def _identity(size: int) -> Matrix:
    return sp.eye_array(size, format="csc")


def _zeros(rows: int, columns: int) -> Matrix:
    return sp.csc_array((rows, columns))


def _repeated(block: Block, count: int) -> list[Block]:
    """A block with one input and one output, once for each of `count` channels."""
    if block.form.size:
        return [block] * count
    return [replace(block, form=static(block.form.D[0, 0] * _identity(count)).as_polynomial())]


def _shapes(first: Block, second: Block) -> str:
    return f"their (outputs, inputs) are {first.shape} and {second.shape}"


def add(left: Any, right: Any) -> MatrixSystem:
    """The parallel connection. An operand with one input and one output is added to every channel."""
    blocks = as_block(left), as_block(right)
    shapes = {block.shape for block in blocks} - {(1, 1)}
    if len(shapes) > 1:
        raise ValueError(f"cannot add these systems: {_shapes(*blocks)}")
    p, m = shapes.pop() if shapes else (1, 1)
    whole = [block.shape == (p, m) for block in blocks]
    if not all(whole):
        require_memory(
            32 * p * m, "Adding to every channel", "Add a sparse matrix or a system of this shape."
        )
    F = sp.vstack([_identity(m) if fits else sp.csc_array(np.ones((1, m))) for fits in whole], format="csc")
    H = sp.hstack([_identity(p) if fits else sp.csc_array(np.ones((p, 1))) for fits in whole], format="csc")
    return connected(blocks, Wiring(_zeros(F.shape[0], H.shape[1]), F, H))


def subtract(left: Any, right: Any) -> MatrixSystem:
    return add(left, negate(right))


def multiply(left: Any, right: Any) -> MatrixSystem:
    """The series connection, in which `right` acts first.

    An operand with one input and one output acts on each of the other's signals.
    """
    if isinstance(left, numbers.Number):  # python-control scales the inputs, on either side
        left, right = right, left
    second, first = as_block(left), as_block(right)
    late, early = [second], [first]
    if second.shape == (1, 1):
        late = _repeated(second, first.shape[0])
    elif first.shape == (1, 1):
        early = _repeated(first, second.shape[1])
    elif second.shape[1] != first.shape[0]:
        raise ValueError(
            f"cannot multiply these systems: {_shapes(second, first)}, but the left one must have an "
            "input for each output of the right one"
        )
    (between, m), (p, _) = (np.sum([block.shape for block in side], axis=0) for side in (early, late))
    return connected([*early, *late], series_wiring(m, between, p))


def series_wiring(m: int, between: int, p: int) -> Wiring:
    """Blocks with m inputs in all drive, by their `between` outputs, later blocks with p outputs."""
    K = sp.block_array([[_zeros(m, between), _zeros(m, p)], [_identity(between), None]], format="csc")
    F = sp.eye_array(m + between, m, format="csc")
    H = sp.eye_array(p, between + p, k=between, format="csc")
    return Wiring(K, F, H)


def negate(value: Any) -> MatrixSystem:
    block = as_block(value)
    p, m = block.shape
    return connected([block], Wiring(_zeros(m, p), _identity(m), -_identity(p)))


def divide(left: Any, right: Any) -> MatrixSystem:
    """`left` times the inverse of `right`."""
    if not isinstance(right, numbers.Number):
        return multiply(left, _inverse(as_block(right)))
    if right == 0:
        raise ZeroDivisionError("cannot divide a system by zero")
    return multiply(left, 1 / right)  # type: ignore[operator]


def _inverse(block: Block) -> MatrixSystem:
    """The inputs become algebraic states, which take the values that give the wanted outputs."""
    p, m = block.shape
    if p != m:
        raise ValueError(f"cannot divide by a system with {p} outputs and {m} inputs: it has no inverse")
    model, n = block.form.linearised(), block.form.size * block.form.degree
    A, B, C, D, E = map(sp.csc_array, (model.A, model.B, model.C, model.D, model.mass))
    A, E = sp.block_array([[A, B], [C, D]], format="csc"), sp.block_diag([E, _zeros(m, m)], format="csc")
    ports = sp.eye_array(m, n + m, k=n, format="csc")
    matrices = A, -ports.T, ports, _zeros(m, m), E
    if not sp.issparse(model.A):
        matrices = tuple(M.toarray() for M in matrices)  # type: ignore[assignment]
    try:
        inverse = DescriptorSystem(*matrices, None if block.system is None else block.system.dt)
        lowest_regular_point(BorderedSolver(inverse._form().coefficients), model.discrete)
    except SingularPencilError:
        raise ValueError("cannot divide by a system whose gain is singular at every frequency") from None
    return inverse


def feedback(system: MatrixSystem, other: Any, sign: Any) -> MatrixSystem:
    """The loop u = r + sign·other·y. A number stands for that multiple of the identity."""
    if isinstance(sign, bool) or not isinstance(sign, numbers.Real) or not math.isfinite(sign):
        raise ValueError(f"sign must be -1 for negative feedback or 1 for positive, not {sign!r}")
    forward, back = as_block(system), as_block(other, "other")
    p, m = forward.shape
    if isinstance(other, numbers.Number) and p == m:
        (back,) = _repeated(back, m)
    if back.shape != (m, p):
        raise ValueError(
            f"cannot close a loop of these systems: {_shapes(forward, back)}, but each must have an input "
            "for each output of the other"
        )
    K = sp.block_array([[None, float(sign) * _identity(m)], [_identity(p), None]], format="csc")
    F, H = sp.eye_array(m + p, m, format="csc"), sp.eye_array(p, p + m, format="csc")
    return connected([forward, back], Wiring(K, F, H))


def append(system: MatrixSystem, other: Any) -> MatrixSystem:
    blocks = as_block(system), as_block(other, "other")
    p, m = np.sum([block.shape for block in blocks], axis=0)
    return connected(blocks, Wiring(_zeros(m, p), _identity(m), _identity(p)))


def connected(blocks: Sequence[Block], wiring: Wiring, dt: Any = None) -> MatrixSystem:
    """The blocks under a wiring, as the narrowest of our classes that holds them."""
    for system in (block.system for block in blocks if block.system is not None):
        dt = _common_timebase(dt, system)
    model = connect([block.form for block in blocks], wiring, bool(dt))
    if model.degree == 1:
        stiffness, E = model.coefficients
        return DescriptorSystem(-stiffness, model.B, model.outputs[0], model.D, E, dt)
    if all(isinstance(block.system, SecondOrderSystem) for block in blocks if block.form.size):
        K, D, M = model.coefficients
        return SecondOrderSystem(M, D, K, model.B, *model.outputs)
    return PolynomialSystem(model.coefficients, model.B, model.outputs)


def _common_timebase(dt: Any, system: MatrixSystem) -> Any:
    """As `control.common_timebase`, which however takes any two times under 1e-8 s for equal."""
    if dt is None or system.dt is None:
        return system.dt if dt is None else dt
    if dt and system.dt and (dt is True or system.dt is True):
        return system.dt if dt is True else dt
    if np.isclose(dt, system.dt, atol=0):
        return dt
    raise ValueError(
        f"the systems have incompatible timebases: {system.name} has dt={system.dt}, and another dt={dt}. "
        "Sample a continuous system first, with its `sample` method."
    )
