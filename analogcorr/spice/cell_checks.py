"""Checking a cell's file: slips that ngspice would misread, the ports, and the test bench.

The test bench is whatever stands outside every subcircuit. It is left out of the cell.
"""

import re
from pathlib import Path

from analogcorr.common.errors import InputError, unknown_name_error
from analogcorr.common.spelling import option
from analogcorr.spice.comments import ONE_INPUT, SHARED_NODE, TWO_INPUTS
from analogcorr.spice.expressions import PROBE
from analogcorr.spice.hierarchy import Item, Subcircuit, flatten, global_nodes
from analogcorr.spice.names import RAILS
from analogcorr.spice.reader import CIRCUIT_KEYWORDS, Reader
from analogcorr.spice.statements import INCLUDE_KEYWORDS, Card

_GROUND_NAMES = {"0", "gnd"}
# Three ports with these names are another kind of cell that lacks its last ports.
_INCOMPLETE_PORTS = (TWO_INPUTS[:3], SHARED_NODE[:3])
_VALID_PORTS_TEXT = (
    "the three ports `x h vdd` for one input, `x y f vdd` for two inputs, or `x y zp zn vdd` for "
    "shared nodes"
)
# These parameters take several numbers, with commas between them.
_LIST_PARAMETERS = ("tc", "ic")

# The top level as xschem writes it by default: `**.subckt pair x h vdd`.
_COMMENTED_SUBCKT = re.compile(r"\*\*\.subckt\s+(\S+)", re.IGNORECASE)
# A character without which a statement has neither unpaired braces nor a decimal comma.
_BRACE_OR_COMMA = re.compile(r"[{},]")
# A number with a decimal comma: `1,5u` or `{0,5}`.
_DECIMAL_COMMA = re.compile(r"[{']?[+-]?\d+,\d+(e[+-]?\d+)?[a-z]*[}']?")
# The value of a voltage source of 0 V: `0`, `dc 0.0v` or `dc=0 ac 0`.
_ZERO_VOLTS = re.compile(r"(dc ?=? ?)?0(\.0*)?v?( ac 0)?")
# A dot command that a test bench may hold, such as `.tran`. Any other is a slip, or would change
# the circuit.
_BENCH_COMMAND = re.compile(
    r"\.(op|dc|ac|tran|noise|tf|pz|sens|disto|pss|sp|four|temp|step|save|print|plot|probe|width"
    r"|meas|measure|csparam|protect|unprotect|prot|unprot|distribution|mc|wcase|watch"
    r"|wave|net|savebias)"
)


def check_syntax(reader: Reader) -> None:
    """Raise InputError for a slip that ngspice would silently read as something else."""
    for card in reader.ignored_commands:
        if not _BENCH_COMMAND.fullmatch(card.keyword):
            keywords = sorted([*CIRCUIT_KEYWORDS, *INCLUDE_KEYWORDS])
            problem = unknown_name_error("command", card.keyword, keywords, choices=False)
            raise InputError(f"{card.where}: {problem}")
    for card in reader.cards:
        if card.keyword == ".param" and card.words != [".param"]:
            raise InputError(f"{card.where}: write a parameter as .param name=value")
        if _BRACE_OR_COMMA.search(card.raw):
            _check_braces_and_commas(card)
    ifs = [card for card in reader.cards if card.keyword == ".if"]
    endifs = [card for card in reader.cards if card.keyword == ".endif"]
    if len(ifs) != len(endifs):
        culprit = ifs[-1] if ifs else endifs[-1]
        raise InputError(f"{culprit.where}: each .if needs one .endif")


def _check_braces_and_commas(card: Card) -> None:
    """Raise InputError if a statement has unpaired braces, or a value with a decimal comma."""
    if card.text.count("{") != card.text.count("}"):
        raise InputError(f"{card.where}: the braces {{ }} do not pair up")
    values = [value for name, value in card.values.items() if name not in _LIST_PARAMETERS]
    if card.letter in "rclvi":
        values += card.words[3:]  # After the name and the two nodes.
    for value in values:
        if _DECIMAL_COMMA.fullmatch(value):
            raise InputError(f"{card.where}: {value} has a decimal comma; write a point")


def _extra_global_nodes(items: list[Item], ports: list[str]) -> set[str]:
    """The global nodes that are neither a rail nor one of the cell's ports."""
    return set(global_nodes(items)) - {*RAILS, *ports}


def grounding_sources(items: list[Item], bench: list[Card], ports: list[str]) -> dict[Card, str]:
    """The test bench's sources of 0 V from a global node to ground, each with that node.

    A schematic often ties a global `vss` to ground in this way, and the cell needs that kept.
    """
    global_names = _extra_global_nodes(items, ports)
    node_by_source = {}
    for card in bench:
        words = card.text.split(" ", 3)  # The name, two nodes and the value.
        if card.letter != "v" or len(words) < 4 or not _ZERO_VOLTS.fullmatch(words[3]):
            continue
        other_nodes = set(words[1:3]) - _GROUND_NAMES
        if len(other_nodes) == 1 and other_nodes <= global_names:
            node_by_source[card] = other_nodes.pop()
    return node_by_source


def check_bench_supplies(items: list[Item], bench: list[Card], ports: list[str]) -> None:
    """Raise InputError if the test bench drives a global node that the subcircuits use.

    That node would float once the bench is gone.
    """
    global_names = _extra_global_nodes(items, ports)
    if not global_names:
        return
    elements = [card for card in flatten(items) if card.letter != "."]
    used_globals = global_names & {word for card in elements for word in card.words[1:]}
    for card in bench:
        driven = used_globals.intersection(card.words[1:3])
        if driven and card.letter in "vieb":
            raise InputError(
                f"{card.where}: {card.keyword} drives the global node {min(driven)}, but only "
                "subcircuits are used; connect that node to 0 or vdd, or make it a port and "
                "drive it inside `cell`"
            )


def missing_cell_error(path: Path, lines: list[str]) -> InputError:
    """The error for a file without `.subckt cell`, with advice if xschem commented it out."""
    contract = "takes the input on x and gives the output on h, both at 1 V for each signal unit"
    for number, line in enumerate(lines, 1):
        commented = _COMMENTED_SUBCKT.match(line)
        if not commented:
            continue
        text = (
            f"{path}, line {number}: xschem wrote the top-level .subckt as a comment. Switch "
            "on Simulation > LVS > Top level is a .subckt and netlist again, or remove the ** "
            "before .subckt and .ends."
        )
        if commented[1].lower() != "cell":
            text += f" Then add a `.subckt cell x h vdd` around {commented[1]} that {contract}."
        return InputError(text)
    return InputError(
        f"{path} has no `.subckt cell x h vdd`; add one that {contract}. A cell has "
        f"{_VALID_PORTS_TEXT}"
    )


def standard_ports(entry: Subcircuit) -> tuple[str, ...]:
    """ONE_INPUT, TWO_INPUTS or SHARED_NODE, whichever the subcircuit `cell` has.

    A cell with one input may call its three ports what it likes. Other ports raise InputError.
    """
    written = tuple(entry.ports)
    for ports in (ONE_INPUT, TWO_INPUTS, SHARED_NODE):
        if sorted(written) == sorted(ports) and written != ports:
            order = " ".join(ports)
            raise InputError(f"{entry.header.where}: the ports of `cell` go in the order {order}")
    if written in (TWO_INPUTS, SHARED_NODE):
        return written
    if len(written) == len(ONE_INPUT) and written not in _INCOMPLETE_PORTS:
        return ONE_INPUT
    raise InputError(
        f"{entry.header.where}: `cell` has the ports `{' '.join(written)}`, and must have "
        f"{_VALID_PORTS_TEXT}; ground is the node 0"
    )


def _possible_nodes(card: Card) -> list[str]:
    """The words of a statement that may name a node."""
    if card.letter == ".":
        return [node.strip() for _, nodes in PROBE.findall(card.text) for node in nodes.split(",")]
    # Only an A element lists nodes in square brackets. Elsewhere those are part of a name.
    separators = r"[\s(),\[\]]" if card.letter == "a" else r"[\s(),]"
    return re.split(separators, card.text)[1:]


def check_port_connections(entry: Subcircuit) -> None:
    """Raise InputError if the subcircuit `cell` drives its own supply, or leaves a signal port
    unconnected."""
    *signal_ports, supply_port = entry.ports
    for card in entry.elements:
        if card.letter == "v" and set(card.words[1:3]) - _GROUND_NAMES == {supply_port}:
            raise InputError(
                f"{card.where}: the supply comes from {option('vdd')}; remove {card.keyword}"
            )
    statements = [card for card in entry.body if isinstance(card, Card)]
    for port in signal_ports:
        if not any(port in _possible_nodes(card) for card in statements):
            raise InputError(f"{entry.header.where}: nothing connects to the port {port} of `cell`")
