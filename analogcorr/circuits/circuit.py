"""A cell in a process at one condition, as self-contained SPICE text with its devices known."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from analogcorr.circuits.assembly import Assembly
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.floating import Floating
from analogcorr.common.errors import InputError, SetupError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import MODULE, UNLOADABLE, Job, Outcome
from analogcorr.processes.process import Condition, Process
from analogcorr.spice import messages, random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import global_nodes
from analogcorr.spice.listing import TOP, Element, Listing
from analogcorr.spice.statements import Card

# The defaults suit milliamps: gmin alone would add 0.5 pA to every node.
OPTIONS = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"
# A Verilog-A model keeps the milliohms of a large gate, whose rounding errors alone are above that
# abstol. The voltages' tolerance still holds the answer: it moves by under 1e-10.
_MODULE_OPTIONS = ".options abstol=1e-12"

# A layout's coupling capacitors fill ngspice's matrix, and a DC sweep can do without them.
_MANY_CAPACITORS = 100


@dataclass(frozen=True, eq=False)
class Definitions:
    """Models and subcircuits, ready for a test bench to be added."""

    title: str
    condition: Condition
    cards: tuple[Card, ...]
    local_count: int
    die_laws: tuple[str, ...]
    ports: tuple[str, ...]
    modules: tuple[Path, ...] = ()

    @property
    def die_count(self) -> int:
        return len(self.die_laws)

    @cached_property
    def _text(self) -> str:
        return "\n".join(card.text for card in self.cards)

    @cached_property
    def _dc_text(self) -> str:
        kept = [card.text for card in self.cards if not (card.letter == "c" and card.is_parasitic)]
        left_out = len(self.cards) - len(kept)
        if left_out <= _MANY_CAPACITORS or "@c" in self._text:
            return self._text
        return "\n".join([*kept, f"* {left_out} capacitors do not affect DC, and are left out."])

    def deck(
        self,
        bench: Sequence[str],
        *,
        die: Sequence[float] = (),
        local: int | None = None,
        dc: bool = False,
    ) -> str:
        """The circuit of a Job. The supply is `vsupply` on the node `vdd`.

        die: standard normal values of the die-to-die variables, zero by default.
        local: which of each device's own Gaussians to set to +1σ, if any.
        dc: whether the deck is for DC analyses alone.
        """
        normal = list(map(float, die)) or [0.0] * self.die_count
        drawn = [
            random_functions.LAWS[law](z) for law, z in zip(self.die_laws, normal, strict=True)
        ]
        return "\n".join(
            [
                self.title,
                *(f"{MODULE}{path}" for path in self.modules),
                OPTIONS,
                *(
                    f".param {random_functions.LOCAL}{k}={k == local:d}"
                    for k in range(self.local_count)
                ),
                *(f".param {random_functions.DIE}{k}={value!r}" for k, value in enumerate(drawn)),
                self._dc_text if dc else self._text,
                f".temp {self.condition.temp!r}",
                f"vsupply vdd 0 {self.condition.vdd!r}",
                *bench,
                *[_MODULE_OPTIONS] * bool(self.modules),
            ]
        )

    @property
    def call(self) -> str:
        """The line that puts the cell on the nodes with its ports' names."""
        return f"{TOP} {' '.join(self.ports)} cell"

    @property
    def at_rest(self) -> list[str]:
        """Sources that hold the inputs and any shared nodes at 0 V."""
        return [f"v{port} {port} 0 0" for port in self.ports if port in ("x", "y", "zp", "zn")]

    def survey(self, local: int | None = None, probes: Sequence[str] = ()) -> Job:
        """The job that lists one cell, expanded."""
        bench = [*self.at_rest, self.call, *probes]
        return Job(self.deck(bench, local=local, dc=local is not None))


@dataclass(frozen=True, eq=False)
class Circuit:
    """`definitions` simulate; `outline` has stand-ins for the MOS models and serves to list.

    passives: every part that is no MOS or bipolar transistor and no source.
    sources: the cell's own ideal sources, of every kind.
    links: by port of `cell`, the source that joins it to the bench if it is a global node.
    derived: the values that ngspice gave to the parameters that the file computes.
    driven, feeding: for a bench with one input, the node that it drives, and the lines that take
        that to the cell's inputs.
    """

    cell: Cell
    process: Process
    condition: Condition
    assembly: Assembly
    definitions: Definitions
    outline: Definitions
    listing: Listing
    devices: tuple[Device, ...]
    passives: tuple[Part, ...]
    sources: tuple[Element, ...]
    floating: Floating
    links: dict[str, str]
    derived: dict[str, float]
    notes: tuple[str, ...] = ()
    driven: str = "x"
    feeding: tuple[str, ...] = ()

    @property
    def area_um2(self) -> float:
        """Gate area, and emitter area for bipolars, of one cell."""
        return sum(device.area_um2 for device in self.devices)

    @cached_property
    def instance(self) -> list[str]:
        """One cell on a test bench, whose nodes have the names of its ports."""
        held = self.floating.holding()
        return [self.definitions.call, *self.links.values(), *held, *self.feeding]

    @property
    def output(self) -> str:
        """The node that a cell with one output is read at."""
        return self.cell.ports[-2]

    def resting(self) -> str:
        """A deck for DC analyses of one cell with no signal."""
        return self.definitions.deck([*self.definitions.at_rest, *self.instance], dc=True)

    def evaluate(self, expression: str) -> float:
        """Arithmetic from one of the cell's comments."""
        known = self.derived | {"vdd": self.condition.vdd}
        return self.cell.evaluate(expression, self.condition.temp, known)

    @cached_property
    def shared_nodes(self) -> list[str]:
        """The global nodes that copies of the cell would share, although the cell sets them."""
        outer = {"vdd", *self.listing.outer_nodes, *self.floating.ties, *self.floating.substrates}
        outer.update(self.links.get("vdd", "").split()[1:2])
        used = {word for card in self.listing.elements.values() for word in card.words[1:]}
        shared = set(global_nodes(self.assembly.items)) & used - outer
        return sorted(map(self.assembly.names.restore, shared))

    def require_copyable(self) -> None:
        """Refuse a cell whose copies in an array would not be independent."""
        if shared := self.shared_nodes:
            raise InputError(
                f"{self.cell.path}: the global node {shared[0]} would join all cells of the array, "
                "which their curves do not allow for; take it off the .global line, and pass it to "
                "subcircuits as a port"
            )

    def run(self, job: Job, name: str, engine: Engine) -> Outcome:
        """Do a job on `definitions`, all of whose runs must succeed."""
        return run_job(job, name, self.definitions, self.assembly, self.cell, engine)

    def run_all(self, jobs: Iterable[Job], name: str, engine: Engine) -> Iterator[Outcome]:
        """The same for several jobs, in parallel."""
        for job, outcome in engine.map(jobs):
            yield _required(job, outcome, name, self.definitions, self.assembly, self.cell, engine)

    def warnings_in(self, outcome: Outcome) -> list[str]:
        """What ngspice had to say about the user's own text."""
        cards, trusted = self.definitions.cards, self.assembly.trusted
        said = messages.relay(outcome.remarks, cards, self.listing.models, trusted)
        return list(map(self.assembly.names.restore, said))

    def __str__(self) -> str:
        return f"{self.cell.name} in {self.process.name} at {self.condition}"


def run_job(
    job: Job, name: str, loaded: Definitions, assembly: Assembly, cell: Cell, engine: Engine
) -> Outcome:
    """Do a job that must succeed."""
    return _required(*next(engine.map([job])), name, loaded, assembly, cell, engine)


def _required(
    job: Job,
    outcome: Outcome,
    name: str,
    loaded: Definitions,
    assembly: Assembly,
    cell: Cell,
    engine: Engine,
) -> Outcome:
    """Its errors speak in the names and lines of the user's files."""
    if outcome.rejected:
        reason, path = outcome.failures[0], str(cell.path)
        if reason.startswith(UNLOADABLE):
            raise SetupError(
                f"{reason}. Compile the model on this machine, or name its Verilog-A file in the "
                "process file. A cluster's workers need the same ANALOGCORR_CACHE as its client"
            )
        cards = [card for card in loaded.cards if card.file not in assembly.trusted]
        problem = messages.blame(reason, cards, job.circuit, assembly.library, path)
        raise InputError(assembly.names.restore(problem))
    if outcome.failures:
        reasons = {run: assembly.names.restore(text) for run, text in outcome.failures.items()}
        outcome = replace(outcome, failures=reasons)
    return engine.require(job, outcome, name)
