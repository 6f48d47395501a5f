"""Binned models. ngspice copies all 48 bins of a SKY130 model for every transistor that uses
it, so a first load runs with stand-ins to learn the sizes, and later ones with the bins that
those sizes may fall into. The choice among those is ngspice's."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from analogcorr.circuits.devices import Device
from analogcorr.common.errors import InputError
from analogcorr.common.units import spice_number
from analogcorr.spice import compact
from analogcorr.spice.hierarchy import (
    Item,
    Subcircuit,
    flatten,
    mentions,
    model_name,
    model_type,
    transform,
    without_bin,
)
from analogcorr.spice.listing import number
from analogcorr.spice.statements import Card

# ngspice accepts a size within this distance of a bin's edge.
_EDGE = 1e-9


def _is_mos(card: Card) -> bool:
    return card.keyword == ".model" and model_type(card) in ("nmos", "pmos")


def _is_compact_mos(card: Card) -> bool:
    return card.keyword == ".model" and compact.is_mos(card)


def _binned(card: Card) -> str | None:
    name = model_name(card) if _is_mos(card) else ""
    return base if (base := without_bin(name)) != name else None


def with_stand_ins(items: list[Item]) -> list[Item]:
    """Replace each MOS model, or run of bins, by an empty one of the same level and version."""
    previous = None

    def change(card: Card) -> Card | None:
        nonlocal previous
        mos = _is_mos(card) or _is_compact_mos(card)
        last, previous = previous, without_bin(model_name(card)) if mos else None
        if previous is None:
            return card
        if previous == last:
            return None
        keys = ("level", "version") if _is_mos(card) else ("type",)
        kept = {k: v for k, v in card.values.items() if k in keys}
        values = {k: v if v[:1] in "{'" else v.partition(" ")[0] for k, v in kept.items()}
        head = card.saying(f".model {previous} {model_type(card)}")
        return head.with_values({k: v.removesuffix(")").strip() for k, v in values.items()})

    return transform(items, change)


def _limit(card: Card, key: str) -> float | None:
    """None for a limit that is left out, or that only ngspice can evaluate."""
    return number(card.values.get(key))


def _holds(card: Card, device: Device, by_finger: bool) -> bool:
    def within(key: str, size: float) -> bool:
        low, high = _limit(card, f"{key}min"), _limit(card, f"{key}max")
        return not size or (low or 0.0) - _EDGE <= size <= (high or size) + _EDGE

    widths = [device.w / device.fingers, *[device.w] * (not by_finger)]
    return within("l", device.l) and any(within("w", width) for width in widths)


def _no_bin(device: Device, bins: list[Card], by_finger: bool) -> InputError:
    """The error for a device that falls into none of its model's bins."""
    spans = []
    for key in "wl":
        lows, highs = ([_limit(card, key + end) for card in bins] for end in ("min", "max"))
        if None not in lows + highs:
            low, high = min(v or 0.0 for v in lows), max(v or 0.0 for v in highs)
            spans.append(f"{key} from {spice_number(low, 4)} to {spice_number(high, 4)}")
    text = (
        f"{device.where}: no bin of the model {device.model} covers {device.name} at "
        f"w={spice_number(device.w, 4)} l={spice_number(device.l, 4)}"
    )
    text += f"; the bins span {' and '.join(spans)}" if spans else "; choose another size"
    if device.fingers > 1 and by_finger:
        text += f", and one finger is {spice_number(device.w / device.fingers, 4)} wide"
    return InputError(text)


def _with_used_models(items: Iterable[Item], used: set[str]) -> list[Item]:
    """IHP's subcircuits each hold all six of its PSP cards, of 800 parameters."""
    kept: list[Item] = []
    for item in items:
        if isinstance(item, Subcircuit):
            nested = any(isinstance(part, Subcircuit) for part in item.body)
            own = used if nested else used & mentions(item.elements)
            body = tuple(_with_used_models(item.body, own))
            kept.append(item if body == item.body else replace(item, body=body))
        elif not _is_compact_mos(item) or without_bin(model_name(item)) in used:
            kept.append(item)
    return kept


def with_used_bins(items: list[Item], devices: tuple[Device, ...]) -> list[Item]:
    """Drop the bins that no device falls into, and refuse a device that falls into none."""
    if any(device.compact for device in devices):
        items = _with_used_models(items, {device.model for device in devices})
    bins, by_finger = defaultdict(list), False
    for card in flatten(items):
        by_finger |= card.keyword == ".option" and card.values.get("wnflag") == "1"
        if name := _binned(card):
            bins[name].append(card)
    used = set()
    for device in {(d.model, d.w, d.l, d.fingers): d for d in devices if d.model in bins}.values():
        fitting = [card for card in bins[device.model] if _holds(card, device, by_finger)]
        if not fitting:
            raise _no_bin(device, bins[device.model], by_finger)
        used |= set(fitting)
    return transform(items, lambda card: card if card in used or not _binned(card) else None)
