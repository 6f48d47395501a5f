"""The switches of a cell, whose thermal noise is what leaves kT/C on the nodes that they hold.

A switch is an S or W element, or a transistor, a behavioural conductance or a code model of a
switch that a clock controls.
"""

from collections.abc import Collection
from dataclasses import replace

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.floating import VOLTAGE_PROBE
from analogcorr.circuits.handles import card_identity
from analogcorr.circuits.power import is_voltage_source
from analogcorr.spice import code_models
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, plain_number
from analogcorr.spice.statements import Card


def _controls(element: Element, circuit: Circuit) -> list[str]:
    """The nodes that control a behavioural conductance or a code model of a switch; none for any
    other element."""
    card = element.listed
    if element.layers:
        return []
    if card.letter == "b" and not is_voltage_source(card):
        pairs = VOLTAGE_PROBE.findall(card.text)
        read = [node.strip() for pair in pairs for node in pair.split(",")]
        ends = set(card.words[1:3])
        # A current that does not depend on its own ends is no conductance.
        return [node for node in read if node not in ends] if ends.intersection(read) else []
    model = circuit.listing.models.get(card.words[-1])
    if card.letter == "a" and model and model_type(model).endswith("switch"):
        return code_models.terminals(card, drives_last=False)[1]
    return []


def possible_switches(circuit: Circuit) -> list[tuple[Card, str]]:
    """Each statement that is a switch if a clock controls it, with a node that controls it."""
    found = [(device.elements[0].origin, device.nodes[1]) for device in circuit.devices]
    for element in circuit.trace_elements(circuit.listing.elements):
        found += [(element.origin, node) for node in _controls(element, circuit)]
    return found


def _switch_formula(name: str, switch: Card, model: Card) -> list[str]:
    """The lines of a behavioural source that conducts as an S or W element of the listing does,
    without any hysteresis."""

    def value_of(parameter: str, default: float) -> float:
        return plain_number(model.values.get(parameter)) or default

    ends = " ".join(switch.words[1:3])
    if switch.letter == "s":
        control = f"e{name}_control {name}_control 0 {' '.join(switch.words[3:5])} 1"
        threshold = value_of("vt", 0.0)
    else:
        control = f"h{name}_control {name}_control 0 {switch.words[3]} 1"
        threshold = value_of("it", 0.0)
    ohms = f"v({name}_control)>({threshold}) ? {value_of('ron', 1.0)} : {value_of('roff', 1e15)}"
    return [control, f"e{name} {name} 0 {ends} 1", f"b{name} {ends} i=v({name})/({ohms})"]


def _without(circuit: Circuit, statements: Collection[Card], lines: list[str]) -> Circuit:
    """The cell without its S and W elements and some other statements, and with further lines on
    its bench."""
    dropped = set(map(card_identity, statements))
    cards = tuple(
        card
        for card in circuit.definitions.cards
        if card.letter not in "sw" and card_identity(card) not in dropped
    )
    definitions = replace(circuit.definitions, cards=cards)
    return replace(circuit, definitions=definitions, input_lines=tuple(lines))


def with_switches_as_formulas(circuit: Circuit) -> Circuit:
    """The cell with formulas in place of its S and W elements, which ngspice 39 takes to be open in
    every small-signal analysis."""
    listing, lines = circuit.listing, []
    for index, (instance, card) in enumerate(listing.elements.items()):
        if card.letter in "sw" and (model := listing.model_of(instance)):
            lines += _switch_formula(f"switch{index}", card, listing.models[model])
    return _without(circuit, [], lines)


def without_switches(circuit: Circuit, clock_nodes: Collection[str]) -> Circuit:
    """The cell with all its switches taken out. `clock_nodes` are those that carry a clock."""
    switches = [card for card, node in possible_switches(circuit) if node in clock_nodes]
    # That may leave a node with nothing to set its voltage.
    return _without(circuit, switches, [".options rshunt=1e18"])
