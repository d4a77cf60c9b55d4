"""Reading a model from a file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..errors import warn
from ..systems.descriptor import DescriptorSystem


def load(path: str | os.PathLike[str], *, dt: Any = None) -> DescriptorSystem:
    """Read the matrices A, B, C, D and E of a MAT file."""
    from scipy.io import loadmat

    found = {name.upper(): value for name, value in loadmat(os.fspath(path)).items()}
    if "A" not in found or "B" not in found:
        raise ValueError(f"{path}: a model needs the matrices A and B")
    if "C" not in found:
        warn(f"{path}: there is no C, so the transpose of B is used")
        found["C"] = found["B"].T
    return DescriptorSystem(*map(found.get, "ABCDE"), dt or 0, name=Path(path).stem.replace(".", "_"))
