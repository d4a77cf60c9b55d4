"""Expressions, parsed into postfix order and run on a stack."""

from __future__ import annotations

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple

from ..text import shown
from .values import NUMBER, CardError, literal

MAX_NESTING = 50

_TOKEN = re.compile(
    rf"(?P<number>{NUMBER.pattern})|(?P<name>[a-z_][\w.]*)|\*\*|[<>=!]=|<>|&&|\|\||\S", re.ASCII
)
_CLOSERS = {"(": ")", "{": "}", "'": "'", '"': '"'}
_UNARY = 7  # binds more weakly than a power only
_PRECEDENCE = {"||": 1, "&&": 2, "==": 3, "!=": 3, "<>": 3, "<": 4, "<=": 4, ">": 4, ">=": 4}
_PRECEDENCE |= {"+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "**": 8, "^": 8}

# By name and number of arguments.
_BUILT_IN: dict[tuple[str, int], Callable[..., float]] = {
    **{(name, 1): getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "log2", "floor", "ceil")},
    **{(name + end, 1): getattr(math, name + end) for name in ("sin", "cos", "tan") for end in ("", "h")},
    **{(name + end, 1): getattr(math, name + end) for name in ("asin", "acos", "atan") for end in ("", "h")},
    ("arctan", 1): math.atan,
    ("atan2", 2): math.atan2,
    ("hypot", 2): math.hypot,
    ("ln", 1): math.log,
    ("db", 1): lambda x: 20 * math.log10(abs(x)),
    ("abs", 1): abs,
    ("sqr", 1): lambda x: x * x,
    ("int", 1): math.trunc,
    ("nint", 1): round,
    ("sgn", 1): lambda x: (x > 0) - (x < 0),
    ("sign", 1): lambda x: (x > 0) - (x < 0),
    ("sign", 2): math.copysign,
    ("min", 2): min,
    ("max", 2): max,
    ("limit", 3): lambda x, low, high: min(max(x, low), high),
    ("pow", 2): math.pow,
    ("pwr", 2): lambda x, y: math.pow(abs(x), y),
    ("**", 2): math.pow,
    ("^", 2): math.pow,
    ("+", 1): operator.pos,
    ("-", 1): operator.neg,
    ("!", 1): operator.not_,
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): operator.truediv,
    ("%", 2): math.fmod,
    ("==", 2): operator.eq,
    ("!=", 2): operator.ne,
    ("<>", 2): operator.ne,
    ("<", 2): operator.lt,
    ("<=", 2): operator.le,
    (">", 2): operator.gt,
    (">=", 2): operator.ge,
    ("&&", 2): lambda x, y: bool(x and y),
    ("||", 2): lambda x, y: bool(x or y),
}


class Call(NamedTuple):
    name: str
    arguments: int


Program = tuple[float | str | Call, ...]  # numbers, names of parameters, and calls


def built_in(name: str, arguments: list[float]) -> float:
    """An undefined result is NaN. It spreads, except from the branch of a choice that is not taken."""
    if name in ("if", "ternary_fcn") and len(arguments) == 3:
        condition, yes, no = arguments
        return math.nan if math.isnan(condition) else yes if condition else no
    if (name, len(arguments)) not in _BUILT_IN:
        raise CardError(f"there is no function {shown(name)} of {len(arguments)} arguments")
    try:
        return (
            math.nan
            if any(map(math.isnan, arguments))
            else float(_BUILT_IN[name, len(arguments)](*arguments))
        )
    except (ArithmeticError, ValueError):
        return math.nan


@functools.lru_cache(maxsize=1024)
def parsed(text: str) -> Program:
    parser = _Parser(text)
    parser.choice(0)
    parser.expect("")
    return tuple(parser.program)


class _Parser:
    """Precedence climbing. Every binary operator groups from the left, as in SPICE."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, _TOKEN.finditer(text)
        self.program: list[float | str | Call] = []
        self.token, self.kind = "", ""
        self.advance()

    def advance(self) -> str:
        taken, match = self.token, next(self.tokens, None)
        self.token, self.kind = (match[0], match.lastgroup or "") if match else ("", "")
        return taken

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self.fault()
        self.advance()

    def fault(self) -> CardError:
        where = f"at {shown(self.token)}" if self.token else "at its end"
        return CardError(f"{shown(self.text)} is neither a number nor an expression: it goes wrong {where}")

    def choice(self, depth: int) -> None:
        self.operation(1, depth)
        if self.token == "?":
            self.advance()
            self.choice(depth + 1)
            self.expect(":")
            self.choice(depth + 1)
            self.program.append(Call("if", 3))

    def operation(self, weakest: int, depth: int) -> None:
        if depth > MAX_NESTING:
            raise CardError(f"{shown(self.text)} is nested more than {MAX_NESTING} deep")
        self.operand(weakest, depth)
        while _PRECEDENCE.get(self.token, 0) >= weakest:
            name = self.advance()
            self.operation(_PRECEDENCE[name] + 1, depth + 1)
            self.program.append(Call(name, 2))

    def operand(self, weakest: int, depth: int) -> None:
        if self.token in ("+", "-", "!"):
            name = self.advance()
            self.operation(max(weakest, _UNARY), depth + 1)
            self.program.append(Call(name, 1))
        elif self.token in _CLOSERS:
            closer = _CLOSERS[self.advance()]
            self.choice(depth + 1)
            self.expect(closer)
        elif self.kind == "number" and (value := literal(self.token)) is not None:
            self.advance()
            self.program.append(value)
        elif self.kind == "name":
            name = self.advance()
            self.program.append(Call(name, self.arguments(depth)) if self.token == "(" else name)
        else:
            raise self.fault()

    def arguments(self, depth: int) -> int:
        count = 0
        self.expect("(")
        while self.token != ")":
            if count:
                self.expect(",")
            self.choice(depth + 1)
            count += 1
        self.advance()
        return count
