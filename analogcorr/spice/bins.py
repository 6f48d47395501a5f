"""Binned models. ngspice copies all 48 bins of a SKY130 model for every transistor that uses
it, so a first load runs with stand-ins to learn the sizes, and later ones with the bins in use."""

from collections import defaultdict

from analogcorr.common.errors import InputError
from analogcorr.common.units import spice_number
from analogcorr.spice.devices import Device, number
from analogcorr.spice.hierarchy import Item, flatten, model_name, transform, without_bin
from analogcorr.spice.reader import Card

# ngspice accepts a size within this distance of a bin's edge.
_EDGE = 1e-9


def _binned(card: Card) -> str | None:
    name = model_name(card) if card.keyword == ".model" else ""
    return base if (base := without_bin(name)) != name else None


def with_stand_ins(items: list[Item]) -> list[Item]:
    """Replace each run of bins by one empty model of the same type and level."""
    previous = None

    def change(card: Card) -> Card | None:
        nonlocal previous
        last, previous = previous, _binned(card)
        if previous is None:
            return card
        if previous == last:
            return None
        kind, level = card.words[2].strip("("), number(card.values.get("level")) or 1
        return card.saying(f".model {previous} {kind} level={level:g}")

    return transform(items, change)


def _holds(card: Card, device: Device) -> bool:
    def within(key: str, size: float) -> bool:
        low, high = (number(card.values.get(key + end)) for end in ("min", "max"))
        return (low or 0.0) - _EDGE <= size <= (high or size) + _EDGE

    widths = (device.w, device.w / device.fingers)
    return within("l", device.l) and any(within("w", width) for width in widths)


def with_used_bins(items: list[Item], devices: tuple[Device, ...]) -> list[Item]:
    """Drop the bins that no device falls into, and refuse a device that falls into none."""
    bins = defaultdict(list)
    for card in flatten(items):
        if name := _binned(card):
            bins[name].append(card)
    used = set()
    for device in {(d.model, d.w, d.l, d.fingers): d for d in devices if d.model in bins}.values():
        fitting = [card for card in bins[device.model] if _holds(card, device)]
        if not fitting:
            longest = max(number(card.values.get("lmax")) or 0.0 for card in bins[device.model])
            raise InputError(
                f"{device.where}: no bin of the model {device.model} covers {device.name} at "
                f"w={spice_number(device.w, 4)} l={spice_number(device.l, 4)}; the longest "
                f"channel in any bin is {spice_number(longest)}"
            )
        used |= set(fitting)
    return transform(items, lambda card: card if card in used or not _binned(card) else None)
