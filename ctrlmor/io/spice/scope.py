"""The parameters and functions that one instance of a subcircuit sees."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..text import shown
from .cards import Card
from .expressions import MAX_NESTING, Call, Program, built_in, parsed
from .values import CardError, literal

MAX_CALLS = 10_000  # of the netlist's own functions, in one value

_CONSTANTS = {"pi": math.pi}


class Formula(NamedTuple):
    """The definition of a parameter, or with `arguments` of a function."""

    text: str
    card: Card
    arguments: tuple[str, ...] = ()


class _Pending(Exception):
    """A parameter is needed whose value is not known yet."""

    def __init__(self, scope: Scope, name: str) -> None:
        self.parameter = scope, name


class Scope:
    """Parameters may be defined in any order, and are evaluated when first used.

    A name that is not defined here is that of the calling instance. So is a name within its own definition.
    """

    def __init__(
        self, parameters: Mapping[str, Formula], functions: Mapping[str, Formula], parent: Scope | None
    ) -> None:
        self.parameters, self.functions, self.parent = parameters, functions, parent
        self._values: dict[str, float] = {}
        self._calls = 0

    def value(self, text: str) -> float:
        """The finite value of a number or an expression."""
        value = literal(text)
        while value is None:
            try:
                value = self._evaluated(text, None)
            except _Pending as pending:
                _settle(pending.parameter)
        if not math.isfinite(value):
            raise CardError(f"{shown(text)} has no finite value")
        return value

    def owner(self, name: str) -> Scope | None:
        """The nearest scope that defines a parameter."""
        scope: Scope | None = self
        while scope is not None and name not in scope.parameters:
            scope = scope.parent
        return scope

    def _evaluated(self, text: str, defining: str | None) -> float:
        self._calls = 0
        return self._run(parsed(text), {}, defining, 0)

    def _run(self, program: Program, arguments: dict[str, float], defining: str | None, depth: int) -> float:
        stack: list[float] = []
        for step in program:
            if isinstance(step, Call):
                first = len(stack) - step.arguments
                stack[first:] = [self._call(step.name, stack[first:], defining, depth)]
            elif isinstance(step, str):
                stack.append(arguments[step] if step in arguments else self._known(step, defining))
            else:
                stack.append(step)
        return stack[0]

    def _known(self, name: str, defining: str | None) -> float:
        start = self.parent if name == defining else self
        scope = start.owner(name) if start else None
        if scope is None:
            if name in _CONSTANTS:
                return _CONSTANTS[name]
            cause = "is defined by itself" if name == defining else "is neither a number nor a parameter"
            raise CardError(f"{shown(name)} {cause}")
        if name not in scope._values:
            raise _Pending(scope, name)
        return scope._values[name]

    def _call(self, name: str, values: list[float], defining: str | None, depth: int) -> float:
        scope: Scope | None = self
        while scope is not None and name not in scope.functions:
            scope = scope.parent
        if scope is None:
            return built_in(name, values)
        function = scope.functions[name]
        if len(values) != len(function.arguments):
            raise CardError(f"{name} takes {len(function.arguments)} arguments, not {len(values)}")
        self._calls += 1
        if depth >= MAX_NESTING or self._calls > MAX_CALLS:
            raise CardError(
                f"{name} calls itself, or one value takes more than {MAX_CALLS} calls or nests them "
                f"more than {MAX_NESTING} deep"
            )
        arguments = dict(zip(function.arguments, values, strict=True))
        return self._run(parsed(function.text), arguments, defining, depth + 1)


def _settle(parameter: tuple[Scope, str]) -> None:
    """Evaluate a parameter after those that it needs. A chain of them may be too long for recursion."""
    waiting = {parameter: None}
    while waiting:
        scope, name = next(reversed(waiting))
        formula = scope.parameters[name]
        try:
            scope._values[name] = scope._evaluated(formula.text, name)
        except _Pending as pending:
            if pending.parameter in waiting:
                cause = f"the parameters {name} and {pending.parameter[1]} are defined by each other"
                raise formula.card.error(cause) from None
            waiting[pending.parameter] = None
        except CardError as error:
            raise formula.card.error(f"in the parameter {name}, {error}") from None
        else:
            waiting.popitem()
