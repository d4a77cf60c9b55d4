"""The values of a report as strict JSON."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

_ARRAY_TYPES = {"b": "bool", "i": "int64", "u": "uint64", "f": "float64", "c": "complex128", "U": "str"}


def encoded(value: Any) -> Any:
    """What JSON lacks becomes an object with one key that starts with $, so that `decoded` restores it."""
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_TYPES:
        return {"$array": [_ARRAY_TYPES[value.dtype.kind], value.shape, encoded(value.ravel().tolist())]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encoded(item) for key, item in value.items()}
        return {"$map": encoded(list(value.items()))}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, complex):
        return {"$complex": encoded([value.real, value.imag])}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"the report holds a {type(value).__name__}, which cannot be saved")


def decoded(value: Any, allow: Callable[[int], None]) -> Any:
    """`allow` is told the bytes that an array will take, and may refuse them."""
    match value:
        case list():
            return tuple(decoded(item, allow) for item in value)
        case {"$array": [dtype, shape, items]}:
            if dtype not in _ARRAY_TYPES.values():
                raise ValueError(f"unknown array type {dtype!r}")
            entries = decoded(items, allow)
            if not all(
                isinstance(entry, str if dtype == "str" else int | float | complex) for entry in entries
            ):
                raise ValueError(f"an array of {dtype} holds something else")
            if dtype == "str":  # each entry takes the room of the longest
                allow(4 * len(entries) * max(map(len, entries), default=0))
            return np.array(entries, dtype).reshape(shape)
        case {"$map": pairs}:
            return dict(decoded(pairs, allow))
        case {"$complex": parts}:
            return complex(*decoded(parts, allow))
        case {"$float": text}:
            return float(text)
        case dict():
            return {key: decoded(item, allow) for key, item in value.items()}
    return value


def readable(value: Any) -> Any:
    """For other programs: arrays are lists, infinity is "inf", and a complex number has real and imag."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping):
        return {str(key): readable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [readable(item) for item in value]
    if isinstance(value, complex):
        return readable({"real": value.real, "imag": value.imag})
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, int | float) else str(value)
