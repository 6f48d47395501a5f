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
from analogcorr.spice.listing import plain_number
from analogcorr.spice.statements import Card

# ngspice accepts a size within this many metres of a bin's edge.
_EDGE_TOLERANCE = 1e-9


def _is_mos_model(card: Card) -> bool:
    """Whether a card is a `.model` of one of ngspice's built-in MOS transistors."""
    return card.keyword == ".model" and model_type(card) in ("nmos", "pmos")


def _is_compact_mos_model(card: Card) -> bool:
    """Whether a card is a `.model` of a MOS transistor that is written in Verilog-A."""
    return card.keyword == ".model" and compact.is_mos(card)


def _binned_model(card: Card) -> str | None:
    """The MOS model of which a card is one bin, such as `nch` for `nch.3`; else None."""
    if not _is_mos_model(card):
        return None
    name = model_name(card)
    model = without_bin(name)
    return model if model != name else None


def _stand_in(card: Card, name: str) -> Card:
    """A `.model` card called `name` that keeps only what selects the equations of `card`."""
    selectors = ("level", "version") if _is_mos_model(card) else ("type",)
    values = {}
    for key, text in card.values.items():
        if key in selectors:
            is_expression = text[:1] in "{'"
            value = text if is_expression else text.partition(" ")[0]
            values[key] = value.removesuffix(")").strip()
    return card.with_text(f".model {name} {model_type(card)}").with_values(values)


def with_stand_ins(items: list[Item]) -> list[Item]:
    """Replace each MOS model, or run of bins, by an empty one of the same level and version."""
    previous_model = None

    def replace_model(card: Card) -> Card | None:
        """A stand-in for a model's first bin, None for its later ones, and any other card as is."""
        nonlocal previous_model
        if not (_is_mos_model(card) or _is_compact_mos_model(card)):
            previous_model = None
            return card
        model = without_bin(model_name(card))
        if model == previous_model:
            return None
        previous_model = model
        return _stand_in(card, model)

    return transform(items, replace_model)


def _bin_limit(card: Card, key: str) -> float | None:
    """A limit such as `wmin` in metres; None if it is left out, or only ngspice can evaluate it."""
    return plain_number(card.values.get(key))


def _may_cover(card: Card, device: Device, *, by_finger: bool) -> bool:
    """Whether ngspice might choose this bin for a device. What is not known is taken to fit.

    With `by_finger`, the width of one finger decides. Otherwise either that or the whole width may.
    """

    def within(key: str, size: float) -> bool:
        """Whether `size` lies in the bin's range for `key`, `w` or `l`. A size of 0 always does."""
        if not size:
            return True
        low = _bin_limit(card, f"{key}min") or 0.0
        high = _bin_limit(card, f"{key}max") or size
        return low - _EDGE_TOLERANCE <= size <= high + _EDGE_TOLERANCE

    width_fits = within("w", device.w / device.fingers) or (not by_finger and within("w", device.w))
    return within("l", device.l) and width_fits


def _no_bin_error(device: Device, bins: list[Card], *, by_finger: bool) -> InputError:
    """The error for a device that falls into none of its model's bins."""
    spans = []
    for key in ("w", "l"):
        lows = [_bin_limit(card, f"{key}min") for card in bins]
        highs = [_bin_limit(card, f"{key}max") for card in bins]
        if None not in lows + highs:
            low = min(limit or 0.0 for limit in lows)
            high = max(limit or 0.0 for limit in highs)
            spans.append(f"{key} from {spice_number(low, 4)} to {spice_number(high, 4)}")
    text = (
        f"{device.where}: no bin of the model {device.model} covers {device.name} at "
        f"w={spice_number(device.w, 4)} l={spice_number(device.l, 4)}"
    )
    text += f"; the bins span {' and '.join(spans)}" if spans else "; choose another size"
    if device.fingers > 1 and by_finger:
        text += f", and one finger is {spice_number(device.w / device.fingers, 4)} wide"
    return InputError(text)


def _with_used_compact_models(items: Iterable[Item], used: set[str]) -> list[Item]:
    """Drop the Verilog-A MOS models that are not among `used`, or that their subcircuit never
    names. IHP's subcircuits each hold all six of its PSP cards, of 800 parameters."""
    kept: list[Item] = []
    for item in items:
        if isinstance(item, Subcircuit):
            has_nested = any(isinstance(inner, Subcircuit) for inner in item.body)
            used_inside = used if has_nested else used & mentions(item.elements)
            body = tuple(_with_used_compact_models(item.body, used_inside))
            kept.append(item if body == item.body else replace(item, body=body))
        elif not _is_compact_mos_model(item) or without_bin(model_name(item)) in used:
            kept.append(item)
    return kept


def with_used_bins(items: list[Item], devices: tuple[Device, ...]) -> list[Item]:
    """Drop the bins that no device falls into, and refuse a device that falls into none."""
    if any(device.compact for device in devices):
        items = _with_used_compact_models(items, {device.model for device in devices})
    bins_by_model = defaultdict(list)
    by_finger = False
    for card in flatten(items):
        if card.keyword == ".option" and card.values.get("wnflag") == "1":
            by_finger = True
        if model := _binned_model(card):
            bins_by_model[model].append(card)

    one_of_each_size = {
        (device.model, device.w, device.l, device.fingers): device
        for device in devices
        if device.model in bins_by_model
    }
    used_bins = set()
    for device in one_of_each_size.values():
        bins = bins_by_model[device.model]
        fitting = [card for card in bins if _may_cover(card, device, by_finger=by_finger)]
        if not fitting:
            raise _no_bin_error(device, bins, by_finger=by_finger)
        used_bins.update(fitting)

    def drop_if_unused(card: Card) -> Card | None:
        """None for a model's bin that no device uses, and any other statement as it is."""
        return card if card in used_bins or not _binned_model(card) else None

    return transform(items, drop_if_unused)
