"""From a cell, a process and a condition to their checked circuit."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from analogcorr.circuits import areas, bins, handles, wiring
from analogcorr.circuits.assembly import ENTRIES, Assembly, assemble
from analogcorr.circuits.caveats import circuit_caveats
from analogcorr.circuits.circuit import Circuit, Definitions, run_job
from analogcorr.circuits.clocks import with_time_frozen
from analogcorr.circuits.devices import Device, Part, check_size, find_parts, with_sizes
from analogcorr.circuits.floating import find_floating
from analogcorr.circuits.limiters import with_quick_limiters
from analogcorr.common.errors import InputError, SetupError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.engine.locate import OSDI_HINT
from analogcorr.processes.process import Condition, Process
from analogcorr.spice import random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import (
    Item,
    defined_kind_and_name,
    flatten,
    global_nodes,
    mentions,
    model_type,
    prune,
    transform,
)
from analogcorr.spice.listing import Element, Listing, probe_statement, trace_elements
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card


class _Inventory(NamedTuple):
    """What a cell holds, as ngspice lists it when it is loaded with stand-ins for its MOS models.

    outline: the definitions that were loaded.
    derived: the values of the parameters that the cell's file computes from others.
    """

    outline: Definitions
    listing: Listing
    elements: list[Element]
    devices: tuple[Device, ...]
    passives: tuple[Part, ...]
    derived: dict[str, float]


def _global_ports(assembly: Assembly, ports: tuple[str, ...]) -> dict[str, str]:
    """By the bench's name for it, the cell's own name for each port that is a global node too.

    ngspice does not connect such a port, so the bench has to.
    """
    shared = global_nodes(assembly.items)
    return {
        bench_name: cell_name
        for bench_name, cell_name in zip(ports, assembly.cell.definition.ports, strict=True)
        if cell_name in shared and cell_name != bench_name
    }


def _is_own_source(element: Element) -> bool:
    """Whether an element is an ideal source of the cell's, and not part of a process's device.

    The code model that ngspice adds for a TABLE is none: it only steers the source of its line.
    """
    return element.card.letter in "vibefgh" and element.listed.letter != "a" and not element.layers


def _compiled_modules(
    cell: Cell, process: Process, assembly: Assembly, engine: Engine
) -> tuple[Path, ...]:
    """The OSDI files of the process's Verilog-A models that the cell needs, compiled on demand."""
    if not process.modules:
        return ()
    cards = list(flatten(assembly.items))
    # A module that states no model type, or no cue, is not ruled out by it.
    types = {"", *(model_type(card) for card in cards if card.keyword == ".model")}
    words = {"", *mentions(cell.items)}
    sources = [
        module.path
        for module in process.modules
        if module.model_type in types and module.trigger_word in words
    ]
    if not sources or not any(card.letter == "n" for card in cards):
        return ()
    if not engine.has_osdi:
        raise SetupError(
            f"the models of {process.name} are written in Verilog-A, and ngspice {engine.version} "
            f"here was built without OSDI, which loads them. {OSDI_HINT}"
        )
    from analogcorr.processes.compiling import module_of  # Most processes never need it.

    return tuple(dict.fromkeys(map(module_of, sources)))


class _Builder:
    """The steps of `build_circuit`, which share one assembly of a cell and its process."""

    def __init__(
        self,
        cell: Cell,
        process: Process,
        condition: Condition,
        engine: Engine,
        assembly: Assembly,
        *,
        die: bool,
        wiring_f: float,
    ) -> None:
        self.cell = cell
        self.process = process
        self.condition = condition
        self.engine = engine
        self.die = die
        self.wiring_f = wiring_f
        self.assembly = assembly
        self.modules = _compiled_modules(cell, process, self.assembly, engine)
        defined = set(map(defined_kind_and_name, self.assembly.items))
        # The parameters whose values are expressions, which only ngspice can evaluate.
        self.derived_names = [
            name
            for name in cell.declared
            if (".param", name) in defined and name not in cell.parameters
        ]

    def definitions_of(self, items: list[Item]) -> tuple[Definitions, list[tuple[str, Card]]]:
        """Make items ready to load: drop what is unused, and replace random functions.

        The second result holds the random calls that no variable stands for, by name and card.
        """
        process = self.process
        items = prune(items, [*ENTRIES, *self.derived_names])
        if process.mend:
            items = transform(items, process.mend)
        tamed = random_functions.replace_random_functions(
            items, self.assembly.library, local=process.own_statistics, die=self.die
        )
        name = re.sub(r"[^\w.+-]", "_", f"{self.cell.name}@{process.name}", flags=re.ASCII)
        definitions = Definitions(
            title=f"* analogcorr {name}",
            condition=self.condition,
            cards=tuple(flatten(tamed.items)),
            local_count=tamed.local_count,
            die_laws=tuple(tamed.die_laws),
            ports=self.cell.ports,
            modules=self.modules,
        )
        return definitions, tamed.nominal_calls

    def take_inventory(self) -> _Inventory:
        """Have ngspice list the cell, find its parts in that listing, and check their sizes."""
        assembly, process = self.assembly, self.process
        items = handles.with_probes(bins.with_stand_ins(assembly.items), assembly, process)
        if self.wiring_f:
            items = wiring.with_copy_probes(items, assembly.library)
        outline, _ = self.definitions_of(areas.with_area_probes(items, assembly.library, process))
        job = outline.survey(
            probes=[probe_statement(f"param_{name}", name) for name in self.derived_names]
        )
        outcome = run_job(
            job, f"loading {self.cell.name}", outline, assembly, self.cell, self.engine
        )
        listing = Listing.parse(outcome.listing)
        elements = trace_elements(listing, assembly.cell, assembly.library, assembly.names)
        devices, passives = find_parts(elements, listing, process)
        for device in devices:
            if not device.needs_size:
                check_size(device, process)
        values = {name: listing.probe_value("", f"param_{name}") for name in self.derived_names}
        derived = {name: value for name, value in values.items() if value is not None}
        return _Inventory(outline, listing, elements, devices, passives, derived)

    def full_definitions(self, inventory: _Inventory) -> tuple[Definitions, list[tuple[str, Card]]]:
        """The definitions to simulate, with the real models and the sources that mismatch needs.

        The second result holds the random calls that no variable stands for, by name and card.
        """
        items = bins.with_used_bins(self.assembly.items, inventory.devices)
        items = with_quick_limiters(items, self.condition.vdd)
        definitions, held_calls = self.definitions_of(items)
        if self.die and not definitions.die_count:
            raise InputError(
                f"no random function in the die-to-die models of {self.process.name} reaches "
                f"{self.cell.name}, so every die would be the same; check the `die` sections, or "
                "sweep the corners"
            )
        # Resistors need sources only for a foundry's own mismatch model.
        varying = inventory.elements if inventory.outline.local_count else []
        cards = handles.with_sources(definitions.cards, inventory.devices, varying)
        return replace(definitions, cards=cards), held_calls


def build_circuit(
    cell: Cell,
    process: Process,
    condition: Condition,
    engine: Engine,
    *,
    die: bool = False,
    wiring_f: float = 0.0,
) -> Circuit:
    """Assemble and check the circuit. With `die`, the models carry die-to-die variables.
    `wiring_f` is the capacitance to ground that each device terminal adds to its net."""
    assembly = assemble(cell, process, condition.corner, die=die)
    return _build(_Builder(cell, process, condition, engine, assembly, die=die, wiring_f=wiring_f))


def rebuild_circuit(
    circuit: Circuit, condition: Condition, engine: Engine, *, die: bool
) -> Circuit:
    """What `build_circuit` gives at a condition, from its `circuit` at the same corner and with
    the same `die`."""
    if condition == circuit.condition:
        return circuit
    assembly = circuit.assembly
    reads_temperature = any("temper" in card.text.lower() for card in flatten(assembly.items))
    if reads_temperature or condition.vdd != circuit.condition.vdd:
        cell, process, wiring_f = circuit.cell, circuit.process, circuit.wiring_f
        return _build(
            _Builder(cell, process, condition, engine, assembly, die=die, wiring_f=wiring_f)
        )
    # ngspice would list the same parts with the same values.
    return replace(
        circuit,
        condition=condition,
        definitions=replace(circuit.definitions, condition=condition),
        outline=replace(circuit.outline, condition=condition),
    )


def _build(builder: _Builder) -> Circuit:
    """Have ngspice load an assembled cell, and check its parts."""
    cell, process, condition = builder.cell, builder.process, builder.condition
    assembly, engine = builder.assembly, builder.engine
    inventory = builder.take_inventory()
    global_ports = _global_ports(assembly, cell.ports)
    driven_nodes = {*global_ports.values(), *inventory.listing.outer_nodes}
    floating = find_floating(inventory.elements, inventory.devices, driven_nodes, assembly.names)
    definitions, held_calls = builder.full_definitions(inventory)
    circuit = Circuit(
        cell=cell,
        process=process,
        condition=condition,
        assembly=assembly,
        definitions=definitions,
        outline=inventory.outline,
        listing=inventory.listing,
        devices=inventory.devices,
        passives=inventory.passives,
        sources=tuple(filter(_is_own_source, inventory.elements)),
        floating=floating,
        global_port_sources={
            port: f"v{MARK}{port} {node} {port} 0" for port, node in global_ports.items()
        },
        derived_parameters=inventory.derived,
    )
    circuit = _with_default_sizes(circuit, engine)
    circuit = replace(circuit, definitions=with_time_frozen(circuit))
    circuit_notes = circuit_caveats(circuit, inventory.elements, held_calls)
    circuit = replace(
        circuit, notes=(*cell.notes, *assembly.notes, *floating.notes, *circuit_notes)
    )
    return wiring.with_wiring(circuit, builder.wiring_f) if builder.wiring_f else circuit


def _with_default_sizes(circuit: Circuit, engine: Engine) -> Circuit:
    """Ask ngspice for the MOS sizes that the netlist leaves out, and return the circuit with them.

    Such a size depends on the model and on the options.
    """
    unsized = [device for device in circuit.devices if device.needs_size]
    if not unsized:
        return circuit
    vectors = tuple(vector for device in unsized for vector in device.size_vectors)
    job = Job(circuit.zero_input_deck(), targets=vectors)
    outcome = circuit.run(job, f"reading the sizes of {circuit}", engine)
    values = dict(zip(vectors, outcome.values.ravel().tolist(), strict=True))
    sized = {device: with_sizes(device, values) for device in unsized}
    for device in sized.values():
        check_size(device, circuit.process)
    return replace(circuit, devices=tuple(sized.get(device, device) for device in circuit.devices))
