"""SPICE's numbers, and the words and assignments of a card."""

from __future__ import annotations

import functools
import re

from ..text import shown

# A scale factor may stand for the decimal point, as in 4k7. Letters after it are a unit.
NUMBER = re.compile(
    r"(?P<digits>\d+(?:\.\d*)?|\.\d+)(?:[ed](?P<exponent>[-+]?\d{1,4}))?"
    r"(?P<scale>meg|mil|[tgkmuµμnpfar])?(?P<decimals>\d*)[a-zω]*",
    re.ASCII,
)

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "n": -9, "p": -12, "f": -15, "a": -18}
_POWERS |= dict.fromkeys("uµμ", -6)
_MIL = 25.4e-6
_PUNCTUATION = re.compile(r"""[{}'"=(),]""")
_WORD = re.compile(r"""(\{[^{}]*\}|'[^']*'|"[^"]*"|[^\s{}'"=(),]+)|[{}'"=]""")
_ASSIGNMENT = re.compile(r"""\{[^{}]*\}|'[^']*'|"[^"]*"|(?<![^\s,:(}'"])([a-z_][\w.]*)\s*=(?!=)""")
_PARAMS = re.compile(r"(?<!\S)params?\s*:")


class CardError(Exception):
    """A fault in a card. Whoever knows the card adds its file and line."""


@functools.lru_cache(maxsize=4096)
def literal(word: str) -> float | None:
    """The value of a word like -4.7k or 10uf, or None if it is no number."""
    sign = word[0] if word.startswith(("+", "-")) else ""
    match = NUMBER.fullmatch(word, len(sign))
    if not match:
        return None
    digits, exponent, scale, decimals = match.groups()
    if not scale and word[match.end("decimals") :].startswith("x"):
        raise CardError(f"the x in {shown(word)} means meg to HSPICE, and nothing to others; write it out")
    if decimals:
        if not scale or exponent or "." in digits:
            return None
        digits += "." + decimals
    # Decimal arithmetic on the exponent makes 1.1n and 1.1e-9 the same double.
    value = float(f"{sign}{digits}e{int(exponent or 0) + _POWERS.get(scale, 0)}")
    return value * _MIL if scale == "mil" else value


def fields(text: str) -> tuple[list[str], dict[str, str]]:
    """The words of a card, and the `name = value` pairs that follow them. An expression is one word."""
    text = text.lower()
    if ":" in text:
        text = _PARAMS.sub(" ", text)
    if not _PUNCTUATION.search(text):
        return text.split(), {}
    names = [match for match in _ASSIGNMENT.finditer(text) if match[1]]
    ends = [*(match.start() for match in names), len(text)]
    words = []
    for match in _WORD.finditer(text, 0, ends[0]):
        if not match[1]:
            raise CardError(f"there is a stray {match[0]} in {shown(text)}")
        words.append(match[1])
    pairs = zip(names, ends[1:], strict=True)
    return words, {match[1]: text[match.end() : end].strip(" \t,") for match, end in pairs}
