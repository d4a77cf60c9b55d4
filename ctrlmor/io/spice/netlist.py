"""A netlist as it is written: its subcircuits, their parameters, and the cards that each holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..source import Source
from ..text import shown
from .cards import Card, Deck
from .scope import Formula
from .values import NUMBER, CardError, fields, literal

MAX_DEPTH = 100  # of subcircuits within subcircuits
GROUNDS = ("0", "gnd")
HSPICE_GROUNDS = ("gnd!", "ground", "ground!")  # ordinary nodes to other simulators

# Cards that ask for an analysis or an output, or that concern only devices which are refused where used.
_SKIPPED = re.compile(
    r"\.(?:ac|dc|op|tran|tf|pz|noise|disto|sens|four|fourier|fft|sp|pss|lin|net|hb|step|mc|wcase|print|plot"
    r"|probe|graph|save|meas|measure|wave|watch|width|ic|nodeset|dcvolt|model|title|backanno|csparam"
    r"|prot|protect|unprot|unprotect|savebias|loadbias|preprocess|end)"
)
_OPTIONS = re.compile(r"\.opt(?:i|io|ion|ions)?")
_ADDS_ELEMENTS = ("rshunt", "cshunt", "gshunt", "rseries")
_FUNCTION = re.compile(r"([a-z_]\w*)\s*\(([\w\s,]*)\)\s*=?(.+)", re.ASCII)


@dataclass(eq=False)
class Subcircuit:
    """A definition. The top level of the netlist is one too, with no name and no parent."""

    name: str
    card: Card | None = None
    parent: Subcircuit | None = None
    pins: list[str] = field(default_factory=list)
    parameters: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, Formula] = field(default_factory=dict)
    children: dict[str, Subcircuit] = field(default_factory=dict)
    elements: list[Card] = field(default_factory=list)

    def find(self, name: str) -> Subcircuit | None:
        """The subcircuit that this name means here."""
        scope: Subcircuit | None = self
        while scope is not None and name not in scope.children:
            scope = scope.parent
        return scope and scope.children[name]

    def content(self) -> list[object]:
        formulas = {name: item.text for name, item in (self.parameters | self.functions).items()}
        children = {name: child.content() for name, child in self.children.items()}
        return [self.pins, formulas, children, [card.text.lower().split() for card in self.elements]]


class Netlist:
    def __init__(self, source: Source, folders: Sequence[Path] = ()) -> None:
        self.source, self.top = source, Subcircuit("")
        self.global_nodes: set[str] = set()
        self.temperatures: dict[str, Formula] = {}  # "temp" and "tnom", where the netlist sets them
        self.printed: list[str] = []
        self._open = [self.top]
        deck = Deck(source, folders)
        for card in deck.cards():
            if card.text[0] != ".":
                self._open[-1].elements.append(card)
                continue
            try:
                self._directive(card)
            except CardError as error:
                raise card.error(str(error)) from None
        if card_left_open := self._open[-1].card:
            raise card_left_open.error("this .subckt has no .ends; the file may be truncated")
        self.files = deck.files
        if deck.title:
            self._doubt_title(deck.title)

    def _directive(self, card: Card) -> None:
        keyword, current = card.keyword, self._open[-1]
        if keyword in (".subckt", ".macro"):
            self._begin(card)
        elif keyword in (".ends", ".eom"):
            self._end(card)
        elif keyword in (".param", ".params", ".parameter", ".parameters", ".func"):
            _define(current, card)
        elif keyword == ".global":
            self.global_nodes.update(fields(card.rest)[0])
        elif keyword == ".temp":
            self.temperatures["temp"] = Formula(card.rest.lower().lstrip("= "), card)
        elif _OPTIONS.fullmatch(keyword):
            self._options(card)
        elif keyword in (".print", ".plot", ".probe", ".save"):
            self.printed += re.findall(r"\bv\w{0,2}\(\s*([^\s(),]+)\s*\)", card.rest.lower())
        elif not _SKIPPED.fullmatch(keyword):
            cause = f"the card {shown(keyword)} is not supported, and may change the circuit"
            if current is self.top:
                raise CardError(cause)
            current.elements.append(card)  # a fault only if this subcircuit is used

    def _begin(self, card: Card) -> None:
        words, defaults = fields(card.rest)
        if not words:
            raise CardError("this .subckt has no name")
        if len(self._open) > MAX_DEPTH:
            raise CardError(f"subcircuits are nested more than {MAX_DEPTH} deep")
        parameters = {name: Formula(text, card) for name, text in defaults.items()}
        self._open.append(Subcircuit(words[0], card, self._open[-1], words[1:], parameters))

    def _end(self, card: Card) -> None:
        if len(self._open) == 1:
            raise CardError(f"this {card.keyword} has no .subckt")
        closed = self._open.pop()
        first = self._open[-1].children.setdefault(closed.name, closed)
        if first is not closed and first.card and closed.card and first.content() != closed.content():
            raise closed.card.error(
                f"the subcircuit {shown(closed.name)} was defined differently in {first.card.source.path.name}, "
                f"line {first.card.line}"
            )

    def _options(self, card: Card) -> None:
        for name, text in re.findall(r"\b(\w+)\s*=\s*(\{[^{}]*\}|'[^']*'|[^\s,]+)", card.rest.lower()):
            if name in ("temp", "tnom"):
                self.temperatures[name] = Formula(text, card)
            elif name in _ADDS_ELEMENTS and literal(text) != 0:
                raise CardError(
                    f"the option {name} adds elements to the circuit; write them out, or remove it"
                )

    def _doubt_title(self, title: Card) -> None:
        """SPICE takes the first line for a title, whatever it says. After blank lines it is in doubt."""
        words = title.text.lower().split()
        if len(words) < 4 or not words[0][0].isalpha():
            return
        nodes = set(words[1:3]).difference(GROUNDS)
        has_value = NUMBER.fullmatch(words[3].lstrip("+-")) or words[3][0] in "{'"
        shared = {
            word for card in self.top.elements for word in card.text.lower().split()[1:5] if word in nodes
        }
        if not shared or not (has_value or shared == nodes):
            return
        if title.line > 1:
            self.top.elements.insert(0, title)
        else:
            title.warn(
                f"{shown(title.text)} was taken as the title, as in SPICE. If it is an element, put a line above it."
            )


def _define(subcircuit: Subcircuit, card: Card) -> None:
    """A later definition replaces an earlier one."""
    if function := _FUNCTION.fullmatch(card.rest.lower()):
        words, pairs = fields(f"{function[1]}={function[3]}")
        arguments = tuple(function[2].replace(",", " ").split())
        subcircuit.functions[function[1]] = Formula(pairs.pop(function[1]), card, arguments)
        subcircuit.parameters |= {name: Formula(text, card) for name, text in pairs.items()}
        return
    words, pairs = fields(card.rest)
    if len(words) == 2 and not pairs:
        words, pairs = [], {words[0]: words[1]}
    if words or not pairs:
        raise CardError(f"expected name=value after {card.keyword}, but found {shown(card.rest)}")
    subcircuit.parameters |= {name: Formula(text, card) for name, text in pairs.items()}
