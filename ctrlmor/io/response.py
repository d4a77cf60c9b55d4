"""The public reader of frequency responses."""

from __future__ import annotations

import os
from collections.abc import Sequence

import control as ct
import numpy as np

from ..linalg.matrices import Array
from ..systems.validation import as_choice, as_timebase
from .response_header import UNITS
from .response_table import ANGLES, FORMS, Meaning, read_response_table
from .response_touchstone import is_touchstone, read_touchstone, system_name
from .source import Source, as_path

_BINARY = (".mat", ".npz", ".npy", ".xls", ".xlsx", ".ods")


def load_response(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    form: str | None = None,
    angle: str | None = None,
    dt: float | bool | None = 0,
    decimal: str | None = None,
) -> ct.FrequencyResponseData:
    """Read a frequency response from a Touchstone file or a table.

    Parameters
    ----------
    path : str or path
        A Touchstone file, such as ``filter.s2p``, which needs scikit-rf. Or a text table with a column of
        frequencies and two columns for each entry of the response, whose header says what they hold.
    unit : {"Hz", "rad/s", "mHz", "kHz", "MHz", "GHz", "THz"}, optional
        The unit of the frequencies in a table.
    form : {"real_imag", "gain_phase", "db_phase"}, optional
        What the two columns of an entry hold.
    angle : {"deg", "rad"}, optional
        The unit of a phase. Like `unit` and `form`, it is needed only where the header is silent, and it
        overrules the header.
    dt : float, optional
        The sampling time of the system that was measured, if it is discrete.
    decimal : {".", ","}, optional
        The decimal mark, for a table that leaves it open.

    Returns
    -------
    control.FrequencyResponseData
        At ascending frequencies in rad/s. Several entries in a table are the outputs of one input, unless
        names like ``H11`` and ``H21`` fill a matrix. A Touchstone file gives its S-parameters, with the
        resistances of the ports in the attribute ``reference``.

    Raises
    ------
    ValueError
        If the header leaves the meaning of a column open, a value is not finite, or a frequency repeats.

    Examples
    --------
    >>> import pathlib, tempfile, ctrlmor
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sweep.csv")
    ...     _ = path.write_text("omega [rad/s], gain [dB], phase [deg]\\n10, -20, -90\\n1, 0, -90\\n")
    ...     data = ctrlmor.load_response(path)
    >>> data.omega, data.frdata[0, 0].imag
    (array([ 1., 10.]), array([-1. , -0.1]))
    """
    choices = (
        (unit, "unit", UNITS),
        (form, "form", FORMS),
        (angle, "angle", ANGLES),
        (decimal, "decimal", (".", ",")),
    )
    given = [
        name for value, name, allowed in choices if value is not None and as_choice(value, name, allowed)
    ]
    source, dt = Source(as_path(path), decimal), as_timebase(dt)
    if source.path.suffix.lower() in _BINARY:
        raise source.error(
            "a response is read from text. Export it as CSV, or pass its arrays to control.frd."
        )
    if not is_touchstone(source.path):
        omega, H, lines = read_response_table(source, Meaning(unit, form, angle))
        order = _ascending(source, omega, H, lines)
        return ct.frd(H[..., order], omega[order], dt=dt, name=system_name(source.path.stem))
    if given or dt:
        raise source.error(f"{[*given, 'dt'][0]} applies to tables only; a Touchstone file states its own")
    data = read_touchstone(source)
    order = _ascending(source, data.omega, data.frdata, [None] * len(data.omega))
    data.omega, data.frdata = data.omega[order], data.frdata[..., order]
    return data


def _ascending(source: Source, omega: Array, H: Array, lines: Sequence[int | None]) -> Array:
    """The order that sorts the samples, once they are seen to be usable."""
    if len(omega) < 2:
        raise source.error("it has too few samples: a response needs more than one frequency")
    order = np.argsort(omega, kind="stable")
    repeated = np.zeros(len(omega), dtype=bool)
    repeated[order[1:]] = omega[order[1:]] == omega[order[:-1]]
    for faulty, cause in (
        (~(np.isfinite(omega) & np.isfinite(H).all(axis=(0, 1))), "holds NaN or inf; remove it"),
        (omega < 0, "has a negative frequency; keep only the others"),
        (repeated, "repeats an earlier frequency; average the two, or keep one"),
    ):
        if faulty.any():
            k = int(faulty.argmax())
            raise source.error(f"the sample at {omega[k] / (2 * np.pi):.9g} Hz {cause}", lines[k])
    return order
