"""A cell in a process at one condition, as self-contained SPICE text with its devices known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.errors import InputError
from analogcorr.spice import bins, gaussians, hierarchy
from analogcorr.spice.cell import Cell
from analogcorr.spice.devices import Device, check_size, expanded, find_devices
from analogcorr.spice.engine import Engine
from analogcorr.spice.hierarchy import Item, definition, flatten
from analogcorr.spice.job import Job
from analogcorr.spice.process import PORTS, WRAPPERS, Process
from analogcorr.spice.reader import Card

# The defaults suit milliamps: gmin alone would add 0.5 pA to every node.
OPTIONS = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"

_ENTRIES = ("cell", "lane", "sense")
_SURVEY_BENCH = ("vx x 0 0", "xcell x h vdd cell")


@dataclass(frozen=True)
class Condition:
    """A process corner, a temperature in °C and a supply in volts."""

    corner: str
    temp: float
    vdd: float

    def __str__(self) -> str:
        return f"{self.corner}, {self.temp:g} °C, {self.vdd:g} V"


@dataclass(frozen=True, eq=False)
class Definitions:
    """Models and subcircuits, ready for a test bench to be added."""

    title: str
    condition: Condition
    cards: tuple[Card, ...]
    local_count: int
    die_count: int

    def deck(
        self, bench: Sequence[str], *, die: Sequence[float] = (), local: int | None = None
    ) -> str:
        """The circuit of a Job. The supply is `vsupply` on the node `vdd`.

        die: values of the die-to-die variables, zero by default.
        local: which of each device's own Gaussians to set to +1σ, if any.
        """
        values = list(map(float, die)) or [0.0] * self.die_count
        return "\n".join(
            [
                self.title,
                OPTIONS,
                *(f".param {gaussians.LOCAL}{k}={k == local:d}" for k in range(self.local_count)),
                *(f".param {gaussians.DIE}{k}={value!r}" for k, value in enumerate(values)),
                *(card.text for card in self.cards),
                f".temp {self.condition.temp!r}",
                f"vsupply vdd 0 {self.condition.vdd!r}",
                *bench,
            ]
        )

    def survey(self, local: int | None = None) -> Job:
        """The job that lists one cell, expanded."""
        return Job(self.deck(_SURVEY_BENCH, local=local))


@dataclass(frozen=True, eq=False)
class Circuit:
    """`definitions` simulate; `outline` has stand-ins for binned models and serves to list."""

    cell: Cell
    process: Process
    condition: Condition
    definitions: Definitions
    outline: Definitions
    listing: dict[str, Card]
    devices: tuple[Device, ...]
    subcircuits: frozenset[str]
    notes: tuple[str, ...]

    @property
    def area_um2(self) -> float:
        """Gate area, and emitter area for bipolars, of one cell."""
        return sum(device.area_um2 for device in self.devices)

    def __str__(self) -> str:
        return f"{self.cell.name} in {self.process.name} at {self.condition}"


def _merge(cell: Cell, process: Process, library: list[Item]) -> tuple[list[Item], list[str]]:
    """The cell's items with its parameters set, less whatever the process already defines."""
    supplied = set(map(definition, library)) - {None}
    items: list[Item] = []
    shadowed = []
    for item in cell.items:
        what = definition(item)
        card = item if isinstance(item, Card) else item.header
        own = what is not None and what[0] == ".param" and what[1] in cell.declared
        if what is not None and what in supplied:
            if own and what[1] not in process.settings:
                raise InputError(
                    f"{card.where}: the models of {process.name} use the parameter {what[1]} "
                    "too; give the cell's another name"
                )
            shadowed.append(card)
        elif what is not None and own and what[1] in cell.overrides:
            items.append(card.saying(f".param {what[1]}={cell.overrides[what[1]]!r}"))
        elif card.keyword.startswith(".opt"):  # The condition sets the temperature.
            items.append(card.saying(re.sub(r"\btemp\s*=\s*\S+", "", card.text)))
        else:
            items.append(item)
    if not shadowed:
        return items, []
    return items, [
        f"the process {process.name} supplies its own models, so {len(shadowed)} definitions of "
        f"the same names were ignored, the first at {shadowed[0].where}"
    ]


def _missing(name: str, process: Process) -> str:
    if name in PORTS:
        return f"the process {process.name} has no {name}; use another process or another cell"
    for prefixes, owner in ((("sky130_",), "sky130"), (("nfet_0", "pfet_0"), "gf180")):
        if name.startswith(prefixes) and process.name != owner:
            return f"{name} is not a device of the process {process.name}; add --process {owner}"
    return ""


def _blame(reason: str, outline: Definitions, deck: str, library: set[str], cell: Cell) -> str:
    """ngspice's complaint about a netlist, pointed at the user's own file and line."""
    mine = [card for card in outline.cards if card.file not in library]
    if missing := re.search(r"undefined parameter \[(\w+)\]", reason, re.IGNORECASE):
        word = re.compile(rf"\b{missing[1]}\b(?!\s*=[^=])", re.IGNORECASE)
        if card := next((card for card in mine if word.search(card.text)), None):
            return f"{card.where}: {missing[1]} is not defined; add a .param line or correct it"
    lines = deck.split("\n")
    numbered = [int(n) - 1 for n in re.findall(r"line (?:no\. )?(\d+)", reason, re.IGNORECASE)]
    quoted = [lines[n] for n in numbered if n < len(lines)]
    words = set(re.split(r"[\s.|]+", reason.lower()))
    suspects = [card for card in mine if card.keyword in words and card.text in quoted]
    suspects += [card for card in mine if card.text in quoted]
    suspects += [card for card in mine if card.keyword in words]
    where = f"{suspects[0].where}: ngspice refuses `{suspects[0].written[:80]}`" if suspects else ""
    return f"{where or f'{cell.path}: ngspice refuses the netlist'}. It says: {reason}"


def _caveats(cards: Sequence[Card], library: set[str], process: Process) -> list[str]:
    notes = []
    mine = [card for card in cards if card.file not in library]
    if card := next(filter(gaussians.is_random, mine), None):
        notes.append(
            f"random functions were set to their nominal values, the first at {card.where}"
        )
    transistor = re.compile(r"\.model \S+ (nmos|pmos|npn|pnp)\b")
    if card := next((card for card in mine if transistor.match(card.text)), None):
        notes.append(
            f"the cell brings its own transistor model ({card.where}): the corners of "
            f"{process.name} do not reach it. Describe your process in a TOML file for that"
        )
    return notes


def build(
    cell: Cell, process: Process, condition: Condition, engine: Engine, die: bool = False
) -> Circuit:
    """Assemble and check the circuit. With `die`, the models carry die-to-die variables."""
    library = process.library(condition.corner, die)
    own, notes = _merge(cell, process, library)
    taken = set(map(definition, own))
    wrappers = [item for item in process.wrappers(library) if definition(item) not in taken]
    files = {WRAPPERS, *((i if isinstance(i, Card) else i.header).file for i in library)}
    known = hierarchy.subcircuits([*own, *wrappers, *library])
    hierarchy.check_instances(known, "cell", lambda name: _missing(name, process))
    name = re.sub(r"[^\w.+-]", "_", f"{cell.name}@{process.name}", flags=re.ASCII)

    def finish(items: list[Item]) -> tuple[Definitions, list[Card]]:
        used = hierarchy.prune(items, _ENTRIES)
        multiplied = hierarchy.apply_multipliers(used, process.count_parameter)
        tamed = gaussians.tame(multiplied, files, local=process.own_statistics, die=die)
        cards = tuple(flatten(tamed.items))
        title = f"* analogcorr {name}"
        return Definitions(title, condition, cards, tamed.local_count, tamed.die_count), list(
            flatten(used)
        )

    everything = [*library, *wrappers, *own]
    outline, written = finish(bins.with_stand_ins(everything))
    job, outcome = next(engine.map([outline.survey()]))
    if outcome.rejected:
        raise InputError(_blame(outcome.failures[0], outline, job.circuit, files, cell))
    listing = expanded(engine.require(job, outcome, f"loading {cell.name}").listing)
    devices = find_devices(listing, known, files, process)
    for device in devices:
        check_size(device, process)
    definitions, _ = finish(bins.with_used_bins(everything, devices))
    notes += _caveats(written, files, process)
    if not devices:
        notes.append("the cell holds no transistor")
    return Circuit(
        cell,
        process,
        condition,
        definitions,
        outline,
        listing,
        devices,
        frozenset(known),
        (*cell.notes, *notes),
    )
