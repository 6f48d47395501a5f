"""A cell in a process at one condition, as self-contained SPICE text with its devices known."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from analogcorr.circuits.assembly import Assembly, in_users_names
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.floating import FloatingNodes
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, SetupError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import MODULE_PREFIX, Job, JobOutcome
from analogcorr.processes.process import Condition, Process
from analogcorr.spice import messages, random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import global_nodes
from analogcorr.spice.listing import CELL_INSTANCE, Element, Listing, trace_elements
from analogcorr.spice.statements import Card

# The defaults suit milliamps: gmin alone would add 0.5 pA to every node.
OPTIONS = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"
# A Verilog-A model keeps the milliohms of a large gate, whose rounding errors alone are above that
# abstol. The voltages' tolerance still holds the answer: it moves by under 1e-10.
_MODULE_OPTIONS = ".options abstol=1e-12"

# A layout's coupling capacitors fill ngspice's matrix, so a DC deck drops them if there are more.
_MANY_CAPACITORS = 100


@dataclass(frozen=True, eq=False)
class Definitions:
    """Models and subcircuits, ready for a test bench to be added.

    local_count: how many Gaussians a device of the foundry's mismatch model may have.
    die_laws: the name of the random function that each die-to-die variable stands for.
    ports: the test bench's names for the cell's ports.
    modules: the compiled Verilog-A models that ngspice must load first.
    """

    title: str
    condition: Condition
    cards: tuple[Card, ...]
    local_count: int
    die_laws: tuple[str, ...]
    ports: tuple[str, ...]
    modules: tuple[Path, ...] = ()

    @property
    def die_count(self) -> int:
        """The number of die-to-die variables."""
        return len(self.die_laws)

    @cached_property
    def _text(self) -> str:
        return "\n".join(card.text for card in self.cards)

    @cached_property
    def _dc_text(self) -> str:
        """The cards' text without the parasitic capacitors, if those are many and nothing reads
        a capacitor's figures."""
        kept = [card.text for card in self.cards if not (card.letter == "c" and card.is_parasitic)]
        left_out = len(self.cards) - len(kept)
        if left_out <= _MANY_CAPACITORS or "@c" in self._text:
            return self._text
        return "\n".join([*kept, f"* {left_out} capacitors do not affect DC, and are left out."])

    def _variable_lines(self, die: Sequence[float], local: int | None) -> list[str]:
        """The `.param` lines that stand for the models' random functions; see `deck`."""
        lines = []
        for index in range(self.local_count):
            lines.append(f".param {random_functions.LOCAL_PREFIX}{index}={int(index == local)}")
        normal_values = list(map(float, die)) or [0.0] * self.die_count
        for index, (law, z) in enumerate(zip(self.die_laws, normal_values, strict=True)):
            lines.append(
                f".param {random_functions.DIE_PREFIX}{index}={random_functions.LAWS[law](z)!r}"
            )
        return lines

    def deck(
        self,
        bench: Sequence[str],
        *,
        die: Sequence[float] = (),
        local: int | None = None,
        dc: bool = False,
    ) -> str:
        """Join the definitions and the lines of a test bench into the circuit of a `Job`.

        The deck has the supply, which is `vsupply` on the node `vdd`.

        die: standard normal values of the die-to-die variables, zero by default.
        local: which of each device's own Gaussians to set to +1σ, if any.
        dc: whether the deck is for DC analyses alone.
        """
        lines = [
            self.title,
            *(f"{MODULE_PREFIX}{path}" for path in self.modules),
            OPTIONS,
            *self._variable_lines(die, local),
            self._dc_text if dc else self._text,
            f".temp {self.condition.temp!r}",
            f"vsupply vdd 0 {self.condition.vdd!r}",
            *bench,
        ]
        if self.modules:
            lines.append(_MODULE_OPTIONS)
        return "\n".join(lines)

    @property
    def instance_line(self) -> str:
        """The line that puts the cell on the nodes with its ports' names."""
        return f"{CELL_INSTANCE} {' '.join(self.ports)} cell"

    @property
    def zero_input_sources(self) -> list[str]:
        """The lines of sources that hold the inputs and any shared nodes at 0 V."""
        return [f"v{port} {port} 0 0" for port in self.ports if port in ("x", "y", "zp", "zn")]

    def survey(self, local: int | None = None, probes: Sequence[str] = ()) -> Job:
        """The job in which ngspice lists one cell with its subcircuits and expressions expanded.

        local: which of each device's own Gaussians to set to +1σ, if any.
        probes: more lines for the bench, whose values the listing then shows.
        """
        bench = [*self.zero_input_sources, self.instance_line, *probes]
        return Job(self.deck(bench, local=local, dc=local is not None))


@dataclass(frozen=True, eq=False)
class Circuit:
    """A cell that ngspice has loaded in a process at one condition, with its parts known.

    definitions: what is simulated.
    outline: the definitions with stand-ins for the MOS models, which load quickly for a listing.
    listing: ngspice's expansion of the outline.
    devices: the MOS and bipolar transistors.
    passives: every other part that is no source.
    sources: the cell's own ideal sources, of every kind.
    floating: the nodes without a path for direct current, which a bench must tie down.
    global_port_sources: by port of `cell`, the source that joins it to the bench if it is a global
        node.
    derived_parameters: the values that ngspice gave to the parameters that the file computes.
    notes: the warnings about the cell, the process and their combination.
    wiring_f: the farads that `definitions` have for each device terminal, on the `wired_nets`.
    driven_node: the node that a bench with one input drives.
    input_lines: the lines that take `driven_node` to the cell's inputs.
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
    floating: FloatingNodes
    global_port_sources: dict[str, str]
    derived_parameters: dict[str, float]
    notes: tuple[Caveat, ...] = ()
    wiring_f: float = 0.0
    wired_nets: tuple[str, ...] = ()
    driven_node: str = "x"
    input_lines: tuple[str, ...] = ()

    @property
    def area_um2(self) -> float:
        """Gate area, and emitter area for bipolars, of one cell."""
        return sum(device.area_um2 for device in self.devices)

    @cached_property
    def instance_lines(self) -> list[str]:
        """The lines that put one cell on a test bench, whose nodes have the names of its ports."""
        ties = self.floating.tie_lines()
        return [
            self.definitions.instance_line,
            *self.global_port_sources.values(),
            *ties,
            *self.input_lines,
        ]

    @property
    def output(self) -> str:
        """The node that a cell with one output is read at, which is the port before `vdd`."""
        return self.cell.ports[-2]

    @property
    def supply_aliases(self) -> list[str]:
        """The global node that the cell has as its supply port, if it has one other than `vdd`."""
        if "vdd" not in self.global_port_sources:
            return []
        _, node, *_ = self.global_port_sources["vdd"].split()
        return [node]

    def zero_input_deck(self) -> str:
        """A deck for DC analyses of one cell with no signal."""
        return self.definitions.deck(
            [*self.definitions.zero_input_sources, *self.instance_lines], dc=True
        )

    def evaluate(self, expression: str) -> float:
        """Evaluate arithmetic from one of the cell's comments, in its parameters and `vdd`."""
        values = self.derived_parameters | {"vdd": self.condition.vdd}
        return self.cell.evaluate(expression, self.condition.temp, values)

    def trace_elements(self, cards: dict[str, Card]) -> list[Element]:
        """Trace some of the listing's elements, by instance name, to the lines that made them."""
        assembly = self.assembly
        listing = replace(self.listing, elements=cards)
        return trace_elements(listing, assembly.cell, assembly.library, assembly.names)

    @cached_property
    def shared_global_nodes(self) -> list[str]:
        """The global nodes that copies of the cell would share, although the cell sets them."""
        held_from_outside = {
            "vdd",
            *self.supply_aliases,
            *self.listing.outer_nodes,
            *self.floating.ties,
            *self.floating.substrates,
        }
        used = {word for card in self.listing.elements.values() for word in card.words[1:]}
        shared = set(global_nodes(self.assembly.items)) & (used - held_from_outside)
        return sorted(map(self.assembly.names.restore, shared))

    def require_copyable(self) -> None:
        """Refuse a cell whose copies in an array would not be independent."""
        if shared := self.shared_global_nodes:
            raise InputError(
                f"{self.cell.path}: the global node {shared[0]} would join all cells of the array, "
                "which their curves do not allow for; take it off the .global line, and pass it to "
                "subcircuits as a port"
            )

    def run(self, job: Job, name: str, engine: Engine) -> JobOutcome:
        """Do a job on `definitions`, and raise if any run fails. Errors call the job `name`."""
        return run_job(job, name, self.definitions, self.assembly, self.cell, engine)

    def start(self, job: Job, name: str, engine: Engine) -> Callable[[], JobOutcome]:
        """Start a job as `run` would, and return the function that waits for it and may raise."""
        outcome = engine.start(job)
        return lambda: _require_success(
            job, outcome(), name, self.definitions, self.assembly, self.cell, engine
        )

    def run_all(self, jobs: Iterable[Job], name: str, engine: Engine) -> Iterator[JobOutcome]:
        """Do jobs on `definitions` in parallel, yield their outcomes in order, and raise if any run
        fails. Errors call the jobs `name`."""
        for job, outcome in engine.map(jobs):
            yield _require_success(
                job, outcome, name, self.definitions, self.assembly, self.cell, engine
            )

    def warnings_in(self, outcome: JobOutcome) -> list[Caveat]:
        """The warnings that ngspice gave in a job, less those about trusted models."""
        cards, trusted = self.definitions.cards, self.assembly.trusted
        caveats = messages.ngspice_warnings(outcome.remarks, cards, self.listing.models, trusted)
        return in_users_names(caveats, self.assembly.names)

    def __str__(self) -> str:
        return f"{self.cell.name} in {self.process.name} at {self.condition}"


def run_job(
    job: Job, name: str, definitions: Definitions, assembly: Assembly, cell: Cell, engine: Engine
) -> JobOutcome:
    """Do a job whose deck was made from `definitions`, and raise if any run fails.

    Errors call the job `name`. This serves where there is no `Circuit` yet.
    """
    job, outcome = next(engine.map([job]))
    return _require_success(job, outcome, name, definitions, assembly, cell, engine)


def _require_success(
    job: Job,
    outcome: JobOutcome,
    name: str,
    definitions: Definitions,
    assembly: Assembly,
    cell: Cell,
    engine: Engine,
) -> JobOutcome:
    """Return an outcome if all its runs succeeded, or raise an error in the names and the lines of
    the user's files."""
    if outcome.rejected:
        reason = outcome.failures[0]
        if outcome.module_unloadable:
            raise SetupError(
                f"{reason}. Compile the model on this machine, or name its Verilog-A file in the "
                "process file. A cluster's workers need the same ANALOGCORR_CACHE as its client"
            )
        suspects = [card for card in definitions.cards if card.file not in assembly.trusted]
        problem = messages.explain_rejection(
            reason, suspects, job.circuit, assembly.library, str(cell.path)
        )
        raise InputError(assembly.names.restore(problem))
    if outcome.failures:
        reasons = {run: assembly.names.restore(text) for run, text in outcome.failures.items()}
        outcome = replace(outcome, failures=reasons)
    return engine.require(job, outcome, name)
