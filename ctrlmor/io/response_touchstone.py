"""Touchstone files, which scikit-rf parses, and its networks."""

from __future__ import annotations

import io
import re
from pathlib import Path

import control as ct
import numpy as np

from ..linalg.matrices import Array
from .source import Source
from .text import lines

_NOISE_COLUMNS = 5


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.([syzgh]\d+p|ts)", path.suffix, re.IGNORECASE) is not None


def system_name(text: str | None) -> str:
    """python-control allows no dot in a name."""
    return (text or "data").replace(".", "_")


def network_response(hertz: Array, S: Array, z0: Array, name: str | None) -> ct.FrequencyResponseData:
    """S-parameters, from the incident waves a(port) to the reflected ones b(port).

    The attribute `reference` holds the resistance of each port, or None unless these are real and constant.
    """
    ports = range(1, S.shape[1] + 1)
    inputs, outputs = [f"a({k})" for k in ports], [f"b({k})" for k in ports]
    data = ct.frd(
        S.transpose(1, 2, 0), 2 * np.pi * hertz, name=system_name(name), inputs=inputs, outputs=outputs
    )
    is_resistive = len(z0) and np.all(z0 == z0[0].real)
    data.reference = tuple(z0[0].real.tolist()) if is_resistive else None
    return data


def read_touchstone(source: Source) -> ct.FrequencyResponseData:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise source.error('Touchstone files need scikit-rf: pip install "ctrlmor[touchstone]"') from None
    # Not skrf.Network(path), which first tries to unpickle the file.
    text = io.StringIO("".join(f"{line}\n" for _, line in lines(source)))
    text.name = source.path.name
    with source.decoding("the Touchstone data"):
        parsed = Touchstone(text)
        hertz, S = parsed.get_sparameter_arrays()
    if parsed.noise is not None and parsed.noise.shape[1] != _NOISE_COLUMNS:
        raise source.error(
            f"its frequencies fall after {hertz[-1]:.9g} Hz, which in a Touchstone file starts the noise "
            "parameters. Sort the rows by rising frequency."
        )
    if not len(hertz):
        raise source.error("it holds no samples")
    return network_response(hertz, S, np.broadcast_to(parsed.z0, S.shape[:2]), source.path.stem)
