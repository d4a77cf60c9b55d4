import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from oracles import peak, response

import ctrlmor
from ctrlmor.models import plate

BAND = (0, 2 * np.pi * 3000)


def test_its_first_mode_is_that_of_a_cantilever():
    """Beam theory gives 69.6 Hz, and 73.0 Hz if the plate cannot curl sideways. Bricks are a little stiffer."""
    sys = plate(60, 6, 3)
    first = np.sqrt(sla.eigsh(sys.K, 1, sys.M, sigma=0)[0][0]) / (2 * np.pi)
    assert 69.6 < first < 1.03 * 73.0


def test_a_structure_takes_two_real_factorizations_in_either_form():
    """One of K for the basis, the proof and the check, and one that shows M to be definite."""
    sys = plate(44, 22, 3)
    identity = sp.eye_array(sys.M.shape[0])
    first_order = ctrlmor.dss(
        sp.block_array([[None, identity], [-sys.K, -sys.D]]),
        np.vstack([0 * sys.B, sys.B]),
        np.hstack([sys.Cp, 0 * sys.Cp]),
        E=sp.block_diag([identity, sys.M]),
    )
    roms = [ctrlmor.reduce(model, band=BAND) for model in (sys, first_order)]
    assert [rom.report.factorizations for rom in roms] == [2, 2]
    poles = roms[0].poles()
    points = 1j * np.sort(poles.imag[poles.imag > 0])[[0, 3]]  # the first resonance is the highest
    G = response(sys, points)
    for rom in roms:
        assert peak(G - response(rom, points)) <= rom.report.certified_error * peak(G)
