"""Mismatch variables: standard normal numbers, each of which moves one device's parameters."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from analogcorr.circuits import handles
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.mismatch.foundry import Effect, FoundryEffects, foundry_effects
from analogcorr.circuits.mismatch.proof import prove
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, listed, unknown
from analogcorr.engine.engine import Engine
from analogcorr.processes.process import DeviceType, Process
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, copies, number, trace

# Whose lack of mismatch matters most comes first.
_KINDS = ("transistor", "resistor", "diode", "inductor", "capacitor")
_CODE_DIODES = ("sidiode", "zener")


@dataclass(frozen=True, eq=False)
class Variables:
    """`shifts = z @ matrix` maps D variables onto the T `targets` of a Job.

    `owners` names the device of each variable, and `unvaried` every device that has none.
    """

    owners: tuple[str, ...]
    targets: tuple[str, ...]
    matrix: Array
    notes: tuple[str, ...] = ()
    unvaried: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.owners)


def _pelgrom(device: Device, circuit: Circuit) -> dict[str, Effect]:
    """By coefficient, the effect of each that the process has. Each is a variable of its own."""
    given = circuit.process.overrides.get
    kind = circuit.process.devices.get(device.kind) or DeviceType(
        device.kind, given("avt"), given("abeta"), given("sigma_is")
    )
    (element,) = device.elements
    values, own = element.listed.values, f"@{device.instance}"
    if not device.is_mos:
        target, size = handles.saturation_current(device)
        units = device.emitter_um2 / kind.area_um2 if device.emitter_um2 and kind.area_um2 else 1.0
        scaled = {"sigma_is": (target, 0.01 * size / math.sqrt(device.count * units))}
    else:
        root = math.sqrt(device.area_um2)
        threshold, factor, beta = handles.source_of(element), f"{own}[m]", device.count
        if device.compact:
            beta = copies(element.listed)
        if device.shiftable:
            threshold, factor = device.vector("delvto"), device.vector("mulu0")
            beta = number(values.get("factuo" if device.psp else "mulu0")) or 1.0
        scaled = {"avt": (threshold, 1e-3 / root), "abeta": (factor, 0.01 * beta / root)}
    return {
        name: {target: coefficient * unit}
        for name, (target, unit) in scaled.items()
        if (coefficient := getattr(kind, name)) is not None
    }


def _of_transistor(
    device: Device, circuit: Circuit, foundry: list[Effect], notes: list[str]
) -> list[Effect]:
    process, pelgrom = circuit.process, _pelgrom(device, circuit)
    # A coefficient that the user gave replaces the foundry's model of the same thing.
    given = {target for effect in pelgrom.values() for target in effect}
    foundry = [e for e in foundry if not given & e.keys()] if device.is_mos or not given else []
    if not pelgrom and not foundry:
        if device.elements[0].origin.values.get("mm_ok") == "0":  # IHP's switch for one device
            return []
        remedy = "--avt and --abeta" if device.is_mos else "--sigma-is"
        raise InputError(
            f"{process.name} has no mismatch model for the {device.kind} {device.name}. "
            f"Give one with {remedy} or the same keys in a process file, or leave the device out "
            "with --devices"
        )
    if foundry and circuit.listing.scale != process.length_unit:
        raise InputError(
            f"{circuit.cell.path}: the mismatch formulas of {process.name} take no notice of "
            ".option scale; remove it, and give sizes as the foundry does (in Magic: ext2spice "
            "scale off)"
        )
    stated = process.devices.get(device.kind)
    model = circuit.assembly.names.restore(device.model)
    used = {model, *(layer for layer, _ in device.elements[0].layers)}
    if stated and stated.name not in used and pelgrom.keys() - process.overrides.keys():
        notes.append(
            f"the model {model} is given the mismatch coefficients of {stated.name}, the "
            f"{device.kind} of {process.name}"
        )
    moved = " ".join(target for effect in foundry for target in effect)
    for parameter, what, flag in (("delvto", "threshold", "avt"), ("mulu0", "β", "abeta")):
        if device.is_mos and flag not in pelgrom and device.vector(parameter) not in moved:
            notes.append(
                f"the {device.kind} of {process.name} has no model of {what} mismatch, so "
                f"none is simulated; add one with --{flag}"
            )
    return [*foundry, *(effect for effect in pelgrom.values() if any(effect.values()))]


def _scale_of(element: Element, letter: str) -> Effect:
    """The parameter to which an element's conductance (r) or capacitance (c) is proportional,
    with its value. It is empty for an element that adds to neither."""
    card, kinds = element.listed, element.card.letter + element.listed.letter
    if letter == "r" and kinds == "gg":
        return {f"@{element.instance}[gain]": number(card.words[-1]) or 0.0}
    if kinds in (2 * letter, "nn") or (
        letter == "r" and kinds in ("rb", "bb") and "i" in card.values
    ):
        return {f"@{element.instance}[m]": copies(card)}
    return {}


def _of_passive(part: Part, circuit: Circuit) -> Iterator[Effect]:
    """Pelgrom's law for the process's `res` and `cap`, on the conductance or the capacitance."""
    listing, process = circuit.listing, circuit.process
    for kind, letter in (("res", "r"), ("cap", "c")):
        device = process.devices.get(kind)
        if not device or not device.a_value:
            continue
        values: Effect = {}
        area = 0.0
        for element in part.elements:
            owner, card = dict(element.layers).get(device.name), element.listed
            handle = _scale_of(element, letter)
            model = circuit.assembly.names.restore(listing.model_of(element.instance) or "")
            if not handle or not (owner or model == device.name):
                continue
            values |= handle
            count = copies(card)
            if owner and (probe := listing.probed(owner, "area")):
                area = (listing.value(owner, "area") or 0.0) * process.length_unit**2
                area *= number(probe.values.get("m")) or count
            elif not owner:
                w, l = (number(card.values.get(key)) or 0.0 for key in "wl")  # noqa: E741
                area = w * l * (process.length_unit if card.letter == "n" else listing.scale) ** 2
                area *= count
        if area > 0:
            sigma = 0.01 * device.a_value / math.sqrt(area * 1e12)
            yield {target: value * sigma for target, value in values.items()}


def select(circuit: Circuit, patterns: Sequence[str] | None) -> list[Part]:
    """The devices that match any of the names or glob patterns; all of them for None."""
    parts = [*circuit.devices, *circuit.passives]
    if patterns is None:
        return parts
    chosen: set[Part] = set()
    for pattern in patterns:
        wanted = str(pattern).lower()
        found = {part for part in parts if part.answers_to(wanted)}
        # Brackets are a bus index far more often than a set of letters.
        for glob in (wanted.replace("[", "[[]"), wanted):
            found = found or {part for part in parts if fnmatchcase(part.name, glob)}
        if not found:
            raise unknown("device", pattern, dict.fromkeys(part.name for part in parts))
        chosen |= found
    return [part for part in parts if part in chosen]


def _lacking(parts: list[Part], foundry: FoundryEffects, process: Process) -> Iterator[str]:
    """Warnings on the parts without mismatch, unless that can be no surprise: the user set the
    transistors' coefficients to 0, or there is just a load capacitor."""
    if 0 in process.overrides.values():
        parts = [part for part in parts if not isinstance(part, Device)]
    by_kind: dict[str, dict[str, None]] = defaultdict(dict)
    # The process's devices come before the parasitics of a layout.
    for part in sorted(parts, key=lambda part: not part.elements[0].layers):
        by_kind["transistor" if isinstance(part, Device) else part.kind][part.name] = None
    lone_load = len(parts) == 1 and parts[0].kind == "capacitor" and not parts[0].elements[0].layers
    for kind in _KINDS:
        if (names := by_kind[kind]) and not lone_load:
            yield f"no mismatch is applied to the {kind}{'s' * (len(names) > 1)} {listed(names)}"
    if foundry.held:
        yield (
            f"the foundry's mismatch of {listed(foundry.held)} has a form that analogcorr cannot "
            "apply, and is held at its nominal value"
        )


def _code_model_diodes(circuit: Circuit) -> list[str]:
    """The paths of the diodes that are code models, such as LTspice's ideal one."""
    listing, assembly = circuit.listing, circuit.assembly
    models = {name for name, card in listing.models.items() if model_type(card) in _CODE_DIODES}
    found = {k: c for k, c in listing.elements.items() if c.letter == "a" and c.words[-1] in models}
    diodes = trace(
        replace(listing, elements=found), assembly.cell, assembly.library, assembly.names
    )
    return [diode.path for diode in diodes]


def find_variables(circuit: Circuit, engine: Engine, devices: Sequence[str] | None) -> Variables:
    """The mismatch variables of the chosen devices, each shown to reach its device in ngspice.

    A MOS or bipolar transistor with no mismatch model is an error, and any other device is named.
    """
    foundry, chosen = foundry_effects(circuit, engine), select(circuit, devices)
    found: list[tuple[Part, Effect]] = []
    notes: list[str] = []
    for part in chosen:
        own = foundry.by_part.get(part, [])
        if isinstance(part, Device):
            own = _of_transistor(part, circuit, own, notes)
        found += [(part, effect) for effect in own or _of_passive(part, circuit)]
    varied = {part.path for part, _ in found}
    notes += _lacking([p for p in chosen if p.path not in varied], foundry, circuit.process)
    ideal = _code_model_diodes(circuit)
    if ideal and devices is None:
        notes.append(
            f"no mismatch is applied to the ideal diode{'s' * (len(ideal) > 1)} {listed(ideal)}"
        )

    targets = tuple(dict.fromkeys(target for _, effect in found for target in effect))
    matrix = np.array([[effect.get(target, 0.0) for target in targets] for _, effect in found])
    matrix = matrix.reshape(len(found), len(targets))
    prove(circuit, [part for part, _ in found], targets, matrix, engine)
    matrix = matrix * circuit.process.overrides.get("mismatch_factor", 1.0)
    others = [*(part.name for part in select(circuit, None) if part.path not in varied), *ideal]
    owners = tuple(part.name for part, _ in found)
    return Variables(owners, targets, matrix, *(tuple(dict.fromkeys(x)) for x in (notes, others)))
