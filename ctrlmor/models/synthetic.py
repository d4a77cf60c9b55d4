"""Random systems."""

from __future__ import annotations

import numpy as np

from ..systems.descriptor import DescriptorSystem
from ..systems.validation import as_count


def random_dense(n: int, seed: int = 0) -> DescriptorSystem:
    """A dense random system with two inputs and two outputs.

    Parameters
    ----------
    n : int
        The number of states.
    seed : int, optional
        The seed of the random numbers.

    Returns
    -------
    DescriptorSystem
        Its poles fill the disc of radius 1 about -1.1, so a small one may have an unstable pole.

    Examples
    --------
    >>> import ctrlmor
    >>> bool(ctrlmor.models.random_dense(200).poles().real.max() < 0)
    True
    """
    n, rng = as_count(n, "n", 1), np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / n**0.5 - 1.1 * np.eye(n)
    return DescriptorSystem(A, rng.standard_normal((n, 2)), rng.standard_normal((2, n)), name="random")
