"""The drawn area of the process's resistors and capacitors."""

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Part
from analogcorr.spice.listing import copies, number


def drawn_um2(part: Part, circuit: Circuit) -> float:
    """w·l of a resistor or a capacitor, copies included; 0 for a plain value, which has none."""
    listing, areas = circuit.listing, [0.0]
    for element in part.elements:
        for _, owner in element.layers:
            if probe := listing.probed(owner, "area"):
                unit = circuit.process.length_unit * 1e6
                return (listing.value(owner, "area") or 0.0) * unit**2 * copies(probe)
        w, l = (number(element.listed.values.get(key)) or 0.0 for key in "wl")  # noqa: E741
        areas.append(w * l * (listing.scale * 1e6) ** 2 * copies(element.listed))
    return max(areas)
