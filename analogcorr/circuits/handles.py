"""What we add to a process's devices, to read their geometry and to move what `alter` cannot."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from analogcorr.circuits.assembly import Assembly
from analogcorr.circuits.devices import Device
from analogcorr.processes.process import Process
from analogcorr.spice.hierarchy import Item, Subcircuit
from analogcorr.spice.listing import Element, copies, probe, with_inner_letter
from analogcorr.spice.multipliers import COUNT
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card


def with_probes(items: list[Item], assembly: Assembly, process: Process) -> list[Item]:
    """Have each of the process's subcircuits list the count that its mismatch formula assumes,
    as `count`, and the w·l that it was given, as `area`."""
    sized = {d.name: d for kind, d in process.devices.items() if kind != "npn"}

    def probed(item: Item) -> Item:
        if not isinstance(item, Subcircuit) or item.header.file not in assembly.library:
            return item
        lines, copies = [], f" m={{{COUNT}}}" if COUNT in item.parameters else ""
        if process.own_statistics:
            assumed = process.count_parameter if process.count_parameter in item.parameters else "1"
            lines.append(probe("count", f"{assumed}") + copies)
        if (device := sized.get(item.name)) and {device.w_name, device.l_name} <= item.parameters:
            lines.append(probe("area", f"{device.w_name}*{device.l_name}") + copies)
        if item.name in process.emitters:
            lines.append(probe("emitter", process.emitters[item.name]))
        return replace(item, body=(*item.body, *map(item.header.saying, lines)))

    return list(map(probed, items))


def source_of(element: Element) -> str:
    """The target that sets the source which `with_sources` put beside an element."""
    owner = with_inner_letter(element.instance, "v.").partition(".")[2].rpartition(".")[0]
    return f"@v.{owner}.v{MARK}{element.card.keyword}[dc]"


def saturation_current(device: Device) -> tuple[str, float]:
    """The target to which a bipolar's currents are proportional, and its value."""
    count = copies(device.elements[0].listed)
    if device.compact:
        return device.vector("m"), count
    return device.vector("area"), device.count / count


def is_behavioural_resistor(element: Element) -> bool:
    """Whether it is a resistor of the process's whose value depends on a voltage."""
    behavioural = (element.card.letter, element.listed.letter) == ("r", "b")
    return behavioural and bool(element.layers) and "r" in element.card.values


def place(card: Card) -> tuple[str, int, str]:
    """What a statement is known by, however it has been rewritten."""
    return card.file, card.line, card.keyword


def with_sources(
    cards: Sequence[Card], devices: Iterable[Device], elements: Iterable[Element]
) -> tuple[Card, ...]:
    """Add a source of 0 V where mismatch has no parameter to go into.

    In series with the gate of a MOS transistor without `delvto`, it shifts the threshold. Beside
    a behavioural resistor among `elements`, its voltage is the relative change of resistance.
    """
    gated = {place(d.elements[0].card) for d in devices if d.is_mos and not d.shiftable}
    scaled = {place(e.card) for e in elements if is_behavioural_resistor(e)}

    def extended(card: Card) -> list[Card]:
        node = MARK + card.keyword
        if place(card) in gated:
            name, drain, gate, rest = card.text.split(" ", 3)
            return [
                card.saying(f"v{node} {gate} {node} 0"),
                card.saying(f"{name} {drain} {node} {rest}"),
            ]
        if place(card) in scaled:
            resistance = card.values["r"].strip("{}' ")
            values = card.values | {"r": f"{{({resistance})*(1+v({node}))}}"}
            return [card.saying(f"v{node} {node} 0 0"), card.with_values(values)]
        return [card]

    return (
        tuple(new for card in cards for new in extended(card)) if gated | scaled else tuple(cards)
    )
