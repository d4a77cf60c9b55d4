"""The cards of one instance, turned into rows of the circuit's tables."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection

from ..text import shown
from .cards import Card
from .circuit import Circuit, Instance
from .netlist import GROUNDS, HSPICE_GROUNDS, Netlist
from .scope import Scope
from .values import CardError

Words = list[str]
Options = dict[str, str]

_ROOM_TEMPERATURE = 27.0  # SPICE's default, in degrees Celsius
_DEVICES = {
    "a": "a code model",
    "b": "a behavioural source",
    "d": "a diode",
    **dict.fromkeys("jmqz", "a transistor"),
    **dict.fromkeys("optuy", "a distributed line or a digital device"),
    **dict.fromkeys("sw", "a switch or a table of S-parameters"),
}
_PASSIVE_OPTIONS = ("m", "scale", "tc", "tc1", "tc2", "temp", "dtemp", "ic", "noisy", "noise")
# What describes only the waveform of a source, which is zeroed.
_SOURCE_OPTIONS = ("dc", "ac", "acmag", "acphase", "r", "td", "m", "file", "pwlfile", "repeat", "trigger")
_SOURCE_WITH_RESISTANCE = re.compile(r"(?<!\S)(?:portnum|z0)(?!\S)")
_CONTROLLED = {"e": "vcvs", "f": "cccs", "g": "vccs", "h": "ccvs"}
_COUNT = re.compile(r"[0-9]{1,6}")
_BEHAVIOURAL = ("value", "table", "laplace", "freq", "pwl", "vol", "cur")


class Elements:
    """Adds the elements of one instance, of which there are `copies` in parallel."""

    def __init__(
        self, netlist: Netlist, circuit: Circuit, instance: Instance, scope: Scope, copies: float
    ) -> None:
        self.netlist, self.circuit, self.instance = netlist, circuit, instance
        self.scope, self.copies = scope, copies
        self._branches: dict[str, int] = {}
        self._inductances: dict[str, float] = {}

    def node(self, name: str) -> int:
        number = self.instance.nodes.get(name)
        if number is not None:
            return number
        if name in GROUNDS:
            return 0
        nodes = self.circuit.root.nodes if name in self.netlist.global_nodes else self.instance.nodes
        if name not in nodes:
            nodes[name] = self.circuit.node_count
            self.circuit.node_count += 1
            if name in HSPICE_GROUNDS:
                self.circuit.named_like_ground[nodes[name]] = name
        return nodes[name]

    def add(self, card: Card, words: Words, options: Options) -> None:
        """F, H and K name other elements, so they must be added after all the rest."""
        kind = words[0][0]
        if kind in "rcl":
            self._passive(card, words, options)
        elif kind in "vi":
            self._source(card, words, options)
        elif kind in "eg":
            self._voltage_controlled(card, words, options)
        elif kind in "fh":
            self._current_controlled(words, options)
        elif kind == "k":
            self._coupling(words, options)
        elif kind in _DEVICES:
            raise CardError(
                f"it is {_DEVICES[kind]}, which a linear model of R, C, L, K, V, I, E, F, G and H cannot hold. "
                "Replace it by such elements, or move it outside the ports."
            )
        else:
            raise CardError("this is no element or card that is supported; a comment starts with *")

    def add_branch(self, card: Card, words: Words) -> int:
        if len(words) < 3:
            raise CardError("it needs two nodes")
        self._branches[words[0]] = self.circuit.add_branch(self.node(words[1]), self.node(words[2]), card)
        return self._branches[words[0]]

    def multiplicity(self, options: Options) -> float:
        count = self.scope.value(options["m"]) if "m" in options else 1.0
        if count <= 0 or not 0 < count * self.copies < math.inf:
            raise CardError(f"m is the number of parallel copies, so it must be positive, not {count:g}")
        return count * self.copies

    def _passive(self, card: Card, words: Words, options: Options) -> None:
        kind = words[0][0]
        if options:
            _require_known(options, (kind, *_PASSIVE_OPTIONS))
            words = [*words, options[kind]] if kind in options else words
        if len(words) != 4 and words[4:] != ["noiseless"]:
            raise _malformed(words, "two nodes and a value (device models are not read)")
        value, copies = self.scope.value(words[3]), self.multiplicity(options)
        if options:
            value *= self.scope.value(options.get("scale", "1")) * self._drift(options)
        if kind == "l":
            branch = self.add_branch(card, words)
            self._inductances[words[0]] = value / copies
            self.circuit.inductances.add((branch, branch), value / copies)
        elif kind == "c":
            self.circuit.capacitances.add((self.node(words[1]), self.node(words[2])), value * copies)
        elif value:
            self.circuit.conductances.add((self.node(words[1]), self.node(words[2])), copies / value)
        else:
            self.add_branch(card, words)

    def _drift(self, options: Options) -> float:
        """The factor 1 + tc1 ΔT + tc2 ΔT² of an element that is not at the nominal temperature."""
        if not any(name.startswith("tc") for name in options):
            return 1.0
        settings = {name: formula.text for name, formula in self.netlist.temperatures.items()}
        temperature, nominal = (
            self.scope.value(text) if text else _ROOM_TEMPERATURE
            for text in (options.get("temp") or settings.get("temp"), settings.get("tnom"))
        )
        rise = (
            temperature - nominal + (0 if "temp" in options else self.scope.value(options.get("dtemp", "0")))
        )
        if rise == 0:
            return 1.0
        first, _, second = options.get("tc", "0").partition(",")
        linear = self.scope.value(options.get("tc1", first))
        quadratic = self.scope.value(options.get("tc2", second or "0"))
        return 1 + linear * rise + quadratic * rise * rise

    def _source(self, card: Card, words: Words, options: Options) -> None:
        _require_known(options, _SOURCE_OPTIONS)
        if len(words) < 3:
            raise _malformed(words, "two nodes")
        if _SOURCE_WITH_RESISTANCE.search(" ".join(words[3:])):
            raise CardError(
                "a source with portnum and z0 holds a resistor; write that out, or remove the source"
            )
        if words[0][0] == "v":
            self.add_branch(card, words)
        else:  # an open circuit, whose nodes may still be ports
            self.node(words[1]), self.node(words[2])

    def _gains(self, words: Words, options: Options, width: int) -> list[tuple[Words, float]]:
        """For each term of a linear source, the `width` names that control it, and its gain."""
        rest = words[4:] if words[3:4] == [_CONTROLLED[words[0][0]]] else words[3:]
        is_plain = len(rest) == width + 1 and rest[-2][0] not in "{'"  # a node may be named "value"
        if any(name in _BEHAVIOURAL for name in (*options, *([] if is_plain else rest[:1]))):
            raise CardError("it is a behavioural source; only one with a constant gain can be read")
        _require_known(options, ("m",) if words[0][0] in "fg" else ())
        if is_plain:
            return [(rest[:-1], self.scope.value(rest[-1]))]
        if rest[:1] == ["poly"]:
            return self._polynomial_gains(rest[1:], width)
        control = "two controlling nodes" if width == 2 else "a controlling source"
        raise _malformed(words, f"two nodes, {control} and a gain")

    def _polynomial_gains(self, words: Words, width: int) -> list[tuple[Words, float]]:
        """After POLY come the number of controls, their names, a constant, and a gain for each."""
        count = int(words[0]) if words and _COUNT.fullmatch(words[0]) else 0
        names = words[1 : 1 + count * width]
        coefficients = [self.scope.value(word) for word in words[1 + len(names) :]] if count else []
        if not coefficients:
            raise CardError("after POLY, expected the number of controls, their names and the coefficients")
        # The constant is an independent source, and is zeroed. SPICE lets POLY(1) leave it out.
        gains = coefficients if count == len(coefficients) == 1 else coefficients[1:]
        if any(gains[count:]):
            raise CardError("it is a nonlinear source; only a polynomial of degree one can be read")
        return [(names[k * width : (k + 1) * width], gain) for k, gain in enumerate(gains[:count])]

    def _voltage_controlled(self, card: Card, words: Words, options: Options) -> None:
        gains = self._gains(words, options, 2)
        nodes = self.node(words[1]), self.node(words[2])
        if words[0][0] == "e":
            branch = self.add_branch(card, words)
            for control, gain in gains:
                self.circuit.voltage_gains.add((branch, *map(self.node, control)), gain)
        else:
            copies = self.multiplicity(options)
            for control, gain in gains:
                self.circuit.transconductances.add((*nodes, *map(self.node, control)), gain * copies)

    def _current_controlled(self, words: Words, options: Options) -> None:
        for (control,), gain in self._gains(words, options, 1):
            if control not in self._branches:
                raise CardError(f"there is no voltage source {shown(control)} beside it to control it")
            sensed = self._branches[control]
            gain /= self.copies  # that branch carries the current of all copies together
            if words[0][0] == "h":
                self.circuit.transresistances.add((self._branches[words[0]], sensed), gain)
            else:
                nodes = self.node(words[1]), self.node(words[2])
                self.circuit.current_gains.add((*nodes, sensed), gain * self.multiplicity(options))

    def _coupling(self, words: Words, options: Options) -> None:
        _require_known(options, ("k",))
        words = [*words, *options.values()]
        names = words[1:-1]
        if len(names) < 2 or len(set(names)) < len(names):
            raise _malformed(words, "two or more different inductors and a coefficient")
        for name in names:
            if self._inductances.get(name, -1) < 0:
                raise CardError(f"there is no inductor {shown(name)} of positive value beside it to couple")
        coefficient = self.scope.value(words[-1])
        if abs(coefficient) > 1:
            raise CardError(f"its coefficient {coefficient:g} must lie between -1 and 1")
        self.netlist.source.allow((), 100 * len(names) ** 2, None)
        for one, other in itertools.permutations(names, 2):
            mutual = coefficient * math.sqrt(self._inductances[one] * self._inductances[other])
            self.circuit.inductances.add((self._branches[one], self._branches[other]), mutual)


def _require_known(options: Options, known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise CardError(f"its parameter {shown(name)} is not supported, and may change the circuit")


def _malformed(words: Words, expected: str) -> CardError:
    return CardError(f"expected {expected}, but found {shown(' '.join(words[1:]))}")
