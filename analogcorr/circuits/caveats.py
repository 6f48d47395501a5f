"""Warnings about a loaded circuit: what it asks for that the process cannot give it."""

from collections.abc import Iterator

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import frozen_note
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import listed
from analogcorr.processes.ratings import rated_supply
from analogcorr.spice.listing import Element, copies, number
from analogcorr.spice.statements import Card

_OVERVOLTAGE = 1.25
# A kit may shrink or split a transistor, but not by more than this.
_AREA_RATIO = 2.0


def _held(circuit: Circuit, held: list[tuple[str, Card]]) -> Iterator[str]:
    calls = [f"{law} at {c.where}" for law, c in held if c.file not in circuit.assembly.trusted]
    if calls:
        names = listed(dict.fromkeys(calls))
        yield f"random functions were set to their nominal values, and never vary: {names}"


def _own_models(circuit: Circuit) -> Iterator[str]:
    cards = (d.elements[0].scope.models.get(d.model) for d in circuit.devices)
    if card := next((c for c in cards if c and c.file not in circuit.assembly.library), None):
        yield (
            f"the cell brings its own transistor model ({card.where}): the corners of "
            f"{circuit.process.name} do not reach it. Describe your process in a TOML file for that"
        )


def _areas(circuit: Circuit) -> Iterator[str]:
    process, listing = circuit.process, circuit.listing
    if unknown := [d.name for d in circuit.devices if not d.is_mos and not d.emitter_um2]:
        yield f"the emitter area of {listed(unknown)} is not known, and is left out of the area"
    loaded: dict[str, float] = {}
    owners = {}
    for device in circuit.devices:
        for _, owner in device.elements[0].layers if device.is_mos else ():
            loaded[owner], owners[owner] = loaded.get(owner, 0.0) + device.area_um2, device
    for owner, area in loaded.items():
        given, card = listing.value(owner, "area"), listing.probed(owner, "area")
        if given and card and not process.trusted:
            wanted = given * (process.length_unit * 1e6) ** 2 * copies(card)
            multiple = area / owners[owner].count * copies(card)
            if all(not 1 / _AREA_RATIO < a / wanted < _AREA_RATIO for a in (area, multiple)):
                yield (
                    f"{owners[owner].name} asks for {wanted:.3g} µm² of gate, and the subcircuit "
                    f"of {process.name} gives it {area:.3g}; check length_unit, w_name and l_name"
                )
                return


def _counts(circuit: Circuit) -> Iterator[str]:
    name = circuit.process.count_parameter
    flattered = [
        f"{device.name} ({name}={assumed:g}, m={device.count:g})"
        for device in circuit.devices
        if (assumed := circuit.listing.value(device.elements[0].owner, "count") or 0) > device.count
        and assumed > 1
    ]
    if flattered:
        yield (
            f"{name} lowers a device's mismatch but adds no copies of it, so these match better "
            f"than they should: {listed(flattered)}; give m the same value"
        )


def _corner(circuit: Circuit) -> Iterator[str]:
    process, corner = circuit.process, circuit.condition.corner
    used = [
        part.name for part in circuit.passives if part.elements[0].layers and part.kind != "diode"
    ]
    if used and process.passive_corners and corner in process.corners and corner != process.typical:
        yield (
            f"the corner {corner} of {process.name} leaves the layers of {listed(used)} typical; "
            "resistors and "
            f"capacitors have corners of their own, such as {corner}_hh and {corner}_ll"
        )


def _pinned_temperature(element: Element, circuit: Circuit) -> str | None:
    """The setting that gives an element a temperature of its own, and its place; or None."""
    if element.listed.is_parasitic:
        return None
    if (temp := number(element.listed.values.get("temp"))) is not None:
        return f"temp={temp:g} at {element.card.where}"
    if not (model := circuit.listing.model_of(element.instance)):
        return None
    temp = number(circuit.listing.models[model].values.get("temp", "").rstrip(") "))
    return None if temp is None else f"temp={temp:g} in the model {model.rpartition(':')[2]}"


def _pinned(circuit: Circuit, elements: list[Element]) -> Iterator[str]:
    settings = {e.path: found for e in elements if (found := _pinned_temperature(e, circuit))}
    if settings:
        first, *others = dict.fromkeys(settings.values())
        if others:
            first += f", and {len(others):,} more like it"
        yield (
            f"the temperature of {listed(settings)} is pinned ({first}), so --temp and --cal-temp "
            "have no effect there and drift does not show; remove temp=, or give an offset with "
            "dtemp="
        )


def _overvoltage(circuit: Circuit) -> Iterator[str]:
    process, vdd = circuit.process, circuit.condition.vdd
    ratings = {}
    for device in circuit.devices:
        names = [*(layer for layer, _ in device.elements[0].layers), device.model]
        ratings[device.name] = rated_supply(names, process.vdd)
    lowest = min(ratings.values(), default=process.vdd)
    if vdd <= _OVERVOLTAGE * lowest:
        return
    if set(ratings.values()) <= {process.vdd}:
        yield Caveat(
            "overvoltage", f"vdd={vdd:g} is far above the {process.vdd:g} V of {process.name}"
        )
    else:
        weakest = listed(name for name, volts in ratings.items() if volts == lowest)
        yield Caveat(
            "overvoltage",
            f"vdd={vdd:g} is far above the {lowest:g} V that {process.name} allows for {weakest}",
        )


def of_circuit(
    circuit: Circuit, elements: list[Element], held: list[tuple[str, Card]]
) -> list[str]:
    """The warnings about a circuit and all its `elements`. `held` are the random functions that
    no variable stands for."""
    notes = [*circuit.process.notes, *_held(circuit, held), *_own_models(circuit), *_areas(circuit)]
    notes += [*_counts(circuit), *_corner(circuit), *_pinned(circuit, elements)]
    notes += _overvoltage(circuit)
    if frozen := frozen_note(circuit):
        notes.append(frozen)
    if not circuit.devices and not any(part.kind == "transistor" for part in circuit.passives):
        notes.append("the cell holds no transistor")
    return notes
