"""Any linear connection of models, as one model that is as sparse as its parts.

The parts stand side by side, with inputs u and outputs y = C x + D u. Wires set u = K y + F r, so that
u = (I - K D)⁻¹ (K C x + F r). Where putting this into the state equation would multiply a dense column of B
by a dense row of C, that row's output becomes one more, algebraic, state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, is_zero
from .loops import loop_inverse, require_well_posed
from .realization import Polynomial

_GROWTH = 2  # the new entries that a connection may make, per entry of its parts
_FREE_ENTRIES = 10**4  # so few cost nothing, whatever the size of the parts


@dataclass(frozen=True)
class Wiring:
    """u = K y + F r and z = H y + J r, where r and z are the inputs and outputs of the whole."""

    K: Matrix
    F: Matrix
    H: Matrix
    J: Matrix | None = None


def connect(parts: Sequence[Polynomial], wiring: Wiring, discrete: bool) -> Polynomial:
    """The connected model. The states of the parts come in their order, and algebraic ones last.

    Parts of one higher degree give a model of that degree, unless it needs a D or an algebraic state.
    """
    require_well_posed(parts, wiring.K)
    sparse = any(sp.issparse(part.coefficients[0]) for part in parts if part.size)
    degrees = {part.degree for part in parts if part.size}
    model = None
    if len(degrees) == 1 and max(degrees) > 1:
        model = _wired(_side_by_side(parts, max(degrees)), wiring, sparse)
    if model is None:
        first_order = [part if part.degree == 1 else part.linearised().as_polynomial() for part in parts]
        model = _wired(_side_by_side(first_order, 1), wiring, sparse)
    assert model is not None
    model = replace(model, discrete=discrete)
    return model if sparse else model.densified()


def _block_diagonal(blocks: Sequence[Matrix]) -> Matrix:
    """As SciPy's, which however takes five times the memory of its result."""
    blocks = [sp.csc_array(M) for M in blocks]
    rows, columns, entries = np.cumsum([(0, 0, 0), *((*M.shape, M.nnz) for M in blocks)], axis=0).T.tolist()
    index = sp.get_index_dtype(maxval=max(rows[-1], columns[-1], entries[-1]))
    indices = [M.indices.astype(index, copy=False) + first for M, first in zip(blocks, rows, strict=False)]
    starts = [M.indptr[:-1].astype(index) + first for M, first in zip(blocks, entries, strict=False)]
    starts.append(np.array(entries[-1:], index))
    arrays = np.concatenate([M.data for M in blocks]), np.concatenate(indices), np.concatenate(starts)
    return sp.csc_array(arrays, shape=(rows[-1], columns[-1]))


def _minus(M: Matrix, few: Matrix) -> Matrix:
    """M - few, without a copy for nothing, and without widening M's indices to those of `few`."""
    return M - _block_diagonal([few]) if few.nnz else M


def _side_by_side(parts: Sequence[Polynomial], degree: int) -> Polynomial:
    def term(matrices: Sequence[Matrix], i: int) -> Matrix:
        return matrices[i] if i < len(matrices) else sp.csc_array(matrices[0].shape)

    return Polynomial(
        tuple(_block_diagonal([term(part.coefficients, i) for part in parts]) for i in range(degree + 1)),
        _block_diagonal([part.B for part in parts]),
        tuple(_block_diagonal([term(part.outputs, i) for part in parts]) for i in range(degree)),
        _block_diagonal([part.D for part in parts]),
    )


def _wired(model: Polynomial, wiring: Wiring, sparse: bool) -> Polynomial | None:
    """None if the result does not fit the model's degree."""
    inverse = loop_inverse(wiring.K @ model.D, abs(wiring.K) @ abs(model.D))
    if inverse is None:  # yet the loop is well posed: the gain at infinity is not D alone
        return _wired(_without_feedthrough(model), wiring, sparse) if model.degree == 1 else None
    from_states, from_outside = inverse @ wiring.K, inverse @ wiring.F
    D = wiring.H @ model.D @ from_outside
    D = D if wiring.J is None else D + wiring.J
    drive = sp.csc_array(model.B @ from_states)
    linked = _filling_outputs(model, drive) if sparse else np.zeros(drive.shape[1], bool)
    if model.degree > 1 and (linked.any() or not is_zero(D)):
        return None
    direct = np.flatnonzero(~linked)
    coupling = [drive[:, direct] @ C[direct] for C in model.outputs]
    coefficients = [_minus(M, term) for M, term in zip(model.coefficients, coupling, strict=False)]
    readout = wiring.H + wiring.H @ model.D @ from_states
    outputs = tuple(readout @ C for C in model.outputs)
    closed = Polynomial((*coefficients, model.coefficients[-1]), model.B @ from_outside, outputs, D)
    if not linked.any():
        return closed
    links = np.flatnonzero(linked)
    return _with_algebraic_states(closed, drive[:, links], model.outputs[0][links])


def _filling_outputs(model: Polynomial, drive: Matrix) -> Array:
    """Which outputs would fill the model in if their paths `drive` C were multiplied out."""
    reach = np.diff(drive.indptr).astype(float)
    spread = sum(np.diff(sp.csr_array(C).indptr) for C in model.outputs)
    fill = reach * spread
    stored = sum(M.nnz for M in (*model.coefficients, model.B, *model.outputs))
    cheapest_first = np.argsort(fill, kind="stable")
    too_much = np.empty(len(fill), bool)
    too_much[cheapest_first] = np.cumsum(fill[cheapest_first]) > _GROWTH * stored + _FREE_ENTRIES
    return too_much & (fill > reach + spread)  # an algebraic state has its entries too


def _with_algebraic_states(model: Polynomial, drive: Matrix, source: Matrix) -> Polynomial:
    """A first-order model with more states w = `source` x, which add `drive` w to the state equation."""
    count, (p, m) = source.shape[0], model.D.shape
    stiffness, E = model.coefficients
    border = sp.block_array([[None, drive], [source, None]], format="csc")
    return Polynomial(
        (
            _minus(_block_diagonal([stiffness, sp.eye_array(count)]), border),
            _block_diagonal([E, sp.csc_array((count, count))]),
        ),
        sp.vstack([model.B, sp.csc_array((count, m))], format="csc"),
        (sp.hstack([model.outputs[0], sp.csc_array((p, count))], format="csc"),),
        model.D,
    )


def _without_feedthrough(model: Polynomial) -> Polynomial:
    """The same first-order model with D = 0, and with its inputs as algebraic states."""
    m = model.B.shape[1]
    stiffness, E = model.coefficients
    return Polynomial(
        (_block_diagonal([stiffness, sp.eye_array(m)]), _block_diagonal([E, sp.csc_array((m, m))])),
        sp.vstack([model.B, sp.eye_array(m)], format="csc"),
        (sp.hstack([model.outputs[0], model.D], format="csc"),),
        sp.csc_array(model.D.shape),
    )
