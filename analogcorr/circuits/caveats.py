"""Warnings about a loaded circuit: what it asks for that the process cannot give it."""

from collections.abc import Iterator

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import frozen_source_caveat
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names
from analogcorr.processes.ratings import rated_supply
from analogcorr.spice.expressions import grouping_braces
from analogcorr.spice.listing import Element, parallel_copies, plain_number
from analogcorr.spice.statements import Card

# A supply draws a warning if it is more than this many times what its devices are rated for.
_OVERVOLTAGE = 1.25
# A kit may shrink or split a transistor, but not by more than this factor in area.
_AREA_RATIO = 2.0


def _held_random_functions(
    circuit: Circuit, held_calls: list[tuple[str, Card]]
) -> Iterator[Caveat]:
    """Warn of the random functions in the user's files that keep their nominal values."""
    calls = [
        f"{function} at {card.where}"
        for function, card in held_calls
        if card.file not in circuit.assembly.trusted
    ]
    if calls:
        names = join_names(dict.fromkeys(calls))
        yield Caveat(
            "random-functions-held",
            f"random functions were set to their nominal values, and never vary: {names}",
        )


def _own_model(circuit: Circuit) -> Iterator[Caveat]:
    """Warn of the first transistor model that comes from the cell, and not from the process."""
    for device in circuit.devices:
        model = device.elements[0].scope.models.get(device.model)
        if model and model.file not in circuit.assembly.library:
            yield Caveat(
                "own-model",
                f"the cell brings its own transistor model ({model.where}): the corners of "
                f"{circuit.process.name} do not reach it. Describe your process in a TOML file "
                "for that",
            )
            return


def _unknown_emitter_areas(circuit: Circuit) -> Iterator[Caveat]:
    """Warn of the bipolar transistors that the cell's area leaves out."""
    names = [
        device.name for device in circuit.devices if not device.is_mos and not device.emitter_um2
    ]
    if names:
        yield Caveat(
            "area-incomplete",
            f"the emitter area of {join_names(names)} is not known, and is left out of the area",
        )


def _wrong_gate_area(circuit: Circuit) -> Iterator[Caveat]:
    """Warn of the first subcircuit of a user's process that makes a very different gate area from
    the w·l that it was given, which points to a wrong unit in the process file."""
    process, listing = circuit.process, circuit.listing
    if process.trusted:
        return
    # By instance of a process's subcircuit: the gate area in it, and one of its transistors.
    gate_um2: dict[str, float] = {}
    transistor_in = {}
    for device in circuit.devices:
        if device.is_mos:
            for _, owner in device.elements[0].layers:
                gate_um2[owner] = gate_um2.get(owner, 0.0) + device.area_um2
                transistor_in[owner] = device
    for owner, actual_um2 in gate_um2.items():
        asked_area, area_probe = (
            listing.probe_value(owner, "area"),
            listing.probe_card(owner, "area"),
        )
        if not asked_area or not area_probe:
            continue
        device = transistor_in[owner]
        asked_um2 = asked_area * (process.length_unit * 1e6) ** 2 * parallel_copies(area_probe)
        # The subcircuit may have a count of its own, which is no part of w·l.
        without_own_count_um2 = actual_um2 / device.count * parallel_copies(area_probe)
        ratios = (actual_um2 / asked_um2, without_own_count_um2 / asked_um2)
        if not any(1 / _AREA_RATIO < ratio < _AREA_RATIO for ratio in ratios):
            yield Caveat(
                "gate-area-differs",
                f"{device.name} asks for {asked_um2:.3g} µm² of gate, and the subcircuit of "
                f"{process.name} gives it {actual_um2:.3g}; check length_unit, w_name and l_name",
            )
            return


def _overstated_counts(circuit: Circuit) -> Iterator[Caveat]:
    """Warn of the devices whose mismatch formula assumes more copies than are simulated."""
    parameter = circuit.process.count_parameter
    devices = []
    for device in circuit.devices:
        assumed = circuit.listing.probe_value(device.elements[0].owner, "count") or 0
        if assumed > device.count and assumed > 1:
            devices.append(f"{device.name} ({parameter}={assumed:g}, m={device.count:g})")
    if devices:
        yield Caveat(
            "mismatch-understated",
            f"{parameter} lowers a device's mismatch but adds no copies of it, so these match "
            f"better than they should: {join_names(devices)}; give m the same value",
        )


def _typical_passives(circuit: Circuit) -> Iterator[Caveat]:
    """Warn if a corner moves the transistors, but not the process's resistors and capacitors."""
    process, corner = circuit.process, circuit.condition.corner
    names = [
        part.name for part in circuit.passives if part.elements[0].layers and part.kind != "diode"
    ]
    is_transistor_corner = corner in process.corners and corner != process.typical
    if names and process.passive_corners and is_transistor_corner:
        yield Caveat(
            "passives-typical",
            f"the corner {corner} of {process.name} leaves the layers of {join_names(names)} "
            f"typical; resistors and capacitors have corners of their own, such as {corner}_hh and "
            f"{corner}_ll",
        )


def _temperature_setting(element: Element, circuit: Circuit) -> str | None:
    """The setting that gives an element a temperature of its own, and its place; or None."""
    if element.listed.is_parasitic:
        return None
    temp = plain_number(element.listed.values.get("temp"))
    if temp is not None:
        return f"temp={temp:g} at {element.card.where}"
    model = circuit.listing.model_of(element.instance)
    if not model:
        return None
    temp = plain_number(circuit.listing.models[model].values.get("temp", "").rstrip(") "))
    return None if temp is None else f"temp={temp:g} in the model {model.rpartition(':')[2]}"


def _pinned_temperatures(circuit: Circuit, elements: list[Element]) -> Iterator[Caveat]:
    """Warn of the elements that do not follow the circuit's temperature."""
    settings = {}
    for element in elements:
        if setting := _temperature_setting(element, circuit):
            settings[element.path] = setting
    if not settings:
        return
    example, *others = dict.fromkeys(settings.values())
    if others:
        example += f", and {len(others):,} more like it"
    yield Caveat(
        "temperature-pinned",
        f"the temperature of {join_names(settings)} is pinned ({example}), so --temp and "
        "--cal-temp have no effect there and drift does not show; remove temp=, or give an offset "
        "with dtemp=",
    )


def _overvoltage(circuit: Circuit) -> Iterator[Caveat]:
    """Warn if the supply is far above the lowest voltage that a transistor is rated for."""
    process, vdd = circuit.process, circuit.condition.vdd
    ratings = {}
    for device in circuit.devices:
        subcircuits = [subcircuit for subcircuit, _ in device.elements[0].layers]
        ratings[device.name] = rated_supply([*subcircuits, device.model], process.vdd)
    lowest = min(ratings.values(), default=process.vdd)
    if vdd <= _OVERVOLTAGE * lowest:
        return
    if all(volts == process.vdd for volts in ratings.values()):
        limit = f"{process.vdd:g} V of {process.name}"
    else:
        weakest = join_names(name for name, volts in ratings.items() if volts == lowest)
        limit = f"{lowest:g} V that {process.name} allows for {weakest}"
    yield Caveat("overvoltage", f"vdd={vdd:g} is far above the {limit}")


def _dropped_braces(circuit: Circuit) -> Iterator[Caveat]:
    """Warn of the first of the user's B sources whose braces ngspice drops, although they group."""
    for card in circuit.definitions.cards:
        if card.letter != "b" or card.file in circuit.assembly.trusted or "pwl" in card.text:
            continue
        if braces := grouping_braces(card.text):
            yield Caveat(
                "braces-dropped",
                f"{card.where}: ngspice drops the braces of {braces[0]} in a B source, so they do "
                f"not group; write ({braces[0][1:-1]})",
            )
            return


def circuit_caveats(
    circuit: Circuit, elements: list[Element], held_calls: list[tuple[str, Card]]
) -> list[Caveat]:
    """Collect the warnings about a circuit and all its `elements`, the process's own first.

    `held_calls` are the random functions that no variable stands for, each with its card.
    """
    caveats = [
        *circuit.process.notes,
        *_held_random_functions(circuit, held_calls),
        *_own_model(circuit),
        *_unknown_emitter_areas(circuit),
        *_wrong_gate_area(circuit),
        *_overstated_counts(circuit),
        *_typical_passives(circuit),
        *_pinned_temperatures(circuit, elements),
        *_overvoltage(circuit),
        *_dropped_braces(circuit),
    ]
    if frozen := frozen_source_caveat(circuit):
        caveats.append(frozen)
    if not circuit.devices and not any(part.kind == "transistor" for part in circuit.passives):
        caveats.append(Caveat("no-transistor", "the cell holds no transistor"))
    return caveats
