"""XSPICE's code models, whose elements start with A: their ports, and what each port does."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from analogcorr.common.errors import InputError, unknown
from analogcorr.spice.hierarchy import Scope, model_type
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card

# The types of port that have two nodes, that only read a voltage, and that drive an output.
_PAIRS = ("vd", "id", "gd", "hd")
_VOLTAGES = ("v", "vd")
_OUTPUTS = ("v", "vd", "i", "id")
_EVENT = ""

# The type of each connection unless the element gives one; the last holds for all further ones.
_USUAL_TYPES = {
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
# An output is the last connection, but for these.
_OUTPUT_AT = {"delay": 1}

_TOKEN = re.compile(r"% ?[a-z]+|[\[\]]|[^\s%\[\](),]+")
_NAMES_A_FILE = re.compile(r"table[23]d|filesource|xfer|d_(source|state|process|cosim)")
_LTSPICE_DEVICE = re.compile(
    r"ota|buf|inv|and|or|xor|schmitt|schmt(buf|inv)|diffschm\w+|dflop|srflop|samplehold"
    r"|modulator|modulate2?|varistor|phasedet|counter"
)


@dataclass(frozen=True)
class Port:
    """One port of an A element. kind: `v`, `gd` and so on; empty for a digital one."""

    kind: str
    nodes: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join([f"%{self.kind}", *self.nodes] if self.kind else self.nodes)


@dataclass(frozen=True)
class _Connection:
    ports: tuple[Port, ...]
    is_vector: bool

    def __str__(self) -> str:
        text = " ".join(map(str, self.ports))
        return f"[ {text} ]" if self.is_vector else text


def _connections(card: Card, usual: tuple[str, ...]) -> Iterator[_Connection]:
    tokens = _TOKEN.findall(card.text.partition(" ")[2].rpartition(" ")[0])

    def stated(otherwise: str) -> str:
        return tokens.pop(0).strip("% ") if tokens and tokens[0][0] == "%" else otherwise

    def port(otherwise: str) -> Port:
        kind = stated(otherwise)
        if tokens[:1] == ["null"]:
            kind = _EVENT
        size = 2 if kind in _PAIRS else 1
        nodes, tokens[:size] = tuple(tokens[:size]), []
        if len(nodes) < size or {"[", "]"} & set(nodes):
            raise InputError(
                f"{card.where}: a port of {card.keyword} lacks a node, or a [ is not closed"
            )
        return Port(_EVENT if kind == "d" else kind, nodes)

    index = 0
    while tokens:
        kind = stated(usual[min(index, len(usual) - 1)])
        index += 1
        if tokens[:1] != ["["]:
            yield _Connection((port(kind),), is_vector=False)
            continue
        tokens.pop(0)
        ports = []
        while tokens[:1] != ["]"]:
            ports.append(port(kind))
        tokens.pop(0)
        yield _Connection(tuple(ports), is_vector=True)


def analog_ports(card: Card) -> list[Port]:
    """The ports on analog nodes, of an element that states their types as `plain_element` does."""
    ports = (port for each in _connections(card, (_EVENT,)) for port in each.ports)
    return [port for port in ports if port.kind not in (_EVENT, "vnam")]


def carries_current(card: Card) -> bool:
    """Whether such an element conducts or senses a current, so that two differ from one."""
    return re.search(r"%([ghi]|vnam)", card.text) is not None


def terminals(card: Card, *, drives_last: bool) -> tuple[list[list[str]], list[str]]:
    """The groups of nodes that such an element joins for direct current, and those that it reads.

    drives_last: its output is its last port, and not a node that `plain_element` gave it.
    """
    joined: list[list[str]] = []
    read: list[str] = []
    ports = analog_ports(card)
    for port in ports:
        is_own = port.nodes[0].rpartition(".")[2].startswith(f"{MARK}out_")
        if port.kind in _VOLTAGES and not is_own and not (drives_last and port is ports[-1]):
            read += port.nodes
        else:
            joined.append([*port.nodes, "0"][:2])
    return joined, read


def _type_of(card: Card, scope: Scope) -> str:
    name = card.words[-1]
    if name not in scope.models or card.values:
        if any(map(_LTSPICE_DEVICE.fullmatch, card.words[9:])):
            raise InputError(
                f"{card.where}: {card.keyword} is one of LTspice's own A devices, which ngspice "
                "does not have; use the vendor's PSpice model, or write it as a B source"
            )
        if name in scope.models:
            raise InputError(f"{card.where}: the values of {card.keyword} go on its .model line")
        raise InputError(f"{card.where}: {unknown('model', name, scope.models, choices=False)}")
    kind = model_type(scope.models[name])
    if _NAMES_A_FILE.fullmatch(kind) and re.search("file|simulation", scope.models[name].text):
        raise InputError(
            f"{card.where}: the code model {kind} opens a file as it runs, and a cell's deck has "
            "to be complete in itself; put the values into the netlist, as a table or a formula"
        )
    return kind


def plain_element(card: Card, scope: Scope, renamed: Callable[[str, Card], str]) -> list[Card]:
    """An A element with the type of every port stated, and an E or G source for each output.

    That source drives what the output did. So its power is metered, and `m=` multiplies it.
    renamed: gives a new name for the card as an element of another letter.
    """
    kind = _type_of(card, scope)
    usual = _USUAL_TYPES.get(kind, (_EVENT,) if kind.startswith(("d_", "real_")) else ("v",))
    connections = list(_connections(card, usual))
    if not connections:
        raise InputError(f"{card.where}: {card.keyword} needs its nodes, and then its model")
    drivers: list[Card] = []

    def buffered(port: Port) -> Port:
        if port.kind not in _OUTPUTS:
            return port
        name = renamed("e" if port.kind in _VOLTAGES else "g", card)
        node, (plus, minus) = f"{MARK}out_{name}", (*port.nodes, "0")[:2]
        drivers.append(card.saying(f"{name} {plus} {minus} {node} 0 1"))
        return Port("vd", (node, "0")) if port.kind in _PAIRS else Port("v", (node,))

    at = min(_OUTPUT_AT.get(kind, len(connections)), len(connections) - 1)
    connections[at] = replace(connections[at], ports=tuple(map(buffered, connections[at].ports)))
    return [card.saying(" ".join([card.keyword, *map(str, connections), card.words[-1]])), *drivers]
