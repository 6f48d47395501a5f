"""Mismatch by Pelgrom's law, σ = A/√(W·L), from the coefficients A of a process or of the user.

For a transistor, these are combined with whatever the foundry's own model gives.
"""

import math
from collections.abc import Iterator

from analogcorr.circuits import handles
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.mismatch.foundry import Effect
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import spelled
from analogcorr.processes.wrappers import DeviceType
from analogcorr.spice.listing import Element, parallel_copies, plain_number

# The units of the coefficients, besides their µm: avt is in mV, and the others are in percent.
_MILLIVOLT = 1e-3
_PERCENT = 0.01


def _bipolar_effects(device: Device, device_type: DeviceType) -> dict[str, Effect]:
    """By coefficient, the effect on a bipolar of each one that is given: only `sigma_is`."""
    if device_type.sigma_is is None:
        return {}
    target, nominal = handles.saturation_current(device)
    unit_emitters = 1.0
    if device.emitter_um2 and device_type.area_um2:
        unit_emitters = device.emitter_um2 / device_type.area_um2
    per_percent = _PERCENT * nominal / math.sqrt(device.count * unit_emitters)
    return {"sigma_is": {target: device_type.sigma_is * per_percent}}


def _mos_effects(device: Device, device_type: DeviceType) -> dict[str, Effect]:
    """By coefficient, the effect on a MOS transistor of each of `avt` and `abeta` that is given."""
    (element,) = device.elements
    if device.shiftable:
        threshold_target, beta_target = device.vector("delvto"), device.vector("mulu0")
        nominal_beta = (
            plain_number(element.listed.values.get("factuo" if device.psp else "mulu0")) or 1.0
        )
    else:
        # A source at the gate stands in for the threshold, and the multiplier for β.
        threshold_target, beta_target = handles.source_of(element), f"@{device.instance}[m]"
        nominal_beta = parallel_copies(element.listed) if device.compact else device.count
    root_area_um = math.sqrt(device.area_um2)
    effects = {}
    if device_type.avt is not None:
        effects["avt"] = {threshold_target: device_type.avt * (_MILLIVOLT / root_area_um)}
    if device_type.abeta is not None:
        per_percent = _PERCENT * nominal_beta / root_area_um
        effects["abeta"] = {beta_target: device_type.abeta * per_percent}
    return effects


def _coefficient_effects(device: Device, circuit: Circuit) -> dict[str, Effect]:
    """By coefficient, the effect on a transistor of each one that the process or the user gives.

    Each is a variable of its own.
    """
    overrides = circuit.process.overrides
    device_type = circuit.process.devices.get(device.kind) or DeviceType(
        device.kind,
        avt=overrides.get("avt"),
        abeta=overrides.get("abeta"),
        sigma_is=overrides.get("sigma_is"),
    )
    if device.is_mos:
        return _mos_effects(device, device_type)
    return _bipolar_effects(device, device_type)


def _not_replaced(
    device: Device, foundry: list[Effect], by_coefficient: dict[str, Effect]
) -> list[Effect]:
    """The foundry's effects that stay, since a coefficient replaces its model of the same thing.

    A bipolar's one coefficient replaces all of them.
    """
    replaced = {target for effect in by_coefficient.values() for target in effect}
    if replaced and not device.is_mos:
        return []
    return [effect for effect in foundry if replaced.isdisjoint(effect)]


def _no_model_error(device: Device, circuit: Circuit) -> InputError:
    """The error for a transistor that has neither a coefficient nor a foundry's mismatch."""
    if device.is_mos:
        coefficients = spelled(
            command_line="--avt and --abeta", python="process=ac.process(avt=..., abeta=...)"
        )
    else:
        coefficients = spelled(command_line="--sigma-is", python="process=ac.process(sigma_is=...)")
    devices = spelled(command_line="--devices", python="devices=[...]")
    return InputError(
        f"{circuit.process.name} has no mismatch model for the {device.kind} {device.name}. "
        f"Give one with {coefficients} or the same keys in a process file, or leave the device "
        f"out with {devices}"
    )


def _transistor_caveats(
    device: Device, circuit: Circuit, foundry: list[Effect], by_coefficient: dict[str, Effect]
) -> Iterator[Caveat]:
    """Warn if a transistor has another model's coefficients, or lacks threshold or β mismatch."""
    process = circuit.process
    device_type = process.devices.get(device.kind)
    model = circuit.assembly.names.restore(device.model)
    own_names = {model, *(subcircuit for subcircuit, _ in device.elements[0].layers)}
    from_process = by_coefficient.keys() - process.overrides.keys()
    if device_type and device_type.name not in own_names and from_process:
        yield Caveat(
            "mismatch-borrowed",
            f"the model {model} is given the mismatch coefficients of {device_type.name}, the "
            f"{device.kind} of {process.name}",
        )
    if not device.is_mos:
        return
    foundry_targets = {target for effect in foundry for target in effect}
    quantities = (("threshold", "delvto", "avt"), ("β", "mulu0", "abeta"))
    for quantity, parameter, coefficient in quantities:
        if coefficient not in by_coefficient and device.vector(parameter) not in foundry_targets:
            yield Caveat(
                "mismatch-incomplete",
                f"the {device.kind} of {process.name} has no model of {quantity} mismatch, so "
                f"none is simulated; add one with --{coefficient}",
            )


def transistor_effects(
    device: Device, circuit: Circuit, foundry: list[Effect]
) -> tuple[list[Effect], list[Caveat]]:
    """The effects of a transistor's variables, and any warnings about them.

    They are the `foundry`'s effects that no coefficient replaces, and then one for each coefficient
    that is not 0. A transistor with neither is refused, unless its line switches mismatch off.
    """
    process = circuit.process
    by_coefficient = _coefficient_effects(device, circuit)
    foundry = _not_replaced(device, foundry, by_coefficient)
    if not by_coefficient and not foundry:
        if device.elements[0].origin.values.get("mm_ok") == "0":  # IHP's switch for one device.
            return [], []
        raise _no_model_error(device, circuit)
    if foundry and circuit.listing.scale != process.length_unit:
        raise InputError(
            f"{circuit.cell.path}: the mismatch formulas of {process.name} take no notice of "
            ".option scale; remove it, and give sizes as the foundry does (in Magic: ext2spice "
            "scale off)"
        )
    nonzero = [effect for effect in by_coefficient.values() if any(effect.values())]
    caveats = list(_transistor_caveats(device, circuit, foundry, by_coefficient))
    return [*foundry, *nonzero], caveats


def _scaling_parameter(element: Element, letter: str) -> dict[str, float]:
    """The target to which an element's conductance (`letter` r) or capacitance (c) is proportional,
    with its nominal value. The result is empty for an element that adds nothing to that."""
    card = element.listed
    # The letter in the netlist, and the one in the listing.
    letters = (element.card.letter, card.letter)
    if letter == "r" and letters == ("g", "g"):
        return {f"@{element.instance}[gain]": plain_number(card.words[-1]) or 0.0}
    is_plain_or_compact = letters in ((letter, letter), ("n", "n"))
    is_behavioural_current = letters in (("r", "b"), ("b", "b")) and "i" in card.values
    if is_plain_or_compact or (letter == "r" and is_behavioural_current):
        return {f"@{element.instance}[m]": parallel_copies(card)}
    return {}


def _passive_area_m2(element: Element, owner: str | None, circuit: Circuit) -> float | None:
    """The area of the resistor or capacitor that an element belongs to, copies included.

    `owner` is the instance of the process's subcircuit that holds the element, or None if it has
    the process's model itself. The result is None if that subcircuit does not list its area.
    """
    listing, process, card = circuit.listing, circuit.process, element.listed
    if not owner:
        width = plain_number(card.values.get("w")) or 0.0
        length = plain_number(card.values.get("l")) or 0.0
        unit = process.length_unit if card.letter == "n" else listing.scale
        return width * length * unit**2 * parallel_copies(card)
    area_probe = listing.probe_card(owner, "area")
    if not area_probe:
        return None
    count = plain_number(area_probe.values.get("m")) or parallel_copies(card)
    return (listing.probe_value(owner, "area") or 0.0) * process.length_unit**2 * count


def _passive_effect(part: Part, circuit: Circuit, device_type: DeviceType, letter: str) -> Effect:
    """The effect of Pelgrom's law on the conductance (`letter` r) or capacitance (c) of a part.

    It is empty unless the part is the process's `device_type`, and has a known area.
    """
    if not device_type.a_value:
        return {}
    nominal_values: dict[str, float] = {}
    area_m2 = 0.0
    for element in part.elements:
        owner = dict(element.layers).get(device_type.name)
        model = circuit.assembly.names.restore(circuit.listing.model_of(element.instance) or "")
        parameter = _scaling_parameter(element, letter)
        if parameter and (owner or model == device_type.name):
            nominal_values |= parameter
            element_area_m2 = _passive_area_m2(element, owner, circuit)
            if element_area_m2 is not None:
                area_m2 = element_area_m2
    if area_m2 <= 0:
        return {}
    sigma = _PERCENT * device_type.a_value / math.sqrt(area_m2 * 1e12)
    return {target: value * sigma for target, value in nominal_values.items()}


def passive_effects(part: Part, circuit: Circuit) -> list[Effect]:
    """The effects of the variables of a part that is the process's `res` or `cap`; else none."""
    effects = []
    for key, letter in (("res", "r"), ("cap", "c")):
        device_type = circuit.process.devices.get(key)
        if device_type and (effect := _passive_effect(part, circuit, device_type, letter)):
            effects.append(effect)
    return effects
