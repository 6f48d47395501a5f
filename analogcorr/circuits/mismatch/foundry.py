"""A foundry's own mismatch model, read by setting each of its Gaussians to +1σ in turn."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from analogcorr.circuits import handles
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import Element, Listing, parallel_copies, plain_number
from analogcorr.spice.statements import Card

# What +1σ of one variable adds to each target, which is a parameter that ngspice can alter.
Effect = dict[str, float]


@dataclass
class FoundryEffects:
    """The mismatch that a foundry's models give to the parts of a cell.

    by_part: the effect of each of a part's variables.
    unsupported: as an ordered set, the names of the parts with a Gaussian that no target can stand
        for, and that therefore keeps its nominal value.
    """

    by_part: dict[Part, list[Effect]] = field(default_factory=lambda: defaultdict(list))
    unsupported: dict[str, None] = field(default_factory=dict)


def is_r3_resistor(element: Element) -> bool:
    """Whether an element has the resistor model R3, which takes its mismatch as `nsmm_rsh`."""
    return "nsmm_rsh" in element.listed.values


def _parameter_changes(before: Card, after: Card, name: str) -> Effect:
    """The change in each numeric parameter between two listings of the element or model `name`."""
    changes = {}
    for key, text in before.values.items():
        old, new = plain_number(text), plain_number(after.values[key])
        if old is not None and new is not None and new != old:
            changes[f"@{name}[{key}]"] = new - old
    return changes


def _relative_change(before: Card, after: Card) -> float | None:
    """The share by which a line's one changed number grew; None unless exactly one changed."""
    old_words = before.text.replace("=", " ").split()
    new_words = after.text.replace("=", " ").split()
    changed = [(old, new) for old, new in zip(old_words, new_words, strict=True) if old != new]
    if len(changed) != 1:
        return None
    old_value, new_value = map(plain_number, changed[0])
    if not old_value or not new_value:
        return None
    return new_value / old_value - 1


def _instance_effect(element: Element, after: Card) -> Effect | None:
    """The shifts that turn an element's nominal line into `after`; None if `alter` cannot."""
    name, before = element.instance, element.listed
    if after.text == before.text:
        return {}
    if before.letter in "mnqd":
        return _parameter_changes(before, after, name)
    change = _relative_change(before, after)
    if change is None:
        return None
    if before.letter == "r" and (ohms := plain_number(before.values.get("r") or before.words[-1])):
        return {f"@{name}[r]": ohms * change}
    if before.letter == "c":  # ngspice reports a capacitance times m, but sets it without.
        return {f"@{name}[m]": parallel_copies(before) * change}
    if handles.is_behavioural_resistor(element):
        return {handles.source_of(element): change}
    return None


def _element_effect(element: Element, nominal: Listing, shifted: Listing) -> Effect | None:
    """How an element and its model differ between two listings, as shifts of targets.

    The result is None if the element changed in a way that cannot be repeated with `alter`.
    """
    effect = _instance_effect(element, shifted.elements.get(element.instance, element.listed))
    model = nominal.model_of(element.instance)
    if effect is not None and model:
        effect |= _parameter_changes(nominal.models[model], shifted.models[model], f"@{model}")
    return effect


def _averaging_factor(part: Part, owner: str, listing: Listing) -> float:
    """The factor on a foundry's mismatch for copies in parallel that its formula leaves out.

    Copies match better by the root of their count, but the formula of the subcircuit instance
    `owner` knows only of as many as its own parameter says.
    """
    if any(map(is_r3_resistor, part.elements)):
        return 1.0  # That model divides by the root of its own count.
    assumed = listing.probe_value(owner, "count") or 1.0
    if isinstance(part, Device):
        count = parallel_copies(part.elements[0].listed)
    else:
        count_probe = listing.probe_card(owner, "count")
        count = parallel_copies(count_probe) if count_probe else 1.0
    if count > assumed or assumed == 1:
        return math.sqrt(assumed / count)
    return 1.0


def foundry_effects(circuit: Circuit, engine: Engine) -> FoundryEffects:
    """Find the variables of each of the process's devices, in the order of its model's Gaussians.

    ngspice lists the cell once with each Gaussian at +1σ, and the effect is the difference from the
    nominal listing.
    """
    effects = FoundryEffects()
    nominal = circuit.listing
    parts = [part for part in (*circuit.devices, *circuit.passives) if part.elements[0].layers]
    jobs = map(circuit.outline.survey, range(circuit.outline.local_count))
    for job, outcome in engine.map(jobs):
        shifted = Listing.parse(engine.require(job, outcome, "reading the mismatch model").listing)
        for part in parts:
            # Each subcircuit instance inside a part draws its own Gaussian.
            by_owner: dict[str, Effect] = defaultdict(dict)
            for element in part.elements:
                effect = _element_effect(element, nominal, shifted)
                if effect is None:
                    effects.unsupported[part.name] = None
                elif effect:
                    by_owner[element.owner] |= effect
            for owner, effect in by_owner.items():
                factor = _averaging_factor(part, owner, nominal)
                scaled = {target: factor * shift for target, shift in effect.items()}
                effects.by_part[part].append(scaled)
    return effects
