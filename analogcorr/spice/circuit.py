"""A cell in a process at one condition, as self-contained SPICE text with its devices known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.errors import InputError
from analogcorr.spice import bins, checks, gaussians, hierarchy
from analogcorr.spice.cell import Cell
from analogcorr.spice.devices import Device, check_size, expanded, find_devices
from analogcorr.spice.engine import Engine
from analogcorr.spice.hierarchy import Item, definition, flatten
from analogcorr.spice.job import Job
from analogcorr.spice.process import WRAPPERS, Process
from analogcorr.spice.reader import Card

# The defaults suit milliamps: gmin alone would add 0.5 pA to every node.
OPTIONS = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"

_OVERVOLTAGE = 1.25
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
    shadowed, notes = [], []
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
            text, found = re.subn(r"\btemp\s*=\s*\S+", "", card.text)
            items.append(card.saying(text))
            notes += [f"ignored the temperature at {card.where}; use --temp"] * bool(found)
        else:
            items.append(item)
    if shadowed:
        notes.append(
            f"the process {process.name} supplies its own models, so {len(shadowed)} definitions "
            f"of the same names were ignored, the first at {shadowed[0].where}"
        )
    return items, notes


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
    everything = [*library, *wrappers, *own]
    models = {
        hierarchy.without_bin(hierarchy.model_name(c))
        for c in flatten(everything)
        if c.keyword == ".model"
    }
    checks.check_hierarchy(known, models, files, process)
    name = re.sub(r"[^\w.+-]", "_", f"{cell.name}@{process.name}", flags=re.ASCII)

    def finish(items: list[Item]) -> tuple[Definitions, list[Card]]:
        used = hierarchy.prune(items, _ENTRIES)
        multiplied = hierarchy.apply_multipliers(used, process.count_parameter)
        tamed = gaussians.tame(multiplied, files, local=process.own_statistics, die=die)
        cards = tuple(flatten(tamed.items))
        counts = tamed.local_count, tamed.die_count
        return Definitions(f"* analogcorr {name}", condition, cards, *counts), list(flatten(used))

    outline, written = finish(bins.with_stand_ins(everything))
    job, outcome = next(engine.map([outline.survey()]))
    if outcome.rejected:
        mine = [card for card in outline.cards if card.file not in files]
        raise InputError(checks.blame(outcome.failures[0], mine, job.circuit, str(cell.path)))
    listing = expanded(engine.require(job, outcome, f"loading {cell.name}").listing)
    devices = find_devices(listing, known, files, process)
    for device in devices:
        check_size(device, process)
    checks.check_floating(devices, listing)
    definitions, _ = finish(bins.with_used_bins(everything, devices))
    if die and not definitions.die_count:
        raise InputError(
            f"no agauss or gauss in the die-to-die models of {process.name} reaches {cell.name}, "
            "so every die would be the same; check the `die` sections, or sweep the corners"
        )
    notes += _caveats(written, files, process)
    if condition.vdd > _OVERVOLTAGE * process.vdd:
        notes.append(f"vdd={condition.vdd:g} is far above the {process.vdd:g} V of {process.name}")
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
