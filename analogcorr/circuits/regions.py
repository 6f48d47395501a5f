"""Warnings for a cell that leaves the region it relies on, over inputs that really occur."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.benches import voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device
from analogcorr.circuits.floating import nodes_tied_to
from analogcorr.circuits.power import is_voltage_source
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names, unknown_name_error
from analogcorr.common.units import thermal_voltage
from analogcorr.spice.listing import node_as_written
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY, normal_cdf

# Inputs beyond this many standard deviations are not usual.
USUAL_STD = 3.3

# A terminal may go this far beyond a rail without a warning.
_RAIL_MARGIN_V = 0.05
# A node that moves by more than this with the inputs is a signal, and no supply.
_STEADY_V = 1e-4
# In weak inversion the drain current is within 5 % of saturation from 3·U_T on.
_SATURATION_UT = 3.0
# A bipolar has left the forward-active region once its collector junction has this forward bias.
_FORWARD_COLLECTOR_V = 0.3
# The bench's own nodes, which are not held against the rails.
_BENCH_NODES = ("0", "vdd", "x", "y", "h", "f")


class _Violation(NamedTuple):
    """One way to leave a region: the code of its warning, what went wrong, and the way out."""

    code: str
    problem: str
    remedy: str


_BEYOND_RAIL = _Violation(
    "beyond-rail", "out of headroom, beyond a supply rail", "change the bias or vdd"
)
_NOT_FORWARD_ACTIVE = _Violation(
    "device-region", "out of the forward-active region", "give it more headroom"
)
_NOT_SATURATED = _Violation("device-region", "out of saturation", "give it more headroom")
_NOT_WEAK = _Violation("device-region", "out of weak inversion", "lower the current or raise W/L")


class _Check(NamedTuple):
    """One test of one device, and whether it is violated at each of the simulated inputs."""

    violation: _Violation
    device: Device
    violated: Array


def _reports_its_region(device: Device) -> bool:
    """Whether a device's model gives the figures that tell its region under names known here."""
    is_built_in_bipolar = not device.is_mos and not device.compact
    return device.bsim or device.psp or is_built_in_bipolar


def _expected_regions(circuit: Circuit) -> Iterator[tuple[str, Device]]:
    """Yield each region of the cell's `@expect` comments, with a device that must keep to it.

    Devices whose region cannot be told are left out.
    """
    for region, name in circuit.cell.tags.expect:
        matching = [device for device in circuit.devices if device.answers_to(name)]
        if not matching:
            names = (device.name for device in circuit.devices)
            raise InputError(
                f"{circuit.cell.path}: @expect: {unknown_name_error('device', name, names)}"
            )
        for device in matching:
            if _reports_its_region(device):
                yield region, device


def _region_vectors(region: str, device: Device) -> list[str]:
    """The vectors that tell whether a device is in a region: `saturated`, or weak inversion."""
    if device.is_mos:
        figures = ["vds", "vdsat"] if region == "saturated" else ["vgs", "vds", "vth"]
    else:
        figures = ["vbc"] if region == "saturated" else []
    return [device.vector(figure) for figure in figures]


def _inner_terminals(device: Device) -> list[str]:
    """The nodes of a device that are not the bench's own."""
    return [node for node in device.nodes if node not in _BENCH_NODES]


def _supply_nodes(circuit: Circuit) -> list[str]:
    """The nodes that the cell's own voltage sources tie to ground or vdd, and that feed
    something. A node that only gates and other sources see is a bias, and no supply."""
    voltage_sources = []
    loaded = set()
    for source in circuit.sources:
        nodes = source.listed.words[1:3]
        if is_voltage_source(source.listed):
            voltage_sources.append(set(nodes))
        else:
            loaded.update(nodes)
    for device in circuit.devices:
        loaded.update(device.nodes[:1] + device.nodes[2:])  # All but the gate or the base.
    for part in circuit.passives:
        if part.kind != "capacitor":
            loaded.update(node for element in part.elements for node in element.listed.words[1:4])
    bench_rails = {"0", "vdd", *circuit.supply_aliases}
    supplies = nodes_tied_to(bench_rails, voltage_sources) & loaded
    return sorted(supplies - bench_rails - set(circuit.cell.ports))


def supply_range(circuit: Circuit, values: dict[str, Array]) -> tuple[float, float]:
    """The lowest and the highest supply in volts: ground, vdd, and any that the cell's own sources
    hold steady. `values` are the simulated `watched_vectors` over the inputs, by the same keys."""
    levels = [0.0, circuit.condition.vdd]
    for node in _supply_nodes(circuit):
        if np.ptp(values[node]) < _STEADY_V:
            levels.append(float(np.median(values[node])))
    return min(levels), max(levels)


def watched_vectors(circuit: Circuit) -> tuple[dict[str, str], list[str]]:
    """Return the vectors to simulate for `region_warnings`, and the bench lines that they need.

    Each vector is under the key by which its values must be passed back.
    """
    terminals = [node for device in circuit.devices for node in _inner_terminals(device)]
    vectors, lines = voltmeters([*terminals, *_supply_nodes(circuit)])
    for region, device in _expected_regions(circuit):
        vectors |= {vector: vector for vector in _region_vectors(region, device)}
    return vectors, lines


def _rail_checks(circuit: Circuit, values: dict[str, Array]) -> Iterator[_Check]:
    """Test whether each device's terminals stay between the supply rails."""
    lowest, highest = supply_range(circuit, values)
    for device in circuit.devices:
        if voltages := [values[node] for node in _inner_terminals(device)]:
            above = np.max(voltages, axis=0) > highest + _RAIL_MARGIN_V
            below = np.min(voltages, axis=0) < lowest - _RAIL_MARGIN_V
            yield _Check(_BEYOND_RAIL, device, above | below)


def _region_checks(circuit: Circuit, values: dict[str, Array]) -> Iterator[_Check]:
    """Test whether each device stays in the region that an `@expect` comment names."""
    least_vds = _SATURATION_UT * thermal_voltage(circuit.condition.temp)
    for region, device in _expected_regions(circuit):
        figures = [values[vector] for vector in _region_vectors(region, device)]
        if not figures:
            continue
        if not device.is_mos:
            (vbc,) = figures
            yield _Check(_NOT_FORWARD_ACTIVE, device, vbc > _FORWARD_COLLECTOR_V)
        elif region == "saturated":
            vds, vdsat = figures
            yield _Check(_NOT_SATURATED, device, np.abs(vds) < np.maximum(np.abs(vdsat), least_vds))
        else:
            vgs, vds, vth = figures
            # With vds below zero, the terminal written as the drain acts as the source.
            yield _Check(_NOT_WEAK, device, vgs - np.minimum(vds, 0) > vth)


def _furthest_terminal(
    circuit: Circuit, names: Collection[str], values: dict[str, Array], usual: Array
) -> str:
    """Say which terminal of the named devices goes furthest beyond a rail at the `usual` inputs."""
    devices = [device for device in circuit.devices if device.name in names]
    nodes = [node for device in devices for node in _inner_terminals(device)]
    readings = [(float(volts), node) for node in nodes for volts in values[node][usual]]
    middle = sum(supply_range(circuit, values)) / 2
    volts, node = max(readings, key=lambda reading: abs(reading[0] - middle))
    return f"{node_as_written(node, circuit.assembly.names)} reaches {volts:.2g} V"


def point_probabilities(x: Array, std: float) -> Array:
    """The probability that a zero-mean Gaussian input lies nearest to each of the rising `x`."""
    return np.diff(normal_cdf((x[1:] + x[:-1]) / 2 / std), prepend=0.0, append=1.0)


def region_warnings(
    circuit: Circuit, values: dict[str, Array], weight: Array, usual: Array
) -> list[Caveat]:
    """Warn, once for each kind of violation, of the devices that pass a rail or leave their region.

    values: the simulated `watched_vectors` at some inputs.
    weight: the probability of each of those inputs.
    usual: whether each input is likely enough for its voltages to be quoted.
    """
    # By violation and device name, the share of inputs at which it occurs.
    shares: dict[_Violation, dict[str, float]] = {}
    for check in [*_rail_checks(circuit, values), *_region_checks(circuit, values)]:
        probability = weight[check.violated].sum()
        if probability > NOTABLE_PROBABILITY:
            shares.setdefault(check.violation, {})[check.device.name] = probability
    caveats = []
    for violation, by_device in shares.items():
        advice = violation.remedy
        if violation is _BEYOND_RAIL:
            advice = f"{_furthest_terminal(circuit, by_device, values, usual)}; {advice}"
        text = (
            f"{join_names(by_device)}: {violation.problem} for up to {max(by_device.values()):.1%} "
            f"of inputs at {circuit.condition}; {advice}"
        )
        caveats.append(Caveat(violation.code, text))
    return caveats


def range_warnings(circuit: Circuit, std: float) -> list[Caveat]:
    """Warn if a Gaussian input of this standard deviation often passes the limit that the cell's
    `@within` comment gives."""
    expression = circuit.cell.tags.within
    if not expression:
        return []
    limit = circuit.evaluate(expression)
    probability = 2 * float(normal_cdf(-limit / std))
    if probability <= NOTABLE_PROBABILITY:
        return []
    text = (
        f"|x| exceeds {expression} = {limit:g} for up to {probability:.1%} of inputs, which is "
        f"the range that the cell's @within comment gives; raise {expression} or lower the "
        "input level"
    )
    return [Caveat("input-range", text)]
