"""Checks of user input. Each error names the argument and the cause."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, dense, simplest

_DENSE_ZEROS = 10**6  # entries; a larger zero feedthrough is kept sparse


def as_matrix(value: Any, name: str, vector: tuple[int, int] = (1, -1)) -> Matrix:
    """A finite float or complex copy with two dimensions, CSC if sparse. A 1-D value takes shape `vector`."""
    if sp.issparse(value):
        M = sp.csc_array(value.reshape(vector) if value.ndim == 1 else value)
    else:
        try:
            if np.ma.is_masked(value):
                raise ValueError("it has masked entries")
            M = np.asarray(value)
            if M.dtype == object and value is not None:
                M = M.astype(complex)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
        if M.ndim > 2:
            raise ValueError(f"{name} must be a matrix, but it has shape {M.shape}")
        M = M if M.ndim == 2 else M.reshape(vector if M.size else (0, 0))
    if M.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {type(value).__name__} of dtype {M.dtype}")
    if sp.issparse(value) and value.format == "coo" and M.dtype.kind in "biu":
        M = sp.csc_array(value.astype(float).reshape(M.shape))  # repeated entries must not wrap when summed
    M = M.astype(complex if M.dtype.kind == "c" else float)
    if sp.issparse(M):
        M.sum_duplicates()
        M.eliminate_zeros()
    values = M.data if sp.issparse(M) else M
    if not np.isfinite(values).all():
        bad = sp.coo_array(M)
        k = np.flatnonzero(~np.isfinite(bad.data))[0]
        raise ValueError(
            f"{name} holds NaN or inf: {name}[{bad.row[k]}, {bad.col[k]}] is {bad.data[k]}. "
            "Every entry must be finite."
        )
    return M.real.copy() if M.dtype.kind == "c" and not values.imag.any() else M


def square_matrices(values: dict[str, Any]) -> list[Matrix]:
    """Square matrices of one size; all sparse if any is."""
    matrices = [as_matrix(value, name) for name, value in values.items()]
    first, n = next(iter(values)), matrices[0].shape[0]
    for name, M in zip(values, matrices, strict=True):
        if M.shape[0] != M.shape[1]:
            raise ValueError(f"{name} must be square, but it has shape {M.shape}")
        if M.shape[0] != n:
            raise ValueError(f"{name} has shape {M.shape}, but it must have the shape of {first}, {(n, n)}")
    return [sp.csc_array(M) for M in matrices] if any(map(sp.issparse, matrices)) else matrices


def port_matrix(value: Any, name: str, n: int, axis: int) -> Matrix:
    """An input matrix (axis 0 has the states) or an output matrix (axis 1 has them)."""
    flat = n == 1 and not sp.issparse(value)  # with one state, a vector lists the ports
    M = as_matrix(value, name, (-1, 1) if (axis == 0) != flat else (1, -1))
    along, ports = (("rows", "inputs"), ("columns", "outputs"))[axis]
    if M.shape[axis] != n:
        hint = " Its transpose would fit." if M.shape[1 - axis] == n else ""
        raise ValueError(f"{name} has shape {M.shape}, but it must have {n} {along}, one per state.{hint}")
    if M.shape[1 - axis] == 0:
        raise ValueError(f"{name} has shape {M.shape}: the model has no {ports}")
    return M


def feedthrough(value: Any, outputs: int, inputs: int) -> Matrix:
    """D, dense unless it is both large and sparse."""
    shape = (outputs, inputs)
    small = outputs * inputs <= _DENSE_ZEROS
    if value is None or (isinstance(value, numbers.Number) and value == 0):
        return np.zeros(shape) if small else sp.csc_array(shape)
    broadcast = isinstance(value, np.ndarray) and value.shape == shape and not any(value.strides)
    if broadcast and not small and value[0, 0] == 0:
        return sp.csc_array(shape)
    D = as_matrix(value, "D", (-1, 1) if inputs == 1 else (1, -1))
    if D.shape != shape:
        raise ValueError(f"D has shape {D.shape}, but B and C ask for {shape} (outputs, inputs)")
    return dense(D) if small else D


def as_timebase(dt: Any) -> float | bool | None:
    if dt is None:
        return None
    if isinstance(dt, bool | np.bool_):
        return True if dt else 0
    if not isinstance(dt, numbers.Real):
        raise TypeError(f"dt must be 0, a positive number, True or None, not {dt!r}")
    if not 0 <= float(dt) < math.inf:
        raise ValueError(f"dt must be 0 (continuous time) or a positive, finite sampling time, not {dt}")
    return float(dt) or 0


def as_count(value: Any, name: str, least: int = 0) -> int:
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, not the {type(value).__name__} {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        hint = " A tolerance goes in `tol=`." if name == "order" and 0 < float(value) < 1 else ""
        raise ValueError(f"{name} must be an integer, not {value}.{hint}")
    if value < least:
        raise ValueError(f"{name} must be {f'at least {least}' if least else 'non-negative'}, not {value}")
    return int(float(value))


def as_positive(value: Any, name: str, below: float = math.inf) -> float:
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a positive number, not the {type(value).__name__} {value!r}")
    if not 0 < float(value) < below:
        limit = "finite" if below == math.inf else f"below {below:g}"
        raise ValueError(f"{name} must be positive and {limit}, not {value}")
    return float(value)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[Any]) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}")
    return value


def as_numbers(value: Any, name: str) -> Array:
    """One number or a flat sequence of them, as a vector with no NaN."""
    try:
        values = np.atleast_1d(np.asarray(value))
    except ValueError:
        values = np.array([None])
    if values.dtype.kind not in "iufc" or values.ndim != 1:
        raise TypeError(f"{name} must be a number or a flat sequence of numbers, not {value!r}")
    if np.isnan(values).any():
        raise ValueError(f"{name} holds NaN")
    return values.astype(complex if values.dtype.kind == "c" else float)


def as_points(value: Any, name: str) -> list[complex]:
    """At least one complex point; every kind of infinity becomes inf."""
    points = [math.inf if np.isinf(point) else simplest(point) for point in as_numbers(value, name)]
    if not points:
        raise ValueError(f"{name} is empty; give at least one point")
    return points


def as_band(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    edges = as_numbers(value, "band")
    if len(edges) != 2 or np.iscomplexobj(edges) or not 0 <= edges[0] < edges[1]:
        raise ValueError(f"band must be (low, high) in rad/s with 0 <= low < high, not {value!r}")
    return float(edges[0]), float(edges[1])
