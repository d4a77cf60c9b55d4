"""What our system classes share."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from ..errors import SingularPencilError
from ..linalg.matrices import Array, Matrix
from ..linalg.memory import require_memory
from ..linalg.structure import is_structurally_singular
from . import sweep
from .finite import finite_part
from .operators import Operators
from .realization import Polynomial, Realization
from .responses import Responses
from .spectrum import SMALL, nearest_poles
from .transfer import Evaluator
from .transfer import transfer_at as transfer_at
from .validation import as_count, as_numbers, as_points, as_timebase

DENSIFY_LIMIT = 3000  # states; a larger sparse model is never made dense, even on request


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
    filled = np.any([M.diagonal() != 0 for M in coefficients], axis=0).all()
    if not filled and is_structurally_singular(sum(M != 0 for M in coefficients)):
        raise SingularPencilError


class MatrixSystem(Operators, Responses, ct.LTI):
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

    def _evaluator(self) -> Callable[[Array], Array]:
        """A function from points to G, as (points, outputs, inputs)."""
        return Evaluator(self._form())

    def _responses(self, points: Array) -> Array:
        return self._evaluator()(points)

    def _require_room(self, points: int) -> None:
        way_out = "Index the channels that you need, as in sys[:, 0]."
        require_memory(32 * points * self.noutputs * self.ninputs, "The response of all channels", way_out)

    def __call__(self, x: Any, squeeze: bool | None = None, warn_infinite: bool = True) -> Any:
        """The transfer function at one or more complex points, shaped as `control.StateSpace` shapes it."""
        points = as_numbers(x, "x")
        if np.isinf(points).any():
            raise ValueError("x must be finite; `markov_parameters` describes the model at infinity")
        self._require_room(len(points))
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
        rows = positions(key[0], self.output_index, "output")
        columns = positions(key[1], self.input_index, "input")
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
        """The response at the frequencies `omega`, in rad/s.

        By default they span the model's poles, and lie closest where the response turns fastest.
        """
        return self._swept(None, squeeze) if omega is None else super().frequency_response(omega, squeeze)

    def _swept(self, limits: tuple[float, float] | None, squeeze: bool | None = None) -> Any:
        omega, values = sweep.sweep(self, limits)
        return ct.FrequencyResponseData(
            values.transpose(1, 2, 0),
            omega,
            return_magphase=True,
            squeeze=squeeze,
            dt=self.dt,
            sysname=self.name,
            inputs=self.input_labels,
            outputs=self.output_labels,
            plot_type="bode",
        )

    def bandwidth(self, dbdrop: float = -3) -> float:
        """The first frequency, in rad/s, at which the gain is `dbdrop` decibels below the DC gain.

        It is inf if the gain never drops so far, and NaN if the DC gain is infinite.

        Examples
        --------
        >>> import ctrlmor
        >>> round(ctrlmor.models.heat(40)[0, 0].bandwidth(), 1)
        16.5
        """
        if not self.issiso():
            raise TypeError("bandwidth() needs one input and one output. Index the channel, as in sys[0, 0].")
        if not isinstance(dbdrop, int | float | np.integer | np.floating) or not dbdrop < 0:
            raise ValueError(f"dbdrop must be a negative number of decibels, not {dbdrop!r}")
        return sweep.bandwidth(self, 10 ** (dbdrop / 20))

    def ispassive(self) -> bool | None:
        """Whether the system is passive; see `ctrlmor.is_passive`."""
        from ..measures.passivity import is_passive

        return is_passive(self)

    def _fits_dense(self) -> bool:
        return self.nstates <= DENSIFY_LIMIT or not sp.issparse(self._form().coefficients[0])

    def _dense(self, purpose: str) -> Realization:
        if not self._fits_dense():
            raise _TooLargeError(
                f"{purpose} would make a sparse model with {self.nstates} states dense. "
                "Reduce it first: ctrlmor.reduce(sys)."
            )
        return self._realization().densified()

    def _explicit(self, purpose: str) -> Realization | None:
        """The dense model without an E, in the user's own states if E is invertible. None if it is improper."""
        model = self._dense(purpose)
        finite, polynomial = finite_part(model)
        if polynomial:
            return None
        if model.E is None or finite.order < model.order:
            return finite
        return replace(
            model, A=np.linalg.solve(model.E, model.A), B=np.linalg.solve(model.E, model.B), E=None
        )

    def _has_cheap_poles(self) -> bool:
        return self.nstates <= SMALL

    def _all_poles(self) -> Array:
        if not self._fits_dense():
            raise _TooLargeError(
                f"poles() would make a sparse model with {self.nstates} states dense. Ask for a few, as in "
                "sys.poles(10), or reduce it first: ctrlmor.reduce(sys)."
            )
        return np.linalg.eigvals(finite_part(self._dense("poles()"))[0].A).astype(complex)

    def poles(self, count: int | None = None, near: complex = 0) -> Array:
        """The finite poles: all of them or, at any size, those nearest to a point.

        Parameters
        ----------
        count : int, optional
            How many, with repeated poles counted. Without it, a sparse model may have 3000 states at most.
        near : complex, optional
            The point. The slow poles of a discrete model lie near 1.

        Returns
        -------
        numpy.ndarray
            Complex. With a `count` the nearest comes first, and there are fewer if the model has fewer.

        Examples
        --------
        >>> import ctrlmor
        >>> ctrlmor.models.heat(100).poles(3).real.round(2)
        array([-19.74, -49.33, -49.33])
        """
        point, *others = as_points(near, "near")
        if others or np.isinf(point):
            raise ValueError(f"near must be one finite point, not {near!r}")
        if count is not None:
            return nearest_poles(self, as_count(count, "count"), point)
        if point != 0:
            raise ValueError("near needs a count: how many poles are wanted near it")
        return self._all_poles()

    def damp(self, count: int | None = None, near: complex = 0) -> tuple[Array, Array, Array]:
        """The natural frequencies, the damping ratios and the values of the poles that `poles` chooses."""
        poles = self.poles(count, near)
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.log(poles) / self.dt if self.isdtime(strict=True) else poles
            return abs(rates), -rates.real / abs(rates), poles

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

    def to_ss(self, **names: Any) -> ct.StateSpace:
        """The same model as a `control.StateSpace`, if it is real, proper and not too large.

        It keeps its `name`, `inputs` and `outputs`, unless these are given.
        """
        if self._form().is_complex:
            raise ValueError(
                "to_ss() cannot convert a complex model: a StateSpace would drop its imaginary parts"
            )
        model = self._explicit("to_ss()")
        if model is None:
            raise ValueError(
                "to_ss() cannot convert an improper model, whose gain grows without bound. "
                "ctrlmor.reduce(sys, band=(low, high)) gives a StateSpace that holds within a band."
            )
        names = self._names() | names
        return ct.StateSpace(
            model.A, model.B, model.C, model.D, self.dt, remove_useless_states=False, **names
        )

    def to_tf(self, **names: Any) -> ct.TransferFunction:
        """The same model as a `control.TransferFunction`, by way of `to_ss`."""
        return ct.tf(self.to_ss(), **(self._names() | names))

    def _names(self) -> dict[str, Any]:
        return {"name": self.name, "inputs": self.input_labels, "outputs": self.output_labels}


class _TooLargeError(ValueError, NotImplementedError):
    """The second base makes python-control's plots fall back on a default frequency range."""


def positions(key: Any, labels: dict[str, int], kind: str) -> Array:
    if isinstance(key, slice):
        return np.arange(len(labels))[key]
    keys = [key] if isinstance(key, str) or np.ndim(key) == 0 else key
    for item in keys:
        if isinstance(item, str) and item not in labels:
            raise ValueError(f"the system has no {kind} named {item!r}")
    return np.arange(len(labels))[[labels[item] if isinstance(item, str) else item for item in keys]]
