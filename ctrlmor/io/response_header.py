"""What the heading of a column says about a frequency response."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

UNITS = {  # in rad/s
    "rad/s": 1.0,
    "mHz": 2e-3 * math.pi,
    "Hz": 2 * math.pi,
    "kHz": 2e3 * math.pi,
    "MHz": 2e6 * math.pi,
    "GHz": 2e9 * math.pi,
    "THz": 2e12 * math.pi,
}

# The words for each role, in the order in which they are tried.
_ROLES = {
    "frequency": r"freq\w*|fr[eé]quenc\w*|frecuencia|[kmgt]?hz|hertz|omega|ω|radps",
    "imag": r"im|imag\w*|[zyhg](im|imag)|(im|imag)[zyhgs]|reactance|doubleprime",
    "real": r"re|real\w*|[zyhg](re|real)|(re|real)[zyhgs]|resistance|prime",
    "phase": r"phase\w*|ph|phi|φ|theta|θ|ang|angle|arg|z?ph[sz]|zphase|winkel|deg|degs|degrees?|rad|radians?",
    "gain": r"db|logmag|gain|mag|magn\w*|amp|ampl\w*|abs|mod|modulus|z(mod|mag|abs)|betrag|lin|linear",
}
_NOT_A_RESPONSE = r"coh\w*|std|stdev|sigma|err|error|uncertainty|margin|delay"
_SYMBOLS = {
    r"rad\s*(/\s*s(ec(ond)?)?|[ _·*]?(per[ _])?s(ec)?(\^?-1|⁻¹)?)(?![a-z])": " radps ",
    r"''|″|’’|\"": " doubleprime ",
    r"['′’]": " prime ",
    r"[°º]": " deg ",
    r"\|(.*)\|": r" abs \1 ",
}
_OTHER_RATE = r"[kmgt]radps|[kmgt] radps|rpm|cpm|log|log10|ln|period"  # no frequency that UNITS can hold


@dataclass(frozen=True)
class Column:
    """`role` and `unit` are None where the heading is silent. `signal` is the rest of it, such as "s21"."""

    heading: str
    role: str | None = None
    unit: str | None = None
    sign: float = 1.0
    signal: str = ""


def _words(heading: str) -> list[str]:
    # FreqHz, FreqkHz and MagdB are two words each, and kHz and dB one.
    text = re.sub(r"(?<=[a-z]{2})(dB|[km]Hz|[A-Z])", r" \1", heading).lower()
    for pattern, word in _SYMBOLS.items():
        text = re.sub(pattern, word, text)
    return re.findall(r"[^\W_]+", text)


def _frequency_unit(heading: str, words: list[str]) -> str | None:
    if re.search(rf"\b({_OTHER_RATE})\b", " ".join(words)):
        return None
    if "radps" in words:
        return "rad/s"
    for word in words:
        if word == "mhz":  # only the case tells milli from mega
            return "mHz" if "mHz" in heading else "MHz" if "MH" in heading or "Mh" in heading else None
        for unit in UNITS:
            if word in (unit.lower(), unit.lower().replace("hz", "hertz")):
                return unit
    return "rad/s" if {"omega", "ω", "w"} & set(words) else None


def _phase_unit(words: list[str]) -> str | None:
    if any(re.fullmatch(r"degs?|degrees?|grad", word) for word in words):
        return "deg"
    return "rad" if any(re.fullmatch(r"rads?|radians?", word) for word in words) else None


def _role(words: list[str]) -> str | None:
    if any(re.fullmatch(_NOT_A_RESPONSE, word) for word in words):
        return None
    found = [role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in words)]
    if len(found) > 1 and words[0] not in ("f", "w"):
        # A name comes before its unit, and decides: "Magnitude (rad/s/Nm)" is neither a frequency nor a phase.
        return next(role for word in words for role in found if re.fullmatch(_ROLES[role], word))
    return found[0] if found else "frequency" if words in (["f"], ["w"]) else None


def column(heading: str) -> Column:
    words = _words(heading)
    role, unit = _role(words), None
    if role == "frequency":
        unit = _frequency_unit(heading, words)
    elif role == "phase":
        unit = _phase_unit(words)
    elif role == "gain" and any(re.fullmatch(r"db(ohms?|ω)?|decibels?|logmag", word) for word in words):
        unit = "dB"
    is_negated = heading.lstrip().startswith("-") or bool({"neg", "minus"} & set(words[:1]))
    sign = -1.0 if is_negated or (role == "phase" and "lag" in words) else 1.0
    indexed = re.search(r"(?<![A-Za-z])([A-Za-z])[_(\[]?([1-9])[,_ ]?([1-9])(?!\d)", heading)
    return Column(heading, role, unit, sign, "".join(indexed.groups()).lower() if indexed else "")
