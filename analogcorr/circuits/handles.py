"""Lines that are added to a process's devices, to read their geometry and to apply mismatch.

A probe is a statement that does nothing, but whose value ngspice's listing shows. A target is a
parameter that a job can change with ngspice's `alter`, such as `@m.xcell.m1[delvto]`.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from analogcorr.circuits.assembly import Assembly
from analogcorr.circuits.devices import Device
from analogcorr.processes.process import Process
from analogcorr.processes.wrappers import DeviceType
from analogcorr.spice.hierarchy import Item, Subcircuit
from analogcorr.spice.listing import Element, parallel_copies, probe_statement, with_inner_letter
from analogcorr.spice.multipliers import COPIES_PARAMETER
from analogcorr.spice.names import MARK
from analogcorr.spice.statements import Card


def _probe_lines(
    subcircuit: Subcircuit, device_type: DeviceType | None, process: Process
) -> list[str]:
    """The probes of `with_probes` for one subcircuit, which is the process's `device_type`."""
    parameters = subcircuit.parameters
    multiplier = f" m={{{COPIES_PARAMETER}}}" if COPIES_PARAMETER in parameters else ""
    lines = []
    if process.own_statistics:
        assumed_count = process.count_parameter if process.count_parameter in parameters else "1"
        lines.append(probe_statement("count", f"{assumed_count}") + multiplier)
    if device_type and {device_type.w_name, device_type.l_name} <= parameters:
        lines.append(
            probe_statement("area", f"{device_type.w_name}*{device_type.l_name}") + multiplier
        )
    if subcircuit.name in process.emitters:
        lines.append(probe_statement("emitter", process.emitters[subcircuit.name]))
    return lines


def with_probes(items: list[Item], assembly: Assembly, process: Process) -> list[Item]:
    """Add probes to the process's subcircuits, whose values ngspice's listing then shows.

    They are `count`, the number of copies that the mismatch formula assumes; `area`, the w·l that
    the subcircuit was given; and `emitter`, a bipolar's emitter area in µm².
    """
    sized_types = {device.name: device for kind, device in process.devices.items() if kind != "npn"}

    def add_probes(item: Item) -> Item:
        """The item, with probes at the end of its body if it is a subcircuit of the process."""
        if not isinstance(item, Subcircuit) or item.header.file not in assembly.library:
            return item
        lines = _probe_lines(item, sized_types.get(item.name), process)
        return replace(item, body=(*item.body, *map(item.header.with_text, lines)))

    return [add_probes(item) for item in items]


def source_of(element: Element) -> str:
    """The target that sets the source which `with_sources` put beside an element."""
    # An instance is named by its letter, its owner's path and its own name: `m.xcell.xa.m1`.
    owner = with_inner_letter(element.instance, "v.").partition(".")[2].rpartition(".")[0]
    return f"@v.{owner}.v{MARK}{element.card.keyword}[dc]"


def saturation_current(device: Device) -> tuple[str, float]:
    """The target to which a bipolar's currents are proportional, and its nominal value."""
    multiplier = parallel_copies(device.elements[0].listed)
    if device.compact:
        return device.vector("m"), multiplier
    return device.vector("area"), device.count / multiplier


def is_behavioural_resistor(element: Element) -> bool:
    """Whether an element is a resistor in a process's device whose value depends on a voltage.

    ngspice lists such an R card as a B source.
    """
    is_listed_as_source = element.card.letter == "r" and element.listed.letter == "b"
    return is_listed_as_source and bool(element.layers) and "r" in element.card.values


def card_identity(card: Card) -> Hashable:
    """A key that stays the same however a statement is rewritten: its file, line and name."""
    return card.file, card.line, card.keyword


def with_sources(
    cards: Sequence[Card], devices: Iterable[Device], elements: Iterable[Element]
) -> tuple[Card, ...]:
    """Add a source of 0 V where mismatch has no parameter to go into.

    In series with the gate of a MOS transistor without `delvto`, it shifts the threshold. Beside
    a behavioural resistor among `elements`, its voltage is the relative change of resistance.
    """
    transistors = {
        card_identity(device.elements[0].card)
        for device in devices
        if device.is_mos and not device.shiftable
    }
    resistors = {
        card_identity(element.card) for element in elements if is_behavioural_resistor(element)
    }
    if not transistors and not resistors:
        return tuple(cards)

    def add_source(card: Card) -> list[Card]:
        """A new source and the card rewired to it, or the card alone if it needs no source."""
        node = MARK + card.keyword
        if card_identity(card) in transistors:
            name, drain, gate, rest = card.text.split(" ", 3)
            return [
                card.with_text(f"v{node} {gate} {node} 0"),
                card.with_text(f"{name} {drain} {node} {rest}"),
            ]
        if card_identity(card) in resistors:
            resistance = card.values["r"].strip("{}' ")
            values = card.values | {"r": f"{{({resistance})*(1+v({node}))}}"}
            return [card.with_text(f"v{node} {node} 0 0"), card.with_values(values)]
        return [card]

    return tuple(new_card for card in cards for new_card in add_source(card))
