"""From a cell, a process and a condition to their checked circuit."""

import re
from dataclasses import replace
from pathlib import Path

from analogcorr.circuits import areas, bins, caveats, handles
from analogcorr.circuits.assembly import ENTRIES, Assembly, assemble
from analogcorr.circuits.circuit import Circuit, Condition, Definitions, run_job
from analogcorr.circuits.clocks import with_time_frozen
from analogcorr.circuits.devices import check_size, find_parts, with_sizes
from analogcorr.circuits.floating import find_floating
from analogcorr.common.errors import InputError, SetupError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.engine.locate import OSDI_HINT
from analogcorr.processes.compiling import module_of
from analogcorr.processes.process import Process
from analogcorr.spice import random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import (
    Item,
    definition,
    flatten,
    global_nodes,
    mentions,
    model_type,
    prune,
    transform,
)
from analogcorr.spice.listing import Element, Listing, probe, trace
from analogcorr.spice.names import MARK


def _global_ports(assembly: Assembly, ports: tuple[str, ...]) -> dict[str, str]:
    """ngspice does not connect a port that is also a global node, so the bench has to."""
    shared = global_nodes(assembly.items)
    pairs = zip(ports, assembly.cell.own.ports, strict=True)
    return {ours: theirs for ours, theirs in pairs if theirs in shared and theirs != ours}


def _is_own_source(element: Element) -> bool:
    """The code model that ngspice adds for a TABLE only steers the source of the same line."""
    return element.card.letter in "vibefgh" and element.listed.letter != "a" and not element.layers


def _modules(cell: Cell, process: Process, assembly: Assembly, engine: Engine) -> tuple[Path, ...]:
    """The compiled models that the cell needs."""
    if not process.modules:
        return ()
    cards = list(flatten(assembly.items))
    types = {"", *(model_type(card) for card in cards if card.keyword == ".model")}
    words = {"", *mentions(cell.items)}
    wanted = [m.path for m in process.modules if m.model_type in types and m.cue in words]
    if not wanted or not any(card.letter == "n" for card in cards):
        return ()
    if not engine.has_osdi:
        raise SetupError(
            f"the models of {process.name} are written in Verilog-A, and ngspice {engine.version} "
            f"here was built without OSDI, which loads them. {OSDI_HINT}"
        )
    return tuple(dict.fromkeys(map(module_of, wanted)))


def build(
    cell: Cell, process: Process, condition: Condition, engine: Engine, die: bool = False
) -> Circuit:
    """Assemble and check the circuit. With `die`, the models carry die-to-die variables."""
    assembly = assemble(cell, process, condition.corner, die)
    modules = _modules(cell, process, assembly, engine)
    name = re.sub(r"[^\w.+-]", "_", f"{cell.name}@{process.name}", flags=re.ASCII)

    def finish(items: list[Item]) -> tuple[Definitions, random_functions.Tamed]:
        used = prune(items, [*ENTRIES, *computed])
        used = transform(used, process.mend) if process.mend else used
        tamed = random_functions.tame(used, assembly.library, local=process.own_statistics, die=die)
        counts = tamed.local_count, tuple(tamed.die_laws)
        cards = tuple(flatten(tamed.items))
        title = f"* analogcorr {name}"
        return Definitions(title, condition, cards, *counts, cell.ports, modules), tamed

    defined = set(map(definition, assembly.items))
    computed = [k for k in cell.declared if (".param", k) in defined and k not in cell.parameters]
    probed = handles.with_probes(bins.with_stand_ins(assembly.items), assembly, process)
    outline, _ = finish(areas.with_area_probes(probed, assembly.library, process))
    survey = outline.survey(probes=[probe(f"param_{k}", k) for k in computed])
    listing = Listing.of(
        run_job(survey, f"loading {cell.name}", outline, assembly, cell, engine).listing
    )
    elements = trace(listing, assembly.cell, assembly.library, assembly.names)
    devices, passives = find_parts(elements, listing, process)
    for device in devices:
        if device.w or not device.is_mos:
            check_size(device, process)
    shared = _global_ports(assembly, cell.ports)
    floating = find_floating(
        elements, devices, {*shared.values(), *listing.outer_nodes}, assembly.names
    )

    definitions, tamed = finish(bins.with_used_bins(assembly.items, devices))
    if die and not definitions.die_count:
        raise InputError(
            f"no random function in the die-to-die models of {process.name} reaches {cell.name}, "
            "so every die would be the same; check the `die` sections, or sweep the corners"
        )
    cards = handles.with_sources(
        definitions.cards, devices, elements if outline.local_count else []
    )
    circuit = Circuit(
        cell,
        process,
        condition,
        assembly,
        replace(definitions, cards=cards),
        outline,
        listing,
        devices,
        passives,
        tuple(e for e in elements if _is_own_source(e)),
        floating,
        {ours: f"v{MARK}{ours} {theirs} {ours} 0" for ours, theirs in shared.items()},
        {k: value for k in computed if (value := listing.value("", f"param_{k}")) is not None},
    )
    circuit = _with_default_sizes(circuit, engine)
    circuit = replace(circuit, definitions=with_time_frozen(circuit))
    found = caveats.of_circuit(circuit, elements, tamed.held)
    return replace(circuit, notes=(*cell.notes, *assembly.notes, *floating.notes, *found))


def _with_default_sizes(circuit: Circuit, engine: Engine) -> Circuit:
    """A size that the netlist leaves out depends on the model and the options, so ask for it."""
    unsized = [device for device in circuit.devices if device.is_mos and not device.w]
    if not unsized:
        return circuit
    vectors = tuple(vector for device in unsized for vector in device.size_vectors)
    job = Job(circuit.resting(), targets=vectors)
    values = circuit.run(job, f"reading the sizes of {circuit}", engine).values.ravel().tolist()
    found = {d: with_sizes(d, dict(zip(vectors, values, strict=True))) for d in unsized}
    for device in found.values():
        check_size(device, circuit.process)
    return replace(circuit, devices=tuple(found.get(d, d) for d in circuit.devices))
