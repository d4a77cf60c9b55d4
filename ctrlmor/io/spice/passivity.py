"""The warning that a reduction has lost the passivity of a circuit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import SingularPencilError, warn
from ...linalg.matrices import Array, gains
from ...measures.passivity import is_passive
from ...systems.descriptor import DescriptorSystem
from ...systems.realization import Realization
from ...systems.report import ReductionReport
from .forms import response, telling_points
from .terminals import Terminal

_ERROR_MARGIN = 10  # the reported error is relative to a peak that the samples here may miss
_ROUNDING = 1e-8  # relative; a smaller violation shows nothing


def doubt_passivity(model: Realization, ports: Sequence[Terminal], report: ReductionReport) -> None:
    """Warn of a result that is not passive, unless its report shows that the original was not either."""
    waves = np.array([port.drive == "wave" for port in ports])
    try:
        immittance = _immittance(model, waves)
        if is_passive(immittance) is not False:
            return
    except SingularPencilError:  # an ideal open circuit has no impedance to test
        return
    if not _original_was_active(model, waves, report):
        warn(
            "the saved subcircuit is not passive, so a simulation with it may grow without bound. If the "
            'original is passive, reduce it with method="prima" or "positive_real", or fit it with `passive`.'
        )


def _immittance(model: Realization, waves: Array) -> DescriptorSystem:
    """The model from a - b to a + b at its wave ports, which is passive exactly when the model is."""
    if not waves.any():
        return DescriptorSystem(model.A, model.B, model.C, model.D, model.E)
    (n, m), chosen = model.B.shape, np.diag(waves * 1.0)
    A = np.block([[model.A, model.B], [chosen @ model.C, chosen @ model.D - np.eye(m)]])
    C = np.hstack([model.C, model.D + chosen])
    return DescriptorSystem(A, np.eye(n + m, m, -n), C, None, np.pad(model.mass, (0, m)))


def _original_was_active(model: Realization, waves: Array, report: ReductionReport) -> bool:
    """Whether the result gives out more power, where its error was measured, than that error explains."""
    if getattr(report, "original_stable", None) is False:
        return True
    if report.error is None:
        return False
    low, high = report.band or (0, np.inf)
    poles = DescriptorSystem(model.A, model.B, model.C, model.D, model.E).poles()
    G = response(model, 1j * np.unique(np.clip(telling_points(poles).imag, low, high)))
    absorbed = np.linalg.eigvalsh(G + G.conj().transpose(0, 2, 1)) / 2
    violation = gains(G).max() - 1 if waves.all() else -absorbed.min()
    return bool(violation > (_ERROR_MARGIN * report.error + _ROUNDING) * gains(G).max())
