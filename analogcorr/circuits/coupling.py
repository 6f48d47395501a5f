"""Inputs that reach a cell's output only through capacitors or a transformer.

Such a cell has no DC curve. The search errs on the side of finding a path, so it refuses only a
cell whose output cannot depend on a steady input.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.floating import nodes_tied_to
from analogcorr.common.errors import NotInvertibleError, join_names
from analogcorr.spice.hierarchy import global_nodes
from analogcorr.spice.listing import CELL_INSTANCE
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
    """Make a link for each element of the cell."""
    cards = {
        name: card
        for name, card in circuit.listing.elements.items()
        if f".{CELL_INSTANCE}." in name
    }
    # The names that a card may read, besides those of the cell's inner nodes.
    other_names = {"0", *circuit.cell.ports, *global_nodes(circuit.assembly.items), *cards}
    links = []
    for name, card in cards.items():
        words = _SEPARATORS.split(card.text)
        reads = {
            word for word in words if word in other_names or word.startswith(f"{CELL_INSTANCE}.")
        }
        # Split like the words above, so that `in[0]` is the same node in both.
        nodes = [_SEPARATORS.split(word)[0] for word in card.words[1:4]]
        if card.letter in _TWO_TERMINALS:
            moves = {name, *nodes[:2]}
        elif card.letter == "m":
            moves = {name, nodes[0], nodes[2]}  # The drain and the source.
        else:
            moves = reads
        links.append(_Link(card, frozenset(reads), frozenset(moves)))
    return links


def _mention_counts(links: list[_Link]) -> Counter[str]:
    """How many links read each node or element. An element always reads itself."""
    return Counter(name for link in links for name in link.reads)


def _held_nodes(links: list[_Link]) -> set[str]:
    """The nodes that no signal moves: the rails, and those that plain sources tie to them.

    A source whose current something reads does pass a signal on, and so holds nothing.
    """
    mentions = _mention_counts(links)
    sources = [link.card for link in links if link.card.letter == "v"]
    node_pairs = [set(card.words[1:3]) for card in sources if mentions[card.keyword] == 1]
    return nodes_tied_to({"0", "vdd"}, node_pairs)


def _ends_in_the_air(card: Card, loose_nodes: set[str]) -> bool:
    """Whether a card is a driver, a resistor or an inductor that nothing else is connected to at
    one end, so that it carries no current."""
    if card.letter in "rlveh":
        return not loose_nodes.isdisjoint(card.words[1:3])
    return card.letter == "b" and "v" in card.values and card.words[1] in loose_nodes


def _without_dead_ends(links: list[_Link], kept_nodes: set[str]) -> list[_Link]:
    """Remove the links that end in the air, until none does. `kept_nodes` lead somewhere."""
    while True:
        mentions = _mention_counts(links)
        loose_nodes = {name for name, count in mentions.items() if count == 1} - kept_nodes
        connected = [link for link in links if not _ends_in_the_air(link.card, loose_nodes)]
        if len(connected) == len(links):
            return links
        links = connected


def _reachable(start: str, links: list[_Link], held_nodes: set[str]) -> set[str]:
    """The nodes and the elements that a signal on the node `start` may move.

    The signal neither moves nor passes the `held_nodes`, whose voltages are fixed.
    """
    readers = defaultdict(list)
    for link in links:
        for name in link.reads:
            readers[name].append(link)
    reached, waiting = {start}, [start]
    while waiting:
        for link in readers[waiting.pop()]:
            new = link.moves - held_nodes - reached
            reached |= new
            waiting += new
    return reached


def _ac_coupling_error(
    circuit: Circuit, inputs: list[str], barriers: list[Card], capacitors: dict[str, str]
) -> NotInvertibleError:
    """The error for `inputs` that cannot pass the capacitors and transformers among `barriers`.

    `capacitors` has the user's name for each of ngspice's capacitors.
    """
    names = dict.fromkeys(
        capacitors[card.keyword] for card in barriers if card.keyword in capacitors
    )
    through = f"capacitors ({join_names(names, 6)})"
    if any(card.letter == "k" for card in barriers):
        through = f"coupled inductors or {through}" if names else "coupled inductors"
    subject = "x and y reach" if len(inputs) > 1 else f"{inputs[0]} reaches"
    with_clocks = (
        ". Or add `* @read TIME`, so that it runs in time" if "zp" in circuit.cell.ports else ""
    )
    return NotInvertibleError(
        f"{circuit.cell.path}: {subject} the circuit only through {through}, and the cell is "
        "simulated with steady inputs, which do not pass them. Drive the nodes behind them "
        "directly, with a source that adds the input to their DC level, such as "
        f"`e1 gate level {inputs[0]} 0 35m`{with_clocks}"
    )


def refuse_ac_coupling(circuit: Circuit) -> None:
    """Raise if x or y moves the output only while it changes, in a cell that is simulated at DC."""
    if error := find_ac_coupling(circuit):
        raise error


def find_ac_coupling(circuit: Circuit) -> NotInvertibleError | None:
    """If x or y moves the output only while it changes, the error that a DC simulation gives."""
    capacitors = {
        element.instance: part.name
        for part in circuit.passives
        if part.kind == "capacitor"
        for element in part.elements
    }
    has_transformer = any(card.letter == "k" for card in circuit.listing.elements.values())
    if not capacitors and not has_transformer:
        return None
    # A signal port that is a global node goes by another name inside, and cannot be followed.
    if set(circuit.global_port_sources) - {"vdd"}:
        return None
    links = _links(circuit)
    ports, outputs = set(circuit.cell.ports), set(circuit.cell.outputs)
    inputs = sorted(ports & {"x", "y"})
    held_nodes = _held_nodes(links) | set(inputs)
    dc_links = [
        link for link in links if link.card.keyword not in capacitors and link.card.letter != "k"
    ]
    conducting_links = _without_dead_ends(dc_links, ports)
    blocked = [
        name
        for name in inputs
        if outputs & _reachable(name, links, held_nodes)
        and not outputs & _reachable(name, conducting_links, held_nodes)
    ]
    if not blocked:
        return None
    reached_at_dc = set().union(*(_reachable(name, dc_links, held_nodes) for name in blocked))
    barriers = [link.card for link in links if link.reads & reached_at_dc]
    return _ac_coupling_error(circuit, blocked, barriers, capacitors)
