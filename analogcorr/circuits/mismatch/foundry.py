"""A foundry's own mismatch model, read by setting each of its Gaussians to +1σ in turn."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from analogcorr.circuits import handles
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import Element, Listing, copies, number
from analogcorr.spice.statements import Card

# What +1σ of one variable adds to each target.
Effect = dict[str, float]


@dataclass
class FoundryEffects:
    """`held` names the parts with a Gaussian that no target can stand for."""

    by_part: dict[Part, list[Effect]] = field(default_factory=lambda: defaultdict(list))
    held: dict[str, None] = field(default_factory=dict)


def _changes(before: Card, after: Card, name: str) -> Effect:
    pairs = {key: (number(text), number(after.values[key])) for key, text in before.values.items()}
    return {
        f"@{name}[{key}]": new - old
        for key, (old, new) in pairs.items()
        if old is not None and new is not None and new != old
    }


def _ratio(before: Card, after: Card) -> float | None:
    """By what share the line's one changed number grew."""
    pairs = zip(*(card.text.replace("=", " ").split() for card in (before, after)), strict=True)
    changed = [(number(old), number(new)) for old, new in pairs if old != new]
    old, new = changed[0] if len(changed) == 1 else (None, None)
    return new / old - 1 if old and new else None


def _of_element(element: Element, nominal: Listing, probed: Listing) -> Effect | None:
    """None if the element changed in a way that cannot be repeated with `alter`."""
    name, before = element.instance, element.listed
    after, model = probed.elements.get(name, before), nominal.model_of(name)
    effect: Effect = {}
    if after.text == before.text:
        pass
    elif before.letter in "mnqd":
        effect = _changes(before, after, name)
    elif (ratio := _ratio(before, after)) is None:
        return None
    elif before.letter == "r" and (ohms := number(before.values.get("r") or before.words[-1])):
        effect = {f"@{name}[r]": ohms * ratio}
    elif before.letter == "c":  # ngspice reports a capacitance times m, but sets it without.
        effect = {f"@{name}[m]": copies(before) * ratio}
    elif handles.is_behavioural_resistor(element):
        effect = {handles.source_of(element): ratio}
    else:
        return None
    if model:
        effect |= _changes(nominal.models[model], probed.models[model], f"@{model}")
    return effect


def _averaging(part: Part, owner: str, listing: Listing) -> float:
    """Copies in parallel match better by the root of their count. The foundry's formula knows
    only of as many as its own parameter says."""
    if any("nsmm_rsh" in element.listed.values for element in part.elements):
        return 1.0  # The resistor model R3 divides by the root of its own count.
    card, assumed = listing.probed(owner, "count"), listing.value(owner, "count") or 1.0
    count = copies(card) if card else 1.0
    if isinstance(part, Device):
        count = copies(part.elements[0].listed)
    return math.sqrt(assumed / count) if count > assumed or assumed == 1 else 1.0


def foundry_effects(circuit: Circuit, engine: Engine) -> FoundryEffects:
    """The variables of each part, in the order of the Gaussians in its model."""
    found, nominal = FoundryEffects(), circuit.listing
    parts = [p for p in (*circuit.devices, *circuit.passives) if p.elements[0].layers]
    for job, outcome in engine.map(map(circuit.outline.survey, range(circuit.outline.local_count))):
        probed = Listing.of(engine.require(job, outcome, "reading the mismatch model").listing)
        for part in parts:
            by_owner: dict[str, Effect] = defaultdict(dict)
            for element in part.elements:
                if (effect := _of_element(element, nominal, probed)) is None:
                    found.held[part.name] = None
                elif effect:
                    by_owner[element.owner] |= effect
            for owner, effect in by_owner.items():
                factor = _averaging(part, owner, nominal)
                found.by_part[part].append({k: factor * v for k, v in effect.items()})
    return found
