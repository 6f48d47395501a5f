"""Mismatch variables: standard normal numbers, each of which moves one transistor's parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, unknown
from analogcorr.spice.circuit import Circuit
from analogcorr.spice.devices import Device, expanded, number
from analogcorr.spice.engine import Engine
from analogcorr.spice.process import DeviceType
from analogcorr.spice.reader import Card

# What +1σ of one variable adds to each target.
Effect = dict[str, float]


@dataclass(frozen=True, eq=False)
class Variables:
    """`shifts = z @ matrix` maps D variables onto the T `targets` of a Job.

    `owners` names the device of each variable.
    """

    owners: tuple[str, ...]
    targets: tuple[str, ...]
    matrix: Array
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.owners)


def _changes(nominal: dict[str, Card], probed: dict[str, Card], name: str) -> Effect:
    before, after = nominal[name].values, probed[name].values
    pairs = {key: (number(before[key]), number(after[key])) for key in before}
    return {
        f"@{name}[{key}]": new - old
        for key, (old, new) in pairs.items()
        if old is not None and new is not None and new != old
    }


def _from_library(circuit: Circuit, engine: Engine) -> dict[str, list[Effect]]:
    """Set each of the foundry's Gaussians to +1σ in turn, and see which values move."""
    effects: dict[str, list[Effect]] = {device.instance: [] for device in circuit.devices}
    probes = map(circuit.outline.survey, range(circuit.outline.local_count))
    for job, outcome in engine.map(probes):
        probed = expanded(engine.require(job, outcome, "reading the mismatch model").listing)
        for device in circuit.devices:
            model = "@" + circuit.listing[device.instance].words[len(device.nodes) + 1]
            effect = _changes(circuit.listing, probed, device.instance)
            effect |= _changes(circuit.listing, probed, model)
            if effect:
                effects[device.instance].append(effect)
    return effects


def _from_pelgrom(device: Device, circuit: Circuit) -> Effect:
    """σ of each parameter that has a coefficient. Each is an independent variable."""
    given = circuit.process.overrides.get
    kind = circuit.process.devices.get(device.kind) or DeviceType(
        device.kind, given("avt"), given("abeta"), given("sigma_is")
    )
    values = circuit.listing[device.instance].values
    if not device.is_mos:
        unit_area = device.count / (number(values.get("m")) or 1.0)
        scaled = {"area": (kind.sigma_is, 0.01 * unit_area / math.sqrt(device.count))}
    else:
        root_area = math.sqrt(device.area_um2)
        scaled = {
            "delvto": (kind.avt, 1e-3 / root_area),
            "mulu0": (kind.abeta, 0.01 * (number(values.get("mulu0")) or 1.0) / root_area),
        }
    return {
        f"@{device.instance}[{key}]": coefficient * factor
        for key, (coefficient, factor) in scaled.items()
        if coefficient is not None
    }


def select(circuit: Circuit, patterns: Sequence[str] | None) -> list[Device]:
    """The devices that match any of the names or glob patterns; all of them for None."""
    if patterns is None:
        return list(circuit.devices)
    chosen: set[Device] = set()
    for pattern in patterns:
        wanted = str(pattern).lower()
        found = {d for d in circuit.devices if d.answers_to(wanted) or fnmatchcase(d.name, wanted)}
        if not found:
            raise unknown("device", pattern, dict.fromkeys(d.name for d in circuit.devices))
        chosen |= found
    return [device for device in circuit.devices if device in chosen]


def find_variables(circuit: Circuit, engine: Engine, devices: Sequence[str] | None) -> Variables:
    """The mismatch variables of the chosen devices. A device with no model is an error."""
    process, library = circuit.process, _from_library(circuit, engine)
    owners, effects, notes = [], [], []
    for device in select(circuit, devices):
        pelgrom = _from_pelgrom(device, circuit)
        # A coefficient that the user gave replaces the foundry's model of the same thing.
        foundry = [e for e in library[device.instance] if not pelgrom.keys() & e.keys()]
        foundry = foundry if device.is_mos or not pelgrom else []
        if not pelgrom and not foundry:
            remedy = "--avt and --abeta" if device.is_mos else "--sigma-is"
            raise InputError(
                f"{process.name} has no mismatch model for the {device.kind} {device.name}. "
                f"Give one with {remedy}, or leave the device out with --devices"
            )
        if device.is_mos and not device.bsim:
            raise InputError(
                f"{device.where}: mismatch needs a BSIM3 or BSIM4 model, and {device.model} is "
                f"neither. Leave {device.name} out with --devices"
            )
        own = [*foundry, *({target: sigma} for target, sigma in pelgrom.items() if sigma)]
        owners += [device.name] * len(own)
        effects += own
        moved = " ".join([*pelgrom, *(target for effect in foundry for target in effect)])
        for parameter, what, flag in (("delvto", "threshold", "avt"), ("mulu0", "β", "abeta")):
            if device.is_mos and parameter not in moved:
                notes.append(
                    f"the {device.kind} of {process.name} has no model of {what} mismatch, so "
                    f"none is simulated; add one with --{flag}"
                )
    if any(name.startswith(("r.xcell.", "d.xcell.")) for name in circuit.listing):
        notes.append("only transistors are mismatched; the cell's resistors and diodes are not")
    targets = tuple(dict.fromkeys(target for effect in effects for target in effect))
    matrix = np.array([[effect.get(target, 0.0) for target in targets] for effect in effects])
    shape = (len(effects), len(targets))
    return Variables(tuple(owners), targets, matrix.reshape(shape), tuple(dict.fromkeys(notes)))
