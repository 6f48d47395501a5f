"""Inputs that reach a cell's output only through capacitors or a transformer.

Such a cell has no DC curve. The search errs on the side of finding a path, so it refuses only a
cell whose output cannot depend on a steady input.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.errors import NotInvertibleError, listed
from analogcorr.spice.hierarchy import global_nodes
from analogcorr.spice.listing import TOP
from analogcorr.spice.statements import Card

_SEPARATORS = re.compile(r"[\s(),=\[\]{}@~']+")
# Elements that pass current between their first two nodes, and only read any others.
_TWO_TERMINALS = "rlcvidefghbsw"


@dataclass(frozen=True, eq=False)
class _Link:
    """An element as a way for a signal: whatever moves one of `reads` may move all of `moves`.

    Both hold nodes, and the names of elements, which stand for their currents.
    """

    card: Card
    reads: frozenset[str]
    moves: frozenset[str]


def _links(circuit: Circuit) -> list[_Link]:
    """A link for each element of the cell."""
    cards = {name: card for name, card in circuit.listing.elements.items() if f".{TOP}." in name}
    outer = {"0", *circuit.cell.ports, *global_nodes(circuit.assembly.items), *cards}
    links = []
    for name, card in cards.items():
        words = _SEPARATORS.split(card.text)
        reads = {word for word in words if word in outer or word.startswith(f"{TOP}.")}
        # Split like the words above, so that `in[0]` is the same node in both.
        nodes = [_SEPARATORS.split(word)[0] for word in card.words[1:4]]
        moves = reads
        if card.letter in _TWO_TERMINALS:
            moves = {name, *nodes[:2]}
        elif card.letter == "m":
            moves = {name, nodes[0], nodes[2]}
        links.append(_Link(card, frozenset(reads), frozenset(moves)))
    return links


def _held_nodes(links: list[_Link]) -> set[str]:
    """The nodes that no signal moves: the rails, and those that plain sources tie to them. A
    source whose current something reads does pass a signal on."""
    readers = Counter(name for link in links for name in link.reads)
    sources = [link.card for link in links if link.card.letter == "v"]
    pairs = [set(card.words[1:3]) for card in sources if readers[card.keyword] == 1]
    held = {"0", "vdd"}
    while more := [pair for pair in pairs if len(pair & held) == 1]:
        held.update(*more)
    return held


def _without_dead_ends(links: list[_Link], kept_nodes: set[str]) -> list[_Link]:
    """The links less each driver or resistor that ends in the air, and so carries no current."""
    while True:
        uses = Counter(name for link in links for name in link.reads)
        ends = {name for name, count in uses.items() if count == 1} - kept_nodes
        dead = {
            link
            for link in links
            if link.card.letter in "rlveh" and ends.intersection(link.card.words[1:3])
        }
        dead |= {
            link
            for link in links
            if link.card.letter == "b" and "v" in link.card.values and link.card.words[1] in ends
        }
        if not dead:
            return links
        links = [link for link in links if link not in dead]


def _reached(start: str, links: list[_Link], held: set[str]) -> set[str]:
    """The nodes and the elements that a signal on the node `start` may move."""
    readers = defaultdict(list)
    for link in links:
        for name in link.reads:
            readers[name].append(link)
    reached, waiting = {start}, [start]
    while waiting:
        for link in readers[waiting.pop()]:
            new = link.moves - held - reached
            reached |= new
            waiting += new
    return reached


def refuse_ac_coupling(circuit: Circuit) -> None:
    """Raise if x or y moves the output only while it changes. For cells that are read at DC."""
    parts = [part for part in circuit.passives if part.kind == "capacitor"]
    capacitors = {element.instance: part.name for part in parts for element in part.elements}
    has_transformer = any(card.letter == "k" for card in circuit.listing.elements.values())
    # Through a global node, the port of the cell goes by another name.
    if not (capacitors or has_transformer) or set(circuit.links) - {"vdd"}:
        return
    links = _links(circuit)
    ports, outputs = set(circuit.cell.ports), set(circuit.cell.outputs)
    inputs = sorted(ports & {"x", "y"})
    held = _held_nodes(links) | set(inputs)
    steady = [k for k in links if k.card.keyword not in capacitors and k.card.letter != "k"]
    pruned = _without_dead_ends(steady, ports)
    blocked = [
        name
        for name in inputs
        if outputs & _reached(name, links, held) and not outputs & _reached(name, pruned, held)
    ]
    if not blocked:
        return
    near = set().union(*(_reached(name, steady, held) for name in blocked))
    crossed = [link.card for link in links if link.reads & near]
    names = dict.fromkeys(capacitors[c.keyword] for c in crossed if c.keyword in capacitors)
    through = f"capacitors ({listed(names, 6)})"
    if any(card.letter == "k" for card in crossed):
        through = f"coupled inductors or {through}" if names else "coupled inductors"
    subject = "x and y reach" if len(blocked) > 1 else f"{blocked[0]} reaches"
    raise NotInvertibleError(
        f"{circuit.cell.path}: {subject} the circuit only through {through}, and the cell is "
        "simulated with steady inputs, which do not pass them. Drive the nodes behind them "
        "directly, with a source that adds the input to their DC level, such as "
        f"`e1 gate level {blocked[0]} 0 35m`"
    )
