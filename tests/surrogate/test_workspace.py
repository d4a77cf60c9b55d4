"""The choice between a projection and the model as it stands."""

import numpy as np
import scipy.sparse as sp

import ctrlmor


def test_a_projection_that_needs_most_of_the_states_gives_way_to_the_model():
    """A lag behind a long dead time: every state of the delay line shows in the response."""
    delays, pole = 1010, 0.999
    A = sp.diags_array([np.ones(delays), np.append(np.zeros(delays), pole)], offsets=[-1, 0], format="csc")
    sys = ctrlmor.dss(A, np.eye(delays + 1, 1), (1 - pole) * np.eye(1, delays + 1, delays), dt=1.0)

    rom = ctrlmor.reduce(sys, tol=1e-3)

    z = np.exp(1j * np.geomspace(1e-5, np.pi, 400))
    error = abs(rom(z) - (1 - pole) / (z - pole) / z**delays).max()
    assert rom.report.converged
    assert rom.report.error_kind == "exact"
    assert error <= rom.report.certified_error <= 1.1e-3
