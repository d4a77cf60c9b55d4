"""Gramian factors against the closed form for a diagonal matrix."""

import numpy as np
import pytest

from ctrlmor.linalg.slicot import gramian_factor


@pytest.mark.parametrize("states", [40, 900])
@pytest.mark.parametrize("inputs", [1, 30])
def test_factor_for_real_poles_gives_the_cauchy_matrix(states, inputs):
    rng = np.random.default_rng(0)
    poles, B = -(10 ** rng.uniform(0, 5, states)), rng.standard_normal((states, inputs))
    Z, gramian = gramian_factor(np.diag(poles), B), -(B @ B.T) / (poles[:, None] + poles)
    sizes = np.sqrt(gramian.diagonal())
    assert abs((Z @ Z.T - gramian) / np.outer(sizes, sizes)).max() < 1e-12
