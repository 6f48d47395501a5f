"""XSPICE's code models, whose elements start with A: their ports, and what each port does.

An element such as `a1 %vd in_p in_n [a b] amp` has a list of connections and then its model. A
connection is one port, or a vector of ports in square brackets. A port's type is `v` (voltage),
`i` (current), `g` (conductance) or `h` (resistance), with a `d` if it has two nodes; or `vnam`,
the current of a voltage source; or it is digital.
"""

import re
from dataclasses import dataclass, replace

from analogcorr.common.errors import InputError, unknown_name_error
from analogcorr.spice.hierarchy import Scope, model_type
from analogcorr.spice.names import MARK, Renamer
from analogcorr.spice.statements import Card

_TWO_NODE_TYPES = ("vd", "id", "gd", "hd")
_VOLTAGE_TYPES = ("v", "vd")
_OUTPUT_TYPES = ("v", "vd", "i", "id")
# The type of a digital or other event-driven port, and of an unconnected one.
_EVENT = ""
# The start of the name of a node that we put between an output and the source that buffers it.
_BUFFER_NODE = f"{MARK}out_"

# By model type, the type of each connection unless the element gives one. The last entry holds
# for all further connections.
_DEFAULT_PORT_TYPES = {
    **dict.fromkeys(("sidiode", "zener", "memristor", "core", "inductoric", "pswitch"), ("gd",)),
    **dict.fromkeys(("capacitoric", "lcouple"), ("hd",)),
    **dict.fromkeys(("adc_bridge", "d_osc", "d_pwm"), ("v", _EVENT)),
    **dict.fromkeys(("dac_bridge", "real_to_v"), (_EVENT, "v")),
    "aswitch": ("v", "gd"),
    "ilimit": ("v", "g"),
    "potentiometer": ("g",),
    "multi_input_pwl": ("vd",),
    "bidi_bridge": ("g", _EVENT),
}
# By model type, the index of the output among the connections, where it is not the last.
_OUTPUT_INDEX = {"delay": 1}

# A token of an element's connections: a type such as `%vd`, a square bracket, or a node.
_TOKEN = re.compile(r"% ?[a-z]+|[\[\]]|[^\s%\[\](),]+")
# A port type that carries or senses a current: `%gd`, `%i`, `%vnam`.
_CURRENT_PORT = re.compile(r"%([ghi]|vnam)")
# A model type that can read a file while it runs: `table2d`, `filesource`.
_READS_A_FILE = re.compile(r"table[23]d|filesource|xfer|d_(source|state|process|cosim)")
# A type of LTspice's own A devices: `ota`, `schmitt`. It follows the name and eight nodes.
_LTSPICE_DEVICE = re.compile(
    r"ota|buf|inv|and|or|xor|schmitt|schmt(buf|inv)|diffschm\w+|dflop|srflop|samplehold"
    r"|modulator|modulate2?|varistor|phasedet|counter"
)
_LTSPICE_TYPE_INDEX = 9


@dataclass(frozen=True)
class Port:
    """One port of an A element. Its `kind` is `v`, `gd` and so on, or empty for a digital one."""

    kind: str
    nodes: tuple[str, ...]

    @property
    def node_pair(self) -> list[str]:
        """The positive and the negative node. A port with one node is referred to ground."""
        if len(self.nodes) < 2:
            return [*self.nodes, "0"]
        return list(self.nodes[:2])

    def __str__(self) -> str:
        words = [f"%{self.kind}", *self.nodes] if self.kind else self.nodes
        return " ".join(words)


@dataclass(frozen=True)
class _Connection:
    """One connection of an A element: a single port, or a vector of ports."""

    ports: tuple[Port, ...]
    is_vector: bool

    def __str__(self) -> str:
        text = " ".join(map(str, self.ports))
        return f"[ {text} ]" if self.is_vector else text


def _take_type(tokens: list[str], default: str) -> str:
    """Remove and return the port type that `tokens` start with, or else return `default`."""
    if tokens and tokens[0].startswith("%"):
        return tokens.pop(0).strip("% ")
    return default


def _take_port(tokens: list[str], default_type: str, card: Card) -> Port:
    """Remove and return the port that `tokens` start with. `card` is for the error."""
    kind = _take_type(tokens, default_type)
    if tokens[:1] == ["null"] or kind == "d":
        kind = _EVENT
    node_count = 2 if kind in _TWO_NODE_TYPES else 1
    nodes = tuple(tokens[:node_count])
    del tokens[:node_count]
    if len(nodes) < node_count or "[" in nodes or "]" in nodes:
        raise InputError(
            f"{card.where}: a port of {card.keyword} lacks a node, or a [ is not closed"
        )
    return Port(kind, nodes)


def _parse_connections(card: Card, default_types: tuple[str, ...]) -> list[_Connection]:
    """The connections of an A element. `default_types` is an entry of `_DEFAULT_PORT_TYPES`."""
    after_name = card.text.partition(" ")[2]
    before_model = after_name.rpartition(" ")[0]
    tokens = _TOKEN.findall(before_model)
    connections: list[_Connection] = []
    while tokens:
        default_type = default_types[min(len(connections), len(default_types) - 1)]
        kind = _take_type(tokens, default_type)
        if tokens[:1] != ["["]:
            connections.append(_Connection((_take_port(tokens, kind, card),), is_vector=False))
            continue
        tokens.pop(0)
        ports = []
        while tokens[:1] != ["]"]:
            ports.append(_take_port(tokens, kind, card))
        tokens.pop(0)
        connections.append(_Connection(tuple(ports), is_vector=True))
    return connections


def _analog_ports(card: Card) -> list[Port]:
    """The ports on analog nodes, of an A element that `plain_element` has rewritten."""
    connections = _parse_connections(card, (_EVENT,))
    ports = [port for connection in connections for port in connection.ports]
    return [port for port in ports if port.kind not in (_EVENT, "vnam")]


def carries_current(card: Card) -> bool:
    """Whether an A element with stated port types conducts or senses a current.

    If it does, two copies in parallel differ from one.
    """
    return _CURRENT_PORT.search(card.text) is not None


def terminals(card: Card, *, drives_last: bool) -> tuple[list[list[str]], list[str]]:
    """The pairs of nodes that an A element joins for direct current, and the nodes it only reads.

    The element must state its port types. With `drives_last` its last port is an output, although
    `plain_element` has not buffered it.
    """
    joined_pairs: list[list[str]] = []
    read_nodes: list[str] = []
    ports = _analog_ports(card)
    for port in ports:
        is_buffered = port.nodes[0].rpartition(".")[2].startswith(_BUFFER_NODE)
        is_output = is_buffered or (drives_last and port is ports[-1])
        if port.kind in _VOLTAGE_TYPES and not is_output:
            read_nodes += port.nodes
        else:
            joined_pairs.append(port.node_pair)
    return joined_pairs, read_nodes


def _checked_model_type(card: Card, scope: Scope) -> str:
    """The type of an A element's model. Raises InputError if that is missing or cannot be used."""
    name = card.words[-1]
    if name not in scope.models or card.values:
        if any(map(_LTSPICE_DEVICE.fullmatch, card.words[_LTSPICE_TYPE_INDEX:])):
            raise InputError(
                f"{card.where}: {card.keyword} is one of LTspice's own A devices, which ngspice "
                "does not have; use the vendor's PSpice model, or write it as a B source"
            )
        if name in scope.models:
            raise InputError(f"{card.where}: the values of {card.keyword} go on its .model line")
        raise InputError(
            f"{card.where}: {unknown_name_error('model', name, scope.models, choices=False)}"
        )
    model = scope.models[name]
    kind = model_type(model)
    if _READS_A_FILE.fullmatch(kind) and ("file" in model.text or "simulation" in model.text):
        raise InputError(
            f"{card.where}: the code model {kind} opens a file as it runs, and a cell's deck has "
            "to be complete in itself; put the values into the netlist, as a table or a formula"
        )
    return kind


def _default_port_types(kind: str) -> tuple[str, ...]:
    """The types that the connections of a model of this type have unless they state one."""
    if kind in _DEFAULT_PORT_TYPES:
        return _DEFAULT_PORT_TYPES[kind]
    if kind.startswith(("d_", "real_")):
        return (_EVENT,)
    return ("v",)


def plain_element(card: Card, scope: Scope, rename: Renamer) -> list[Card]:
    """An A element with the type of every port stated, and an E or G source for each output.

    The output drives a node of our own, and the source drives what the output did. So its power
    is metered, and `m=` multiplies it.
    """
    kind = _checked_model_type(card, scope)
    connections = _parse_connections(card, _default_port_types(kind))
    if not connections:
        raise InputError(f"{card.where}: {card.keyword} needs its nodes, and then its model")
    last_index = len(connections) - 1
    output_index = min(_OUTPUT_INDEX.get(kind, last_index), last_index)

    output_ports, buffers = [], []
    for port in connections[output_index].ports:
        if port.kind not in _OUTPUT_TYPES:
            output_ports.append(port)
            continue
        name = rename("e" if port.kind in _VOLTAGE_TYPES else "g", card)
        node = f"{_BUFFER_NODE}{name}"
        plus, minus = port.node_pair
        buffers.append(card.with_text(f"{name} {plus} {minus} {node} 0 1"))
        if port.kind in _TWO_NODE_TYPES:
            output_ports.append(Port("vd", (node, "0")))
        else:
            output_ports.append(Port("v", (node,)))
    connections[output_index] = replace(connections[output_index], ports=tuple(output_ports))
    element = card.with_text(" ".join([card.keyword, *map(str, connections), card.words[-1]]))
    return [element, *buffers]
