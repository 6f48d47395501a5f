"""Mismatch variables: standard normal numbers, each of which moves one device's parameters."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.mismatch.foundry import Effect, FoundryEffects, foundry_effects
from analogcorr.circuits.mismatch.pelgrom import passive_effects, transistor_effects
from analogcorr.circuits.mismatch.proof import prove
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names, unknown_name_error
from analogcorr.common.text import plural
from analogcorr.engine.engine import Engine
from analogcorr.processes.process import Process
from analogcorr.spice.hierarchy import model_type

# The kinds of part, in the order in which their lack of mismatch matters.
_KINDS = ("transistor", "resistor", "diode", "inductor", "capacitor")
# The XSPICE code models that are diodes.
_IDEAL_DIODE_MODELS = ("sidiode", "zener")


@dataclass(frozen=True, eq=False)
class MismatchVariables:
    """D variables z of a cell, which shift the T `targets` of a job by `z @ matrix`.

    owners: the name of the device that each variable moves.
    targets: the parameters that ngspice alters, such as `@m.xcell.m1[delvto]`.
    matrix: shape (D, T).
    notes: the warnings about the mismatch that is, or is not, applied.
    unvaried: the name of every device that has no variable.
    """

    owners: tuple[str, ...]
    targets: tuple[str, ...]
    matrix: Array
    notes: tuple[Caveat, ...] = ()
    unvaried: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.owners)


def effect_matrix(effects: Sequence[Effect]) -> tuple[tuple[str, ...], Array]:
    """Return all targets of these effects, and their shifts, shape (effects, targets)."""
    targets = tuple(dict.fromkeys(target for effect in effects for target in effect))
    rows = [[effect.get(target, 0.0) for target in targets] for effect in effects]
    return targets, np.array(rows).reshape(len(effects), len(targets))


def _matching_parts(parts: list[Part], pattern: str) -> set[Part]:
    """The parts whose path ends in `pattern`, or else those whose name matches it as a glob."""
    if by_path := {part for part in parts if part.answers_to(pattern)}:
        return by_path
    # Brackets are a bus index far more often than a set of letters, so that is tried first.
    for glob in (pattern.replace("[", "[[]"), pattern):
        if by_glob := {part for part in parts if fnmatchcase(part.name, glob)}:
            return by_glob
    return set()


def _select_parts(parts: list[Part], patterns: Sequence[str] | None) -> list[Part]:
    """The parts that match any of the names or glob patterns, in order; all of them for None."""
    if patterns is None:
        return parts
    selected: set[Part] = set()
    for pattern in patterns:
        matching = _matching_parts(parts, str(pattern).lower())
        if not matching:
            raise unknown_name_error("device", pattern, dict.fromkeys(part.name for part in parts))
        selected |= matching
    return [part for part in parts if part in selected]


def _no_mismatch_caveat(kind: str, names: Sequence[str]) -> Caveat:
    """The warning that the named parts, which are all of one kind, have no mismatch."""
    text = f"no mismatch is applied to the {plural(kind, len(names))} {join_names(names)}"
    return Caveat("mismatch-incomplete", text)


def _unvaried_caveats(parts: list[Part], process: Process) -> Iterator[Caveat]:
    """Warn, kind by kind, that these parts have no mismatch, unless that can be no surprise.

    It is none if the user set the transistors' coefficients to 0, or for a lone load capacitor.
    """
    if 0 in process.overrides.values():
        parts = [part for part in parts if not isinstance(part, Device)]
    if len(parts) == 1 and parts[0].kind == "capacitor" and not parts[0].elements[0].layers:
        return
    names_by_kind = defaultdict(list)
    # The process's devices come before the parasitics of a layout.
    for part in sorted(parts, key=lambda part: not part.elements[0].layers):
        kind = "transistor" if isinstance(part, Device) else part.kind
        names_by_kind[kind].append(part.name)
    for kind in _KINDS:
        if names := list(dict.fromkeys(names_by_kind[kind])):
            yield _no_mismatch_caveat(kind, names)


def _unsupported_caveats(foundry: FoundryEffects) -> Iterator[Caveat]:
    """Warn of the parts whose foundry's mismatch cannot be applied in full."""
    if foundry.unsupported:
        yield Caveat(
            "mismatch-incomplete",
            f"the foundry's mismatch of {join_names(foundry.unsupported)} has a form that "
            "analogcorr cannot apply, and is held at its nominal value",
        )


def _ideal_diodes(circuit: Circuit) -> list[str]:
    """The paths of the diodes that are code models, such as LTspice's ideal one."""
    listing = circuit.listing
    models = {
        name for name, card in listing.models.items() if model_type(card) in _IDEAL_DIODE_MODELS
    }
    cards = {
        instance: card
        for instance, card in listing.elements.items()
        if card.letter == "a" and card.words[-1] in models
    }
    return [diode.path for diode in circuit.trace_elements(cards)]


def find_variables(
    circuit: Circuit, engine: Engine, devices: Sequence[str] | None
) -> MismatchVariables:
    """Find a cell's mismatch variables, and prove in ngspice that each reaches its device.

    `devices` are names or glob patterns of the parts to vary; None means all. A MOS or bipolar
    transistor with no mismatch model is an error, and any other such part draws a warning.
    """
    foundry = foundry_effects(circuit, engine)
    all_parts = [*circuit.devices, *circuit.passives]
    selected = _select_parts(all_parts, devices)
    owners: list[Part] = []
    effects: list[Effect] = []
    notes: list[Caveat] = []
    for part in selected:
        part_effects = foundry.by_part.get(part, [])
        if isinstance(part, Device):
            part_effects, caveats = transistor_effects(part, circuit, part_effects)
            notes += caveats
        for effect in part_effects or passive_effects(part, circuit):
            owners.append(part)
            effects.append(effect)

    varied_paths = {part.path for part in owners}
    selected_unvaried = [part for part in selected if part.path not in varied_paths]
    notes += _unvaried_caveats(selected_unvaried, circuit.process)
    notes += _unsupported_caveats(foundry)
    ideal_diodes = _ideal_diodes(circuit)
    if ideal_diodes and devices is None:
        notes.append(_no_mismatch_caveat("ideal diode", ideal_diodes))

    targets, matrix = effect_matrix(effects)
    prove(circuit, owners, targets, matrix, engine)
    unvaried = [part.name for part in all_parts if part.path not in varied_paths] + ideal_diodes
    return MismatchVariables(
        owners=tuple(part.name for part in owners),
        targets=targets,
        matrix=matrix * circuit.process.overrides.get("mismatch_factor", 1.0),
        notes=tuple(dict.fromkeys(notes)),
        unvaried=tuple(dict.fromkeys(unvaried)),
    )
