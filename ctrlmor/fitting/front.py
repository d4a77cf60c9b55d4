"""`fit`: from frequency data to a small, stable model."""

from __future__ import annotations

from typing import Any

from ..errors import warn
from ..linalg.threads import serial_blas
from ..systems.reduced import ReducedSystem
from ..systems.validation import as_band, as_choice, as_count, as_positive
from .adaptive import fit_function
from .data import Response, as_response, as_weights, is_function
from .passivity import KINDS, made_passive
from .problem import posed
from .reporting import Request, report_of
from .selection import reweighted, select

_FUNCTION_TOL = 1e-3  # a function has no noise to stop at


def fit(
    data: Any,
    order: int | None = None,
    *,
    tol: float | None = None,
    band: tuple[float, float] | None = None,
    weights: Any = None,
    passive: str | None = None,
    name: str | None = None,
) -> ReducedSystem:
    """Fit a real, stable model with few states to a frequency response.

    Parameters
    ----------
    data : control.FrequencyResponseData, skrf.Network or callable
        The response, with any numbers of inputs and outputs and on any grid. Data with a sampling time
        give a discrete model. A Network gives a model of its S-parameters. A function takes one complex
        s, returns a number or a matrix, and is sampled within `band` wherever the fit needs it.
    order : int, optional
        The most states that the model may have. With neither `order` nor `tol`, it has the fewest that
        leave only noise, judged on samples that were not fitted. For a function, `tol` is then 1e-3.
    tol : float, optional
        The relative peak error on the data to meet with the fewest states. With `weights`, it refers to
        the weighted error. The noise is never fitted to meet it.
    band : (float, float), optional
        The frequencies to use, in rad/s. A function needs it.
    weights : array_like or "relative", optional
        A factor on the error of each sample, such as a coherence: one for each frequency, or an array
        of (outputs, inputs, frequencies). ``"relative"`` divides each error by the size of its sample.
    passive : {"impedance", "scattering"}, optional
        Make the model passive at all frequencies: as an impedance or admittance, or as S-parameters.
    name : str, optional
        The name of the model. The default is that of the data, followed by ``$fitted``.

    Returns
    -------
    ReducedSystem
        A `control.StateSpace` with the labels of the data. Its ``report.error`` is the relative peak error
        on the samples, and ``report.band`` their range. ``report.details`` holds ``"rms_error"`` and
        ``"noise"``, and with `passive` also ``"rms_error_before_passivity"`` and ``"data_violation"``.

    Warns
    -----
    ReductionWarning
        If `tol` is missed, no stable model follows the data, or passivity costs much of the accuracy.

    See Also
    --------
    load_response : Read the data from a file.

    Notes
    -----
    Relaxed vector fitting [1]_ finds poles that all entries share. That model is reduced by balanced
    truncation and by dropping weak modes, and the result is polished on the data by least squares. All
    steps hold down the gain outside the measured range.

    References
    ----------
    .. [1] B. Gustavsen, "Improving the pole relocating properties of vector fitting", IEEE Transactions
       on Power Delivery 21, 2006.

    Examples
    --------
    >>> import numpy as np, control as ct, ctrlmor
    >>> data = ct.frd(ct.tf([1, 3], [1, 2, 5]), np.geomspace(0.1, 100, 50))
    >>> np.sort(ctrlmor.fit(data).poles()).round(6)
    array([-1.-2.j, -1.+2.j])
    >>> delay = ctrlmor.fit(lambda s: np.exp(-s) / (s + 1), band=(0, 20), tol=1e-4)
    >>> delay.nstates <= 16, delay.report.error <= 1e-4
    (True, True)
    """
    order = None if order is None else as_count(order, "order")
    tol = None if tol is None else as_positive(tol, "tol")
    band, passive = as_band(band), None if passive is None else as_choice(passive, "passive", KINDS)
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ValueError(f"name must be a string without a dot, not {name!r}")
    confirmed = True
    if is_function(data):
        if not (weights is None or isinstance(weights, str)):
            raise ValueError(
                'weights can only be "relative" for a function, whose frequencies are not known yet'
            )
        tol = _FUNCTION_TOL if order is None and tol is None else tol
        problem, selection, confirmed = fit_function(data, band, order, tol, weights, passive)
        _check_ports(problem.response, passive)
    else:
        response = as_response(data, band)
        _check_ports(response, passive)
        problem = posed(response, as_weights(weights, response), passive)
        with serial_blas():
            selection = select(problem.samples, order, tol)
            stopped_at_noise = order is None and problem.samples.peak_error(selection.fit.model) > (tol or 0)
            if weights is None and stopped_at_noise:
                selection = reweighted(problem.samples, selection)
    with serial_blas():
        result = selection.fit if passive is None else made_passive(problem.samples, selection.fit, passive)
        model, response = problem.realization(result.model), problem.response
        request = Request(order, tol, weights is not None, passive, is_function(data))
        report, doubts = report_of(problem, selection, model, request, confirmed)
    for doubt in doubts:
        warn(doubt)
    labels: dict[str, Any] = {"name": name or f"{response.name}$fitted"}
    if response.inputs is not None:
        labels |= {"inputs": response.inputs, "outputs": response.outputs}
    return ReducedSystem(model.A, model.B, model.C, model.D, response.dt, report=report, **labels)


def _check_ports(response: Response, passive: str | None) -> None:
    _, outputs, inputs = response.H.shape
    if passive is not None and outputs != inputs:
        raise ValueError(
            f"passive pairs each input with an output, but data has {inputs} inputs and {outputs} outputs"
        )
    if passive == "impedance" and response.reference is not None:
        raise ValueError('data holds S-parameters, so its passivity is passive="scattering", not "impedance"')
