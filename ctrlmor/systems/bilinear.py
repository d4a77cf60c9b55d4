"""The bilinear map z = (1 + s) / (1 - s). It keeps Gramians, H∞ norms and passivity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .realization import Realization


def _mapped(model: Realization, sign: int) -> Realization:
    identity = np.eye(model.order)
    inverse = np.linalg.inv(identity + sign * model.A)
    B, C = inverse @ model.B, model.C @ inverse
    A, D = inverse @ (model.A - sign * identity), model.D - sign * model.C @ B
    return replace(model, A=A, B=np.sqrt(2) * B, C=np.sqrt(2) * C, D=D, discrete=sign < 0)


def to_continuous(model: Realization) -> Realization:
    """The continuous twin of a model without an E; a continuous model is its own."""
    return _mapped(model, 1) if model.discrete else model


def to_timebase(model: Realization, discrete: bool) -> Realization:
    """Undo `to_continuous`."""
    return _mapped(model, -1) if discrete else model
