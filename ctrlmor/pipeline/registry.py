"""The table of methods."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..methods.protocol import Request

COMMON_OPTIONS = ("solver", "executor", "progress")


@dataclass(frozen=True)
class Method:
    """A method is the function of its own name in `module`, which is imported on first use.

    It returns a `Family`, except for SVDMOR, which runs another method and so returns its `Outcome`.
    """

    name: str
    module: str
    band: bool = False
    match_dc: bool = False

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(importlib.import_module(f"..{self.module}", __package__), self.name)

    @property
    def options(self) -> tuple[str, ...]:
        parameters = inspect.signature(self.function).parameters.values()
        return tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)

    def check(self, request: Request, options: Mapping[str, Any]) -> None:
        """Raise for whatever the method cannot honour."""
        check_options(self.name, options, self.options)
        for feature in ("band", "match_dc"):
            if getattr(request, feature) and not getattr(self, feature):
                able = ", ".join(["auto", *(m.name for m in METHODS.values() if getattr(m, feature))])
                raise ValueError(f"method {self.name!r} cannot honour `{feature}`; these can: {able}")


def check_options(method: str, options: Mapping[str, Any], valid: tuple[str, ...]) -> None:
    if unknown := [name for name in options if name not in valid]:
        listed = ", ".join([*valid, "order", "tol", "band", "match_dc", "check", "name", *COMMON_OPTIONS])
        raise UnknownOptionError(
            f"method {method!r} has no option {unknown[0]!r}; valid options are: {listed}"
        )


class UnknownOptionError(TypeError, ValueError):
    """An option that the method does not have."""


METHODS = {
    method.name: method
    for method in (
        Method("balanced", "methods.balancing.balanced", band=True, match_dc=True),
        Method("krylov", "methods.projection.moment_matching", band=True),
        Method("lanczos", "methods.projection.moment_matching", band=True),
        Method("prescribed_poles", "methods.projection.prescribed", band=True),
        Method("prima", "methods.projection.congruence", band=True, match_dc=True),
        Method("structured", "methods.projection.blocks", band=True),
        Method("second_order", "methods.projection.congruence", band=True, match_dc=True),
        Method("svdmor", "pipeline.svdmor", band=True),
        Method("shifting", "methods.terminals.shifting"),
        Method("irka", "methods.optimal.irka"),
        Method("hinf", "methods.optimal.hinf", band=True),
        Method("hankel", "methods.optimal.hankel"),
        Method("modal", "methods.optimal.modal", band=True, match_dc=True),
        Method("lqg", "methods.balancing.lqg", match_dc=True),
        Method("stochastic", "methods.balancing.riccati", match_dc=True),
        Method("positive_real", "methods.balancing.riccati", match_dc=True),
        Method("bounded_real", "methods.balancing.riccati", match_dc=True),
    )
}
