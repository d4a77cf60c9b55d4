"""Discrete-time models of continuous ones."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import SingularPointError, warn
from ..linalg.bordered import BorderedSolver
from ..linalg.mass import algebraic_rows, is_invertible
from ..linalg.matrices import adjoint, dense, scaled
from .base import MatrixSystem
from .descriptor import DescriptorSystem
from .realization import Polynomial, Realization
from .transfer import first_order_solver
from .validation import as_choice, as_positive

_HOLDS = ("zoh", "foh", "impulse")
# The weight α of the later sample in the rule s = (z - 1) / (h (αz + 1 - α)); "gbt" takes it from the user.
_RULES = {
    "tustin": 0.5,
    "bilinear": 0.5,
    "euler": 0.0,
    "forward_diff": 0.0,
    "backward_diff": 1.0,
    "gbt": None,
}
_DENSE_OUTPUTS = 16  # so many dense rows of C cost about as much as the sparse pencil


def sample(
    system: MatrixSystem, Ts: Any, method: Any, alpha: Any, prewarp_frequency: Any
) -> DescriptorSystem:
    """The sampled system, with generic names."""
    if not system.isctime():
        raise ValueError(f"sample() needs a continuous-time system, but {system.name} has dt={system.dt}")
    Ts, method = as_positive(Ts, "Ts"), as_choice(method, "method", (*_HOLDS, *_RULES))
    weight = _weight(method, alpha)
    step = Ts
    if prewarp_frequency is not None and weight == _RULES["tustin"]:
        omega = as_positive(prewarp_frequency, "prewarp_frequency", below=math.pi / Ts)
        step = 2 * math.tan(omega * Ts / 2) / omega
    elif prewarp_frequency is not None:
        warn(f"prewarp_frequency is ignored: it belongs to Tustin's rule, not to method={method!r}")
    model = _held(system, Ts, method) if weight is None else _substituted(system, step, weight)
    return DescriptorSystem(model.A, model.B, model.C, model.D, model.E, Ts)


def _weight(method: str, alpha: Any) -> float | None:
    """The α of a rule; None for a hold."""
    if method != "gbt":
        if alpha is not None:
            raise ValueError(f"alpha belongs to method='gbt', not to {method!r}")
        return _RULES.get(method)
    if not isinstance(alpha, int | float | np.number) or not 0 <= alpha <= 1:
        raise ValueError(f"method='gbt' needs an alpha from 0 to 1, not {alpha!r}")
    return float(alpha)


def _held(system: MatrixSystem, h: float, method: str) -> Realization:
    from scipy.signal import cont2discrete  # slow to import

    if not system._fits_dense():
        raise ValueError(
            f"method={method!r} would make a sparse model with {system.nstates} states dense. Reduce it "
            "first, as in ctrlmor.reduce(sys).sample(Ts), or use method='tustin', which stays sparse."
        )
    model = system._explicit("sample()")
    if model is None:
        raise ValueError(
            f"method={method!r} cannot sample an improper model, which answers a jump with an impulse. "
            "Use method='tustin' or 'backward_diff'."
        )
    if model.order == 0:
        return model
    return Realization(*cont2discrete((model.A, model.B, model.C, model.D), h, method)[:4])


def _substituted(system: MatrixSystem, h: float, alpha: float) -> Realization:
    """With the rule for s, the state equation is (E - αhA) x⁺ = (E + (1 - α)hA) x + hB (αu⁺ + (1 - α)u)."""
    form = system._form()
    if not sp.issparse(form.coefficients[0]) and not is_invertible(form.coefficients[-1]):
        # The rule would turn infinite poles into finite ones, which Tustin's puts on the unit circle.
        explicit = system._explicit("sample()")
        form = form if explicit is None else explicit.as_polynomial()
    model = form.linearised()
    if model.order == 0:
        return model
    E, A = model.mass - alpha * h * model.A, model.mass + (1 - alpha) * h * model.A
    stepped = Realization(A, h * model.B, model.C, model.D, E)
    if alpha == 0:
        return stepped
    if sp.issparse(A) and (model.C.shape[0] > _DENSE_OUTPUTS or algebraic_rows(model.mass).any()):
        return _with_inputs_as_states(stepped, model, alpha)
    return _with_shifted_states(stepped, form, h, alpha)


def _with_shifted_states(stepped: Realization, form: Polynomial, h: float, alpha: float) -> Realization:
    """In python-control's states, E⁻¹((E - αhA) x - αhB u), the next input drops out. It takes one solve."""
    point, solver = 1 / (alpha * h), first_order_solver(BorderedSolver(form.coefficients))
    try:
        left = point * adjoint(solver.solve(point, dense(adjoint(stepped.C)), True))  # C (E - αhA)⁻¹
    except SingularPointError:
        raise ValueError(
            f"sys has a pole at {point:.6g}, which this rule maps to infinity. Change Ts or the method."
        ) from None
    C, D = left @ form.linearised().mass, dense(stepped.D) + alpha * (left @ stepped.B)
    return Realization(stepped.A, stepped.B, C, D, stepped.E)


def _with_inputs_as_states(stepped: Realization, model: Realization, alpha: float) -> Realization:
    """Algebraic states v = u carry the next input. An algebraic equation stays one, and gains no pole."""
    (p, m), B = model.D.shape, sp.csc_array(stepped.B)
    algebraic = algebraic_rows(model.mass)
    dynamic = 1.0 - algebraic
    later = scaled(sp.hstack([stepped.E, -alpha * B]), dynamic)
    earlier = scaled(sp.hstack([stepped.A, (1 - alpha) * B]), dynamic)
    earlier = earlier + scaled(sp.hstack([model.A, sp.csc_array(model.B)]), 1.0 * algebraic)
    inputs = sp.eye_array(m, model.order + m, k=model.order)
    return Realization(
        sp.vstack([earlier, -inputs], format="csc"),
        inputs.T,
        sp.hstack([sp.csc_array(model.C), sp.csc_array((p, m))], format="csc"),
        model.D,
        sp.vstack([later, sp.csc_array(inputs.shape)], format="csc"),
    )
