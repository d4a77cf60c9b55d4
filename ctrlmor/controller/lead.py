"""Moving the derivatives of an ideal PD or PID controller into the plant.

With a diagonal lead F = (1 + s / rate)^degrees, the plant G F and the controller F⁻¹K have the loop gain
of G and K, and the same (G - Gr) K S. Both are proper, and their loop has only gained poles at -rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import control as ct
import numpy as np

from ..errors import SingularPointError
from ..linalg.mass import algebraic_rows
from ..linalg.matrices import EPS, Array, adjoint, dense, scaled
from ..linalg.scales import frequency_scales
from ..linalg.shifted import ShiftedSolver
from ..pipeline.problem import Problem
from ..systems.algebra import Block, connected, series_wiring
from ..systems.convert import as_system
from ..systems.decomposition import Decomposition
from ..systems.realization import Polynomial, Realization, static

_CANCELLED = 64 * EPS  # a sum that is this small beside its terms is zero but for rounding


@dataclass(frozen=True, eq=False)
class Lead:
    """F, with one degree for each input of the plant. For a proper controller it is the identity."""

    rate: float
    degrees: Array

    @classmethod
    def of(cls, controller: Decomposition, model: Polynomial) -> Lead:
        """The least lead that makes the controller proper, with its corner where the derivative takes over."""
        terms = [controller.stable.D, *controller.polynomial]
        if controller.polynomial and controller.stable.discrete:
            raise ValueError(
                "controller is not causal: it is discrete and improper, so it needs future samples. "
                "Write a derivative as the backward difference (z - 1) / (dt z)."
            )
        degrees = np.max([power * P.any(axis=1) for power, P in enumerate(terms)], axis=0)
        sizes = np.array([np.linalg.norm(P) for P in terms])
        lowest, highest = (sizes > 0).argmax(), len(terms) - 1
        if lowest < highest:
            return cls(float((sizes[lowest] / sizes[highest]) ** (1 / (highest - lowest))), degrees)
        return cls(frequency_scales(model.coefficients)[0] if highest else 1.0, degrees)

    def response(self, points: Array) -> Array:
        """The diagonal of F at each point."""
        return (1 + points[:, None] / self.rate) ** self.degrees

    def divide(self, proper: Realization, polynomial: Sequence[Array] = ()) -> Realization:
        """F⁻¹ (proper + Σ sⁱ polynomial[i-1]), by Horner's rule in the lag 1 / (1 + s / rate)."""
        model, identity = proper, np.eye(len(self.degrees))
        for power in range(1, self.degrees.max(initial=0) + 1):
            lagging = identity[self.degrees >= power]
            A, B, C = -self.rate * np.eye(len(lagging)), self.rate * lagging, lagging.T
            model = Realization(A, B, C, identity - C @ lagging) @ model
            if power <= len(polynomial):
                term = static(polynomial[power - 1])
                for _ in range(power):
                    term = Realization(A, B, -self.rate * C, self.rate * C @ lagging) @ term
                model = model + term
        return model

    def moved_into(self, models: Sequence[Problem]) -> tuple[Lead, list[Problem]]:
        """A lead that is at least this one, and each model times it.

        A lead that is the same on every input can act on the outputs instead, and so leaves the pencil alone.
        """
        if not self.degrees.any():
            return self, list(models)
        common = replace(self, degrees=np.full_like(self.degrees, self.degrees.max()))
        forms = [common._through_outputs(model.form) for model in models]
        led = [model.with_ports(form) for model, form in zip(models, forms, strict=True) if form is not None]
        if len(led) == len(models):
            return common, led
        return self, [self.in_series(model) for model in models]

    def _through_outputs(self, form: Polynomial) -> Polynomial | None:
        for _ in range(self.degrees.max()):
            if (split := led_outputs(form, self.rate)) is None or split[1].any():
                return None
            form = split[0]
        return form

    def in_series(self, model: Problem) -> Problem:
        """G F as a connection, which has algebraic states for the derivatives."""
        if model.solver.is_users:
            raise ValueError(
                "`solver` cannot serve this loop, which needs the derivative of the plant's outputs: they "
                "depend on algebraic states or directly on the inputs. Leave `solver` out."
            )
        factors = [as_system(ct.tf([1 / self.rate, 1], 1, 0) ** int(degree)) for degree in self.degrees]
        blocks = [*(Block(factor._form()) for factor in factors), Block(model.form)]
        outputs, inputs = model.form.D.shape
        product = connected(blocks, series_wiring(inputs, inputs, outputs), 0)
        return Problem(product._form(), 0, workers=model.workers, progress=model.progress)


def led_outputs(form: Polynomial, rate: float) -> tuple[Polynomial, Array] | None:
    """(1 + s / rate) (G - D) with the pencil of G, and D = G(∞). None if the index is too high for that.

    An output L A_d s^(d-1) q has the derivative L (B u - Σ sⁱ Aᵢ q), where the sum stops short of the degree d.
    """
    *lower, leading = form.coefficients
    outputs, D, B = [dense(C) for C in form.outputs], dense(form.D), form.B
    derivative = [np.zeros(outputs[0].shape), *outputs]
    feedthrough = np.zeros(D.shape)
    if len(outputs) == form.degree:
        # An algebraic equation stands in for the row of E that it leaves empty.
        algebraic = algebraic_rows(leading) & (form.degree == 1)
        try:
            solver = ShiftedSolver([leading + scaled(lower[0], 1.0 * algebraic)])
            L = adjoint(solver.solve(0.0, adjoint(outputs[-1]), True)) if form.size else outputs[-1]
        except SingularPointError:
            return None
        at_once, L = L * algebraic, L * ~algebraic
        outputs[-1] = outputs[-1] - at_once @ lower[0]
        D = _without_noise(D + at_once @ B, abs(at_once) @ abs(B))
        derivative = [C - L @ A for C, A in zip(derivative[:-1], lower, strict=True)]
        feedthrough = _without_noise(L @ B, abs(L) @ abs(B))
    else:
        outputs.append(derivative[0])
    led = tuple(C + slope / rate for C, slope in zip(outputs, derivative, strict=True))
    return replace(form, outputs=led, D=feedthrough / rate), D


def _without_noise(sums: Array, terms: Array) -> Array:
    return np.where(abs(sums) > _CANCELLED * terms, sums, 0)
