"""What our system classes share."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from ..errors import SingularPencilError, SingularPointError
from ..linalg.matrices import Array, Matrix, dense, polynomial_at, simplest
from ..linalg.memory import require_memory
from ..linalg.scales import frequency_scales, lowest_regular_point
from ..linalg.shifted import ShiftedSolver, Solver
from .finite import finite_part
from .realization import Polynomial, Realization
from .validation import as_numbers, as_timebase

DENSIFY_LIMIT = 3000  # states; a larger sparse model is never made dense, even on request
_PORTS_AT_ONCE = 64


def _labels(given: Any, count: int, name: str) -> Any:
    if given is None or (isinstance(given, int) and given == count):
        return count
    labels = [given] if isinstance(given, str) else given
    if not isinstance(labels, list | tuple) or not all(isinstance(label, str) for label in labels):
        raise TypeError(f"{name} must be a list of {count} strings, not {given!r}")
    if len(labels) != count or len(set(labels)) != count:
        raise ValueError(f"{name} must be {count} different labels, but it is {given!r}")
    return list(labels)


def require_regular_pattern(coefficients: list[Matrix]) -> None:
    """Raise if the positions of the nonzero entries alone make the pencil singular."""
    pattern: Matrix = sum(abs(M) for M in coefficients)
    if not pattern.diagonal().all() and sp.csgraph.structural_rank(sp.csr_array(pattern)) < pattern.shape[0]:
        raise SingularPencilError


def transfer_at(model: Polynomial, solver: Solver, point: complex) -> Array:
    """G(point), by solves on the side with fewer ports."""
    C, B = polynomial_at(model.outputs, point), model.B
    transposed = C.shape[0] < B.shape[1]
    left, right = (B.T, C.T) if transposed else (C, B)
    columns = []
    for start in range(0, right.shape[1], _PORTS_AT_ONCE):
        rhs = dense(right[:, start : start + _PORTS_AT_ONCE])
        columns.append(
            left @ (solver.solve(point, rhs.conj(), True).conj() if transposed else solver.solve(point, rhs))
        )
    G = np.hstack(columns)
    return (G.T if transposed else G) + dense(model.D)


class MatrixSystem(ct.LTI):
    """A `control.LTI` given by matrices that may be sparse or complex."""

    def __init__(
        self, shape: tuple[int, int], states: int, dt: Any, name: str | None, inputs: Any, outputs: Any
    ) -> None:
        inputs, outputs = _labels(inputs, shape[1], "inputs"), _labels(outputs, shape[0], "outputs")
        super().__init__(inputs=inputs, outputs=outputs, name=name, dt=as_timebase(dt))
        self.nstates = states  # set directly, since a million state labels help nobody

    def _form(self) -> Polynomial:
        """The matrices, for the algorithms."""
        return self._realization().as_polynomial()

    def _realization(self) -> Realization:
        return self._form().linearised()

    @abstractmethod
    def _channels(self, outputs: Array, inputs: Array, /, **keywords: Any) -> MatrixSystem:
        """The system of these channels, with the given name and labels."""

    def _responses(self, points: Array) -> Array:
        model = self._form()
        values = np.empty((len(points), self.noutputs, self.ninputs), complex)
        if model.size == 0:
            return np.broadcast_to(dense(model.D), values.shape) + 0j
        solver = ShiftedSolver(model.coefficients)
        for i, point in enumerate(map(simplest, points)):
            try:
                values[i] = transfer_at(model, solver, point)
            except SingularPointError:
                lowest_regular_point(solver, model.discrete)  # raises if every point is singular
                values[i] = complex(np.inf, np.nan)
            solver.clear()
        return values

    def __call__(self, x: Any, squeeze: bool | None = None, warn_infinite: bool = True) -> Any:
        """The transfer function at one or more complex points, shaped as `control.StateSpace` shapes it."""
        points = as_numbers(x, "x")
        if np.isinf(points).any():
            raise ValueError("x must be finite; `markov_parameters` describes the model at infinity")
        require_memory(
            32 * len(points) * self.noutputs * self.ninputs,
            "The response of all channels",
            "Index the channels that you need, as in sys[:, 0].",
        )
        values = self._responses(points).transpose(1, 2, 0)
        if warn_infinite and np.isinf(values).any():
            warnings.warn("the transfer function was evaluated at a pole", RuntimeWarning, stacklevel=2)
        values = values[..., 0] if np.ndim(x) == 0 else values
        squeeze = ct.config.defaults["control.squeeze_frequency_response"] if squeeze is None else squeeze
        if squeeze:
            return np.squeeze(values)
        return values[0, 0] if squeeze is None and self.issiso() else values

    def __getitem__(self, key: tuple[Any, Any]) -> MatrixSystem:
        """The channels sys[outputs, inputs], chosen by position, slice or label."""
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError("index a system by output and input, as in sys[0, 1]")
        rows = _positions(key[0], self.output_index, "output")
        columns = _positions(key[1], self.input_index, "input")
        outputs, inputs = self.output_labels, self.input_labels
        labels = {"outputs": [outputs[i] for i in rows], "inputs": [inputs[i] for i in columns]}
        return self._channels(rows, columns, name=f"{self.name}$indexed", **labels)

    def __repr__(self) -> str:
        time = f", dt={self.dt}" if self.dt else ""
        ports = f"{self.ninputs} inputs, {self.noutputs} outputs"
        return f"<{type(self).__name__} {self.name}: {self.nstates} states, {ports}{time}>"

    __str__ = __repr__

    def _repr_html_(self) -> None:
        return None

    _repr_markdown_ = _repr_latex_ = _repr_html_

    def dcgain(self) -> Any:
        """The gain at zero frequency; inf where a pole lies there."""
        value = np.asarray(self(float(self.isdtime(strict=True)), warn_infinite=False))
        return (value if np.nan_to_num(value.imag).any() else value.real)[()]

    def frequency_response(self, omega: Any = None, squeeze: bool | None = None) -> Any:
        """The response at the frequencies `omega`, in rad/s. By default they span the model's poles."""
        return super().frequency_response(self._default_frequencies() if omega is None else omega, squeeze)

    def bode_plot(self, omega: Any = None, **keywords: Any) -> ct.ControlPlot:
        """The Bode plot. `control.bode_plot` itself takes only a response of ours, not the system."""
        return ct.bode_plot(self.frequency_response(omega), **keywords)

    def _default_frequencies(self) -> Array:
        model = self._form()
        if model.discrete:
            return np.geomspace(1e-4, 0.999, 100) * np.pi / self.dt
        if self._fits_dense():
            size = abs(self.poles())
            size = size[size > 1e-12 * size.max(initial=0)]
            return np.geomspace(size.min() / 10, size.max() * 10, 300) if size.size else np.logspace(-1, 1)
        return frequency_scales(model.coefficients)[1] * np.logspace(-7, 1, 65)

    def _fits_dense(self) -> bool:
        return self.nstates <= DENSIFY_LIMIT or not sp.issparse(self._form().coefficients[0])

    def _dense(self, purpose: str) -> Realization:
        if not self._fits_dense():
            raise _TooLargeError(
                f"{purpose} would make a sparse model with {self.nstates} states dense. "
                "Reduce it first: ctrlmor.reduce(sys)."
            )
        return self._realization().densified()

    def poles(self) -> Array:
        """The finite poles. A large sparse model must be reduced first."""
        return np.linalg.eigvals(finite_part(self._dense("poles()"))[0].A).astype(complex)

    def zeros(self) -> Array:
        """The finite invariant zeros. A large sparse model must be reduced first."""
        model = self._dense("zeros()")
        if self.ninputs != self.noutputs:
            try:
                return self.to_ss().zeros()
            except ValueError as error:
                raise _TooLargeError(f"zeros() of a non-square model need its StateSpace: {error}") from None
        A = np.block([[model.A, model.B], [model.C, model.D]])
        E = np.pad(model.mass, (0, self.ninputs))
        blank = np.zeros((len(A), 1))
        try:
            pencil = finite_part(Realization(A, blank, blank.T, np.zeros((1, 1)), E))[0]
        except SingularPencilError:
            return np.zeros(0, complex)
        return np.linalg.eigvals(pencil.A).astype(complex)

    def to_ss(self) -> ct.StateSpace:
        """The same model as a `control.StateSpace`, if it is real, proper and not too large."""
        model = self._dense("to_ss()")
        if model.is_complex:
            raise ValueError(
                "to_ss() cannot convert a complex model: a StateSpace would drop its imaginary parts"
            )
        finite, polynomial = finite_part(model)
        if polynomial:
            raise ValueError(
                "to_ss() cannot convert an improper model, whose gain grows without bound. "
                "ctrlmor.reduce(sys, band=(low, high)) gives a StateSpace that holds within a band."
            )
        if model.E is not None and finite.order == model.order:  # the user's own states
            A, B = np.linalg.solve(model.E, model.A), np.linalg.solve(model.E, model.B)
            finite = Realization(A, B, model.C, model.D)
        return ct.StateSpace(
            finite.A,
            finite.B,
            finite.C,
            finite.D,
            self.dt,
            name=self.name,
            inputs=self.input_labels,
            outputs=self.output_labels,
            remove_useless_states=False,
        )


class _TooLargeError(ValueError, NotImplementedError):
    """The second base makes python-control's plots fall back on a default frequency range."""


def _positions(key: Any, labels: dict[str, int], kind: str) -> Array:
    if isinstance(key, slice):
        return np.arange(len(labels))[key]
    keys = [key] if isinstance(key, str) or np.ndim(key) == 0 else key
    for item in keys:
        if isinstance(item, str) and item not in labels:
            raise ValueError(f"the system has no {kind} named {item!r}")
    return np.arange(len(labels))[[labels[item] if isinstance(item, str) else item for item in keys]]
