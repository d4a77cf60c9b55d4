"""From nested subcircuits to one flat circuit."""

from __future__ import annotations

from collections.abc import Mapping

from ..text import shown
from .cards import Card
from .circuit import Circuit, Instance
from .elements import Elements, Options, Words
from .expressions import parsed
from .netlist import GROUNDS, MAX_DEPTH, Netlist, Subcircuit
from .scope import Formula, Scope
from .values import CardError, fields

ELEMENT_BYTES = 400  # what an element, a pin or a parameter takes on its way into the matrices


def flatten(netlist: Netlist, chosen: Subcircuit, overrides: Mapping[str, Formula]) -> Circuit:
    """The circuit of the top level or of one subcircuit, with these parameters replaced."""
    size = _expanded_size(chosen, {}, [])[0]
    if size * ELEMENT_BYTES > netlist.source.max_bytes:
        raise netlist.source.error(
            f"with its subcircuits expanded it has about 10^{len(str(size)) - 1} elements or more, above the limit of "
            f"{netlist.source.max_bytes // ELEMENT_BYTES}. If that is right, raise max_bytes."
        )
    netlist.source.require_memory(size * ELEMENT_BYTES)
    scope = _overridden(netlist.top, overrides, None)
    if chosen is not netlist.top:
        scope = _overridden(chosen, overrides, scope)
    circuit = Circuit()
    elements = Elements(netlist, circuit, circuit.root, scope, 1.0)
    for pin in chosen.pins:
        elements.node(pin)
    _Expansion(netlist).expand(chosen, elements)
    return circuit


def _overridden(subcircuit: Subcircuit, overrides: Mapping[str, Formula], parent: Scope | None) -> Scope:
    given = {name: formula for name, formula in overrides.items() if name in subcircuit.parameters}
    return Scope(subcircuit.parameters | given, subcircuit.functions, parent)


def callee(subcircuit: Subcircuit, card: Card) -> Subcircuit | None:
    """The subcircuit that a card is an instance of, if it is one and that exists."""
    if card.text[0] not in "xX":
        return None
    try:
        return subcircuit.find(fields(card.text)[0][-1])
    except (CardError, IndexError):  # it is reported if the card is ever expanded
        return None


def _expanded_size(
    subcircuit: Subcircuit, known: dict[Subcircuit, tuple[int, int]], callers: list[Subcircuit]
) -> tuple[int, int]:
    """How many elements the subcircuit expands to, and to what depth, found without expanding it."""
    if subcircuit not in known:
        size, depth = len(subcircuit.elements) + len(subcircuit.pins) + len(subcircuit.parameters), 0
        for card in subcircuit.elements:
            if (inner := callee(subcircuit, card)) is None:
                continue
            if inner is subcircuit or inner in callers:
                raise card.error(f"the subcircuit {shown(inner.name)} contains itself")
            too_deep = len(callers) >= MAX_DEPTH
            inner_size, inner_depth = (
                (0, MAX_DEPTH) if too_deep else _expanded_size(inner, known, [*callers, subcircuit])
            )
            if inner_depth >= MAX_DEPTH:
                raise card.error(f"subcircuits are nested more than {MAX_DEPTH} deep")
            size, depth = size + inner_size, max(depth, inner_depth + 1)
        known[subcircuit] = size, depth
    return known[subcircuit]


class _Expansion:
    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self._doubted: set[int] = set()  # the ids of cards that gave a warning already

    def expand(self, subcircuit: Subcircuit, elements: Elements) -> None:
        seen: dict[str, Card] = {}
        later = []
        try:
            for card in subcircuit.elements:
                words, options = fields(card.text)
                if not words:
                    raise CardError("this is no element; a comment starts with *")
                if (first := seen.get(words[0])) is not None:
                    raise CardError(
                        f"this name was used before, in {first.source.path.name}, line {first.line}"
                    )
                seen[words[0]], kind = card, words[0][0]
                if kind == "x":
                    self._instantiate(subcircuit, elements, card, words, options)
                elif kind in "fhk":
                    later.append((card, words, options))
                    if kind == "h":
                        elements.add_branch(card, words)
                else:
                    elements.add(card, words, options)
            for card, words, options in later:
                elements.add(card, words, options)
        except CardError as error:
            raise card.error(f"{shown(card.text.split()[0])}: {error}") from None

    def _instantiate(
        self, caller: Subcircuit, outer: Elements, card: Card, words: Words, options: Options
    ) -> None:
        subcircuit = caller.find(words[-1]) if len(words) > 1 else None
        if subcircuit is None:
            raise CardError(f"there is no subcircuit {shown(words[-1])}")
        nodes = [outer.node(name) for name in words[1:-1]]
        if len(nodes) != len(subcircuit.pins):
            raise CardError(
                f"it has {len(nodes)} nodes, but {subcircuit.name} has {len(subcircuit.pins)} pins"
            )
        instance = outer.instance.children[words[0]] = Instance()
        for pin, node in zip(subcircuit.pins, nodes, strict=True):
            if pin in GROUNDS or pin in self.netlist.global_nodes:
                if node != (0 if pin in GROUNDS else outer.node(pin)):
                    self._doubt(
                        card, f"{pin} is a global node, so what is wired to that pin is not connected"
                    )
            elif instance.nodes.setdefault(pin, node) != node:
                raise CardError(f"{subcircuit.name} has two pins named {shown(pin)}")
        copies = outer.copies if "m" in subcircuit.parameters else outer.multiplicity(options)
        scope = self._scope(subcircuit, outer.scope, card, options)
        self.expand(subcircuit, Elements(self.netlist, outer.circuit, instance, scope, copies))

    def _scope(self, subcircuit: Subcircuit, outer: Scope, card: Card, options: Options) -> Scope:
        """As in ngspice, an argument replaces the default and is evaluated within the instance."""
        if not (options or subcircuit.parameters or subcircuit.functions):
            return outer
        for name in options:
            if name not in subcircuit.parameters and name != "m":
                known = ", ".join(subcircuit.parameters) or "none"
                raise CardError(f"{subcircuit.name} has no parameter {shown(name)}; it has {known}")
        given = {name: Formula(text, card) for name, text in options.items() if name in subcircuit.parameters}
        scope = Scope(subcircuit.parameters | given, subcircuit.functions, outer)
        for name, formula in given.items():
            used = [step for step in parsed(formula.text) if isinstance(step, str) and step != name]
            for other in used:
                if (
                    other in scope.parameters
                    and outer.owner(other)
                    and outer.value(other) != scope.value(other)
                ):
                    self._doubt(
                        card,
                        f"in {name}={formula.text}, {other} was taken as that of {subcircuit.name}, as ngspice "
                        "does. Other simulators take that of the caller; rename one of the two.",
                    )
        return scope

    def _doubt(self, card: Card, doubt: str) -> None:
        if id(card) not in self._doubted:
            self._doubted.add(id(card))
            card.warn(doubt)
