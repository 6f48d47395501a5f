"""The drawn area of a cell's resistors, capacitors and other parts that are no transistor."""

import re
from dataclasses import replace

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Part
from analogcorr.processes.process import Process
from analogcorr.processes.wrappers import WRAPPERS_FILE
from analogcorr.spice.hierarchy import Item, Subcircuit
from analogcorr.spice.listing import Element, parallel_copies, plain_number, probe_statement
from analogcorr.spice.multipliers import COPIES_PARAMETER

# The label of the probe through which a subcircuit lists its area.
_PROBE = "drawn"
# What the subcircuits of foundries call a width and a length.
_SIZE_NAMES = (("w", "l"), ("r_width", "r_length"), ("c_width", "c_length"))
# Parameters by which such a subcircuit repeats its device: copies, and a varactor's fingers.
_REPEATS = ("m", "vm", "nx")
# SKY130's finger capacitors have one size each, which their name gives in µm.
_SIDES_IN_NAME = re.compile(r"cap_vpp_(\d+p\d+)x(\d+p\d+)")
# A diode's `area` is either a multiple of its model's or, if it is below this, in m².
_LARGEST_JUNCTION_M2 = 1e-6


def _area_formula(subcircuit: Subcircuit, process: Process) -> str | None:
    """An expression for the subcircuit's area in µm² in its own parameters; None if it has none."""
    if "parasitic" in subcircuit.name:  # A wire of an extracted layout, and no device.
        return None
    if sides := _SIDES_IN_NAME.search(subcircuit.name):
        return "*".join(str(float(side.replace("p", "."))) for side in sides.groups())
    process_size_names = [(device.w_name, device.l_name) for device in process.devices.values()]
    for width, length in (*process_size_names, *_SIZE_NAMES):
        if {width, length} <= subcircuit.parameters:
            repeats = [name for name in _REPEATS if name in subcircuit.parameters]
            # The portable `res` and `cap` take metres in every process.
            unit_m = 1.0 if subcircuit.header.file == WRAPPERS_FILE else process.length_unit
            um2_per_square_unit = (unit_m * 1e6) ** 2
            return "*".join([width, length, *repeats, f"{um2_per_square_unit:.9g}"])
    return None


def with_area_probes(items: list[Item], library: set[str], process: Process) -> list[Item]:
    """Add a probe of its area to each subcircuit of the `library` files without a transistor."""

    def with_probe(item: Item) -> Item:
        """The item with a probe of its area, if it is a passive device whose size is known."""
        if not isinstance(item, Subcircuit) or item.header.file not in library:
            return item
        formula = _area_formula(item, process)
        if formula is None or any(card.letter in "mq" for card in item.elements):
            return item
        line = probe_statement(_PROBE, formula)
        if COPIES_PARAMETER in item.parameters:
            line += f" m={{{COPIES_PARAMETER}}}"
        return replace(item, body=(*item.body, item.header.with_text(line)))

    return [with_probe(item) for item in items]


def _own_area_um2(element: Element, circuit: Circuit) -> float:
    """The area in µm² that an element's own line gives, copies included; 0 if it gives none."""
    card = element.listed
    area = plain_number(card.values.get("area")) or 0.0
    if card.letter == "d" and 0 < area < _LARGEST_JUNCTION_M2 and not element.layers:
        return area * 1e12 * parallel_copies(card)
    width = plain_number(card.values.get("w")) or 0.0
    length = plain_number(card.values.get("l")) or 0.0
    return width * length * (circuit.listing.scale * 1e6) ** 2 * parallel_copies(card)


def drawn_area_um2(part: Part, circuit: Circuit) -> float:
    """The part's w·l in µm², copies included. It is 0 if the size is not known, as for a resistor
    that is only a value."""
    listing = circuit.listing
    for element in part.elements:
        for _, owner in element.layers:
            if card := listing.probe_card(owner, _PROBE):
                return (listing.probe_value(owner, _PROBE) or 0.0) * parallel_copies(card)
    return max(_own_area_um2(element, circuit) for element in part.elements)
