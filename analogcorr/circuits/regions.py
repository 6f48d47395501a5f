"""Warnings for a cell that leaves the region it relies on, over inputs that really occur."""

from collections.abc import Collection, Iterator

import numpy as np

from analogcorr.circuits.benches import voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, listed, unknown
from analogcorr.common.units import thermal_voltage
from analogcorr.spice.listing import users_node
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY, normal_cdf

# Inputs beyond this many standard deviations are not usual.
USUAL_STD = 3.3

_RAIL_MARGIN_V = 0.05
# A node that moves by more than this with the inputs is a signal, and no supply.
_STEADY_V = 1e-4
# In weak inversion the drain current is within 5 % of saturation from 3·U_T on.
_SATURATION_UT = 3.0
_BEYOND_RAIL = "out of headroom, beyond a supply rail|change the bias or vdd"
_FORWARD_COLLECTOR_V = 0.3


def _expected(circuit: Circuit) -> Iterator[tuple[str, Device]]:
    for region, name in circuit.cell.tags.expect:
        matching = [device for device in circuit.devices if device.answers_to(name)]
        if not matching:
            names = (device.name for device in circuit.devices)
            raise InputError(f"{circuit.cell.path}: @expect: {unknown('device', name, names)}")
        known = (d for d in matching if d.bsim or d.psp or not (d.is_mos or d.compact))
        yield from ((region, device) for device in known)


def _quantities(region: str, device: Device) -> tuple[str, ...]:
    if not device.is_mos:
        names: tuple[str, ...] = ("vbc",) if region == "saturated" else ()
    else:
        names = ("vds", "vdsat") if region == "saturated" else ("vgs", "vds", "vth")
    return tuple(map(device.vector, names))


def _terminals(device: Device) -> list[str]:
    return [node for node in device.nodes if node not in ("0", "vdd", "x", "y", "h", "f")]


def _supply_nodes(circuit: Circuit) -> list[str]:
    """The nodes that the cell's own voltage sources tie to ground or vdd, and that feed
    something. A node that only gates and other sources see is a bias, and no supply."""
    pairs, fed = [], set()
    for source in circuit.sources:
        card = source.listed
        if card.letter in "veh" or (card.letter == "b" and "v" in card.values):
            pairs.append(set(card.words[1:3]))
        else:
            fed.update(card.words[1:3])
    for device in circuit.devices:
        fed.update(device.nodes[:1] + device.nodes[2:])
    for part in circuit.passives:
        if part.kind != "capacitor":
            fed.update(node for element in part.elements for node in element.listed.words[1:4])
    outer = {"0", "vdd", *circuit.links.get("vdd", "").split()[1:2]}
    tied = set(outer)
    while more := [pair for pair in pairs if len(pair & tied) == 1]:
        tied.update(*more)
    return sorted(tied & fed - outer - set(circuit.cell.ports))


def rails(circuit: Circuit, values: dict[str, Array]) -> tuple[float, float]:
    """The lowest and the highest supply in volts: ground, vdd, and any that the cell's own sources
    hold steady. `values` are those of `watched_vectors` over the inputs."""
    levels = [0.0, circuit.condition.vdd]
    for node in _supply_nodes(circuit):
        if np.ptp(values[node]) < _STEADY_V:
            levels.append(float(np.median(values[node])))
    return min(levels), max(levels)


def watched_vectors(circuit: Circuit) -> tuple[dict[str, str], list[str]]:
    """ngspice's vector for each thing that `region_warnings` reads, and the lines that the test
    bench needs for them."""
    terminals = [node for device in circuit.devices for node in _terminals(device)]
    vectors, meters = voltmeters([*terminals, *_supply_nodes(circuit)])
    vectors |= {v: v for region, device in _expected(circuit) for v in _quantities(region, device)}
    return vectors, meters


def _violations(circuit: Circuit, values: dict[str, Array]) -> Iterator[tuple[str, Device, Array]]:
    """(what went wrong and the way out, the device, at which points)."""
    lowest, highest = rails(circuit, values)
    for device in circuit.devices:
        if terminals := [values[vector] for vector in _terminals(device)]:
            above = np.max(terminals, axis=0) > highest + _RAIL_MARGIN_V
            below = np.min(terminals, axis=0) < lowest - _RAIL_MARGIN_V
            yield (_BEYOND_RAIL, device, above | below)
    floor = _SATURATION_UT * thermal_voltage(circuit.condition.temp)
    for region, device in _expected(circuit):
        found = [values[vector] for vector in _quantities(region, device)]
        if len(found) == 1:
            yield (
                "out of the forward-active region|give it more headroom",
                device,
                found[0] > _FORWARD_COLLECTOR_V,
            )
        elif found and region == "saturated":
            low = np.abs(found[0]) < np.maximum(np.abs(found[1]), floor)
            yield "out of saturation|give it more headroom", device, low
        elif found:
            vgs, vds, vth = found
            # With vds below zero, the terminal written as the drain acts as the source.
            strong = vgs - np.minimum(vds, 0) > vth
            yield "out of weak inversion|lower the current or raise W/L", device, strong


def _furthest(
    circuit: Circuit, names: Collection[str], values: dict[str, Array], usual: Array
) -> str:
    """The terminal of these devices that goes furthest beyond a rail, at the `usual` inputs."""
    nodes = [node for d in circuit.devices if d.name in names for node in _terminals(d)]
    reached = [(float(v), node) for node in nodes for v in values[node][usual]]
    middle = sum(rails(circuit, values)) / 2
    volts, node = max(reached, key=lambda pair: abs(pair[0] - middle))
    return f"{users_node(node, circuit.assembly.names)} reaches {volts:.2g} V"


def chances(x: Array, std: float) -> Array:
    """The probability that a Gaussian input lies nearest to each of the points `x`."""
    return np.diff(normal_cdf((x[1:] + x[:-1]) / 2 / std), prepend=0.0, append=1.0)


def region_warnings(
    circuit: Circuit, values: dict[str, Array], weight: Array, usual: Array
) -> list[str]:
    """One warning for each kind of trouble.

    weight: the probability of each point of `values`. usual: which points are not far out.
    """
    troubles: dict[str, dict[str, float]] = {}
    for trouble, device, where in _violations(circuit, values):
        if (probability := weight[where].sum()) > NOTABLE_PROBABILITY:
            troubles.setdefault(trouble, {})[device.name] = probability
    warnings: list[str] = []
    for trouble, devices in troubles.items():
        problem, remedy = trouble.split("|")
        if trouble == _BEYOND_RAIL:
            remedy = f"{_furthest(circuit, devices, values, usual)}; {remedy}"
        text = (
            f"{listed(devices)}: {problem} for up to {max(devices.values()):.1%} of inputs at "
            f"{circuit.condition}; {remedy}"
        )
        warnings.append(Caveat("beyond-rail" if trouble == _BEYOND_RAIL else "device-region", text))
    return warnings


def range_warnings(circuit: Circuit, std: float) -> list[str]:
    """Whether an input of this deviation passes what the cell's `@within` comment allows."""
    if not (within := circuit.cell.tags.within):
        return []
    limit = circuit.evaluate(within)
    if (probability := 2 * float(normal_cdf(-limit / std))) <= NOTABLE_PROBABILITY:
        return []
    text = (
        f"|x| exceeds {within} = {limit:g} for up to {probability:.1%} of inputs, which is "
        f"the range that the cell's @within comment gives; raise {within} or lower the "
        "input level"
    )
    return [Caveat("input-range", text)]
