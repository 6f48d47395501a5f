"""A cell: one SPICE file, the values of its parameters, and what its comments declare."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from analogcorr.common.errors import InputError, choose, unknown
from analogcorr.common.files import PathLike, read_text
from analogcorr.common.units import parse_number, spice_number, thermal_voltage
from analogcorr.spice.comments import (
    ONE_INPUT,
    SHARED_NODE,
    TWO_INPUTS,
    Parameter,
    Tags,
    comments_of,
    evaluate,
    parameter_of,
    read_tags,
)
from analogcorr.spice.expressions import PROBE
from analogcorr.spice.hierarchy import (
    Item,
    Scope,
    Subcircuit,
    flatten,
    global_nodes,
    nest,
    one_parameter_each,
)
from analogcorr.spice.names import MARK, RAILS
from analogcorr.spice.startup import read_startup
from analogcorr.spice.statements import INCLUDES, KEPT, Card, Reader, ignored
from analogcorr.theory.curves.shapes import ideal, parameter_names

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the netlists inside the package; a checkout keeps them beside it.
NETLISTS = (
    _PACKAGE / "netlists" if (_PACKAGE / "netlists").is_dir() else _PACKAGE.parent / "netlists"
)

SUFFIXES = (".cir", ".sp", ".spice", ".spi", ".ckt", ".net", ".sub", ".subckt")
_WITHOUT_SUPPLY = (TWO_INPUTS[:3], SHARED_NODE[:3])
_CONTRACTS = (
    "the three ports `x h vdd` for one input, `x y f vdd` for two inputs, or `x y zp zn vdd` for "
    "shared nodes"
)
_COMMENTED_ENTRY = re.compile(r"\*\*\.subckt\s+(\S+)", re.IGNORECASE)
_MAY_SLIP = re.compile(r"[{},]")
_DECIMAL_COMMA = re.compile(r"[{']?[+-]?\d+,\d+(e[+-]?\d+)?[a-z]*[}']?")
# These take several numbers, with commas between them.
_LISTS = ("tc", "ic")
_ZERO_VOLTS = re.compile(r"(dc ?=? ?)?0(\.0*)?v?( ac 0)?")
# What a test bench may hold. Any other dot command is a slip, or would change the circuit.
_BENCH = re.compile(
    r"\.(op|dc|ac|tran|noise|tf|pz|sens|disto|pss|sp|four|temp|step|save|print|plot|probe|width"
    r"|meas|measure|csparam|protect|unprotect|prot|unprot|distribution|mc|wcase|watch"
    r"|wave|net|savebias)"
)


@dataclass(frozen=True, eq=False)
class Cell:
    """A netlist as it stood when it was read, with chosen parameter values. See `cell`."""

    name: str
    description: str
    overrides: Mapping[str, float]
    path: Path = field(repr=False)
    declared: Mapping[str, Parameter] = field(repr=False)
    tags: Tags = field(repr=False)
    items: tuple[Item, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    sha256: str = field(repr=False)
    ports: tuple[str, ...] = field(default=ONE_INPUT, repr=False)
    process: str = field(default="", repr=False)
    # The `ngbehavior` of a start-up file beside the cell.
    behavior: str = field(default="", repr=False)

    @property
    def changed(self) -> dict[str, float]:
        """The values that replace the file's: those that it gives for the `process`, and then
        the overrides."""
        own = {name: value for where, name, value in self.tags.presets if where == self.process}
        return own | dict(self.overrides)

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter that has a number, in SI units."""
        values = {name: p.default for name, p in self.declared.items()} | self.changed
        return {name: value for name, value in values.items() if value is not None}

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports that it is read at."""
        return tuple(port for port in self.ports if port not in ("x", "y", "vdd"))

    @property
    def built_in(self) -> bool:
        return self.path.parent == NETLISTS

    def with_parameters(self, /, **parameters: float | str) -> "Cell":
        """A copy with other values."""
        overrides = dict(self.overrides)
        for key, given in parameters.items():
            name = choose(f"{self.name} parameter", key, self.declared)
            overrides[name] = self.declared[name].parse(name, given)
        return replace(self, overrides=overrides)

    def evaluate(
        self, expression: str, temp: float, known: Mapping[str, float] | None = None
    ) -> float:
        """Arithmetic on the parameters, on what else is `known`, and on `ut`, the thermal voltage
        at `temp` in °C."""
        names = {"ut": thermal_voltage(temp), **(known or {}), **self.parameters}
        return evaluate(expression, names, self.path)

    def intended(self, temp: float) -> Any:
        """The ideal shape that the cell is designed to compute at `temp`, if its file says."""
        if self.tags.shape is None:
            return None
        names = parameter_names(self.tags.shape)
        if names and not self.tags.shape_parameter:
            return None
        values = {name: self.evaluate(self.tags.shape_parameter, temp) for name in names}
        return ideal(self.tags.shape, **values)


def _default(card: Card) -> float | None:
    """The value of a `.param` that is a plain number."""
    ((name, text),) = card.values.items()
    text = text.strip("{}'")
    try:
        return None if re.fullmatch(r"[^e]*[\d.]a", text) else parse_number(text, name)
    except InputError:
        return None


def _refuse_slips(reader: Reader) -> None:
    """What ngspice would read as something else without a word."""
    for card in reader.commands:
        if not _BENCH.fullmatch(card.keyword):
            problem = unknown("command", card.keyword, sorted([*KEPT, *INCLUDES]), choices=False)
            raise InputError(f"{card.where}: {problem}")
    for card in reader.cards:
        if card.keyword == ".param" and card.words != [".param"]:
            raise InputError(f"{card.where}: write a parameter as .param name=value")
        if not _MAY_SLIP.search(card.raw):
            continue
        if card.text.count("{") != card.text.count("}"):
            raise InputError(f"{card.where}: the braces {{ }} do not pair up")
        plain = card.words[3:] if card.keyword[0] in "rclvi" else []
        single = [value for name, value in card.values.items() if name not in _LISTS]
        for value in filter(_DECIMAL_COMMA.fullmatch, [*single, *plain]):
            raise InputError(f"{card.where}: {value} has a decimal comma; write a point")
    opened, closed = ([c for c in reader.cards if c.keyword == word] for word in (".if", ".endif"))
    if len(opened) != len(closed):
        raise InputError(f"{(opened or closed)[-1].where}: each .if needs one .endif")


def _grounding(items: list[Item], bench: list[Card], ports: list[str]) -> dict[Card, str]:
    """The test bench's sources of 0 V from a global node to ground, each with that node."""
    shared = set(global_nodes(items)) - {*RAILS, *ports}
    found = {}
    for card in bench:
        words = card.text.split(" ", 3)
        ends = set(words[1:3]) - {"0", "gnd"}
        is_zero = card.letter == "v" and len(words) == 4 and _ZERO_VOLTS.fullmatch(words[3])
        if is_zero and len(ends) == 1 and ends <= shared:
            found[card] = ends.pop()
    return found


def _refuse_bench_supplies(items: list[Item], bench: list[Card], ports: list[str]) -> None:
    """A global node that only the test bench drives would float once the bench is gone."""
    cards = list(flatten(items))
    shared = set(global_nodes(cards)) - {*RAILS, *ports}
    if not shared:
        return
    used = {word for card in cards if card.keyword[0] != "." for word in card.words[1:]}
    for card in bench:
        floating = (shared & used).intersection(card.words[1:3])
        if floating and card.keyword[0] in "vieb":
            raise InputError(
                f"{card.where}: {card.keyword} drives the global node {min(floating)}, but only "
                "subcircuits are used; connect that node to 0 or vdd, or make it a port and "
                "drive it inside `cell`"
            )


def _with_final_parameters(items: list[Item]) -> tuple[list[Item], dict[str, float | None]]:
    """Keep the last definition of each parameter, which is the one that ngspice uses. A number
    takes the form that ngspice is sure to read as we do: not `10 nA`."""
    defining = [item for item in items if isinstance(item, Card) and item.keyword == ".param"]
    names = {card: next(iter(card.values)) for card in defining}
    last = {name: card for card, name in names.items()}
    defaults = {name: _default(card) for name, card in last.items() if "(" not in name}
    kept: list[Item] = []
    for item in items:
        if not isinstance(item, Card) or item not in names:
            kept.append(item)
        elif last[name := names[item]] is item:
            value = defaults.get(name)
            kept.append(
                item if value is None else item.saying(f".param {name}={spice_number(value)}")
            )
    return kept, defaults


def _no_entry(path: Path, lines: list[str]) -> InputError:
    contract = "takes the input on x and gives the output on h, both at 1 V for each signal unit"
    for number, line in enumerate(lines, 1):
        if commented := _COMMENTED_ENTRY.match(line):
            wrap = (
                ""
                if commented[1].lower() == "cell"
                else f" Then add a `.subckt cell x h vdd` around {commented[1]} that {contract}."
            )
            return InputError(
                f"{path}, line {number}: xschem wrote the top-level .subckt as a comment. Switch "
                "on Simulation > LVS > Top level is a .subckt and netlist again, or remove the ** "
                f"before .subckt and .ends.{wrap}"
            )
    return InputError(
        f"{path} has no `.subckt cell x h vdd`; add one that {contract}. A cell has {_CONTRACTS}"
    )


def _ports(entry: Subcircuit) -> tuple[str, ...]:
    """Those of the cell's kind. A cell with one input may call its three what it likes."""
    given = tuple(entry.ports)
    for ports in (ONE_INPUT, TWO_INPUTS, SHARED_NODE):
        if sorted(given) == sorted(ports) and given != ports:
            order = " ".join(ports)
            raise InputError(f"{entry.header.where}: the ports of `cell` go in the order {order}")
    if given in (TWO_INPUTS, SHARED_NODE):
        return given
    if len(given) == len(ONE_INPUT) and given not in _WITHOUT_SUPPLY:
        return ONE_INPUT
    raise InputError(
        f"{entry.header.where}: `cell` has the ports `{' '.join(given)}`, and must have "
        f"{_CONTRACTS}; ground is the node 0"
    )


def _possible_nodes(card: Card) -> list[str]:
    """The words of a statement that may name a node."""
    if card.letter == ".":
        return [node.strip() for _, nodes in PROBE.findall(card.text) for node in nodes.split(",")]
    separators = r"[\s(),\[\]]" if card.letter == "a" else r"[\s(),]"
    return re.split(separators, card.text)[1:]


def _check_entry(entry: Subcircuit) -> None:
    for card in entry.elements:
        if card.letter == "v" and {*card.words[1:3]} - {"0", "gnd"} == {entry.ports[-1]}:
            raise InputError(f"{card.where}: the supply comes from --vdd; remove {card.keyword}")
    statements = [card for card in entry.body if isinstance(card, Card)]
    for port in entry.ports[:-1]:
        if not any(port in _possible_nodes(card) for card in statements):
            raise InputError(f"{entry.header.where}: nothing connects to the port {port} of `cell`")


def _read(path: Path) -> Cell:
    reader = Reader(skip_foundry=True)
    reader.read(path)
    lines = read_text(path).split("\n")
    _refuse_slips(reader)
    inside, bench = [], []
    for item in nest(reader.cards):
        if isinstance(item, Card) and (item.letter != "." or item.keyword in (".ic", ".nodeset")):
            bench.append(item)
        else:
            inside.append(item)
    items, defaults = _with_final_parameters(one_parameter_each(inside))
    if not (entry := Scope(tuple(items)).children.get("cell")):
        raise _no_entry(path, lines)
    grounding = _grounding(items, bench, entry.own.ports)
    bench = [card for card in bench if card not in grounding]
    _refuse_bench_supplies(items, bench, entry.own.ports)
    sources = {node: source for source, node in grounding.items()}
    items += [
        sources[node].saying(f"v{MARK}ground{k} {node} 0 0") for k, node in enumerate(sources)
    ]
    ports = _ports(entry.own)
    _check_entry(entry.own)

    declared = {}
    for card in inside:
        if isinstance(card, Card) and card.keyword == ".param" and card.file == str(path):
            comments = comments_of(card)
            for name in filter(defaults.__contains__, card.values):
                declared[name] = parameter_of(name, card, defaults[name], comments.get(name, ""))
    behavior, startup = read_startup(path.parent)
    notes = (*reader.notes, *ignored("what stands outside every subcircuit", bench), *startup)
    first = lines[0].strip()
    description = first.strip("* ") if re.match(r"\*(?!\* sch_path|.*@)", first) else ""
    digest = hashlib.sha256("\n".join(card.text for card in flatten(items)).encode()).hexdigest()
    tags = read_tags(lines, path, declared, ports)
    return Cell(
        path.stem,
        description,
        {},
        path,
        declared,
        tags,
        tuple(items),
        notes,
        digest,
        ports,
        behavior=behavior,
    )


def built_in_names() -> list[str]:
    return sorted(path.stem for path in NETLISTS.glob("*.cir"))


def cell(source: PathLike, /, **parameters: float | str) -> Cell:
    """A built-in cell by name, or a SPICE file. Parameters take SPICE suffixes: `w="2u"`."""
    name = os.fspath(source)
    if name.lower() in built_in_names():
        path = NETLISTS / f"{name.lower()}.cir"
    elif os.sep in name or Path(name).suffix or os.path.isfile(name):  # noqa: PTH113
        path = Path(name)
    else:
        raise unknown("cell", name, built_in_names())
    return _read(path).with_parameters(**parameters)


def cells() -> list[Cell]:
    """The built-in cells, at their defaults."""
    return [cell(name) for name in built_in_names()]
