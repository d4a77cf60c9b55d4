"""Frequency, gain and phase in the units that `control.config.defaults` asks for."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import TINY, Array


def _setting(name: str) -> Any:
    return ct.config.defaults[f"freqplot.{name}"]


def frequency_axis(ax: Any, omega: Array) -> Array:
    """Prepare the horizontal axis, and return the frequencies in its unit."""
    unit = "Hz" if _setting("Hz") else "rad/s"
    ax.set(xscale="log", xlabel=_setting("freq_label").format(units=unit))
    return omega / (2 * np.pi) if _setting("Hz") else omega


def gain_axis(ax: Any, label: str, limits: tuple[float, float] | None = None) -> None:
    """Finish a vertical axis on which `gain_values` are drawn. The limits are plain gains."""
    ax.set_ylabel(f"{label} [dB]" if _setting("dB") else label)
    if not _setting("dB") and any(np.any(line.get_ydata() > 0) for line in ax.lines):
        ax.set_yscale("log")
    if limits is not None:
        ax.set_ylim(gain_values(np.array(limits)))


def gain_values(gain: Array) -> Array:
    if not _setting("dB"):
        return gain
    return np.where(gain > 0, 20 * np.log10(np.maximum(gain, TINY)), np.nan)


def phase_label() -> str:
    return "Phase [deg]" if _setting("deg") else "Phase [rad]"


def phase_values(response: Array, beside: Array | None = None) -> Array:
    """The phase of a response. Unwrapped, it takes the branch of `beside` where that has its peak."""
    phase = np.angle(response)
    if _setting("wrap_phase") is not True:
        phase = _unwrapped(response)
        if beside is not None:
            peak = np.argmax(np.where(np.isfinite(beside), abs(beside), 0))
            phase += 2 * np.pi * np.rint((_unwrapped(beside)[peak] - phase[peak]) / (2 * np.pi))
    return np.degrees(phase) if _setting("deg") else phase


def _unwrapped(response: Array) -> Array:
    phase, finite = np.angle(response), np.isfinite(response)
    phase[finite] = np.unwrap(phase[finite])
    return phase
