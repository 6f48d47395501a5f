"""The two halves of a whole lane, and what moves their transistors apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device
from analogcorr.circuits.handles import saturation_current, source_of
from analogcorr.circuits.mismatch.variables import Variables
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import thermal_voltage
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.spice.comments import SHARED_NODE
from analogcorr.spice.listing import Element
from analogcorr.spice.statements import Card

# Every part touches these, so they say nothing of its half.
_COMMON = {"0", "vdd", "x", "y"}
_PROBE = re.compile(r"\b[vi]\(([^()]*)\)")


def _controls(element: Element, circuit: Circuit) -> list[str]:
    """The nodes that a controlled source reads, or those of a current that it reads."""
    card, named = element.listed, circuit.listing.elements
    names = [n.strip() for found in _PROBE.findall(card.text) for n in found.split(",")]
    names += card.words[3 : {"e": 5, "g": 5, "f": 4, "h": 4}.get(card.letter, 3)]
    return [node for n in names for node in (named[n].words[1:3] if n in named else [n])]


def _outputs(circuit: Circuit) -> list[str]:
    """The two nodes whose difference is read; none if there is no such pair."""
    if circuit.cell.ports == SHARED_NODE:
        return ["zp", "zn"]
    for element in circuit.sources:
        read = [n for n in dict.fromkeys(_controls(element, circuit)) if n not in _COMMON]
        if element.listed.words[1] == circuit.output and len(read) == 2:
            return read
    return []


def _ends(card: Card) -> list[str]:
    """A passive's two nodes. The resistor model R3 has its substrate between them."""
    return card.words[1:4:2] if card.letter == "n" and len(card.words) > 4 else card.words[1:3]


def halves(circuit: Circuit) -> Array | None:
    """For each transistor: 1 if it is nearer to the first output, counted in parts between them,
    −1 if to the second, and 0 if it serves both alike. None if the cell has no two outputs."""
    if not (outputs := _outputs(circuit)):
        return None
    groups: list[Sequence[str]] = [device.nodes[:3] for device in circuit.devices]
    groups += [(*e.listed.words[1:3], *_controls(e, circuit)) for e in circuit.sources]
    passives = (e.listed for part in circuit.passives for e in part.elements)
    groups += [_ends(card) for card in passives if card.letter != "c"]
    neighbours: dict[str, set[str]] = defaultdict(set)
    for group in groups:
        for node in group:
            neighbours[node] |= (
                set(group) - _COMMON - {circuit.output} if node not in _COMMON else set()
            )

    def distances(start: str) -> list[float]:
        found, edge = {start: 0}, {start}
        while edge := {n for node in edge for n in neighbours[node]} - found.keys() - {*outputs}:
            found |= dict.fromkeys(edge, max(found.values()) + 1)
        return [min(found.get(n, len(neighbours)) for n in d.nodes[:3]) for d in circuit.devices]

    first, second = map(distances, outputs)
    return np.sign(np.subtract(second, first))


def thresholds(circuit: Circuit) -> Variables:
    """A variable for each transistor, which raises its threshold, or its V_BE, by one volt."""

    def handle(device: Device) -> tuple[str, float]:
        if not device.is_mos:
            target, size = saturation_current(device)
            return target, -size / thermal_voltage(circuit.condition.temp)
        target = device.vector("delvto") if device.shiftable else source_of(device.elements[0])
        return target, 1.0 if device.kind == "nmos" or device.psp else -1.0

    handles = list(map(handle, circuit.devices))
    names = tuple(device.name for device in circuit.devices)
    return Variables(names, tuple(t for t, _ in handles), np.diag([unit for _, unit in handles]))


def _figures(device: Device) -> tuple[str, ...]:
    """Its current, and then each conductance with the voltage that it goes with."""
    if device.compact and not device.psp:
        raise InputError(
            f"the Verilog-A model of {device.name} does not report its bias in a form that "
            "analogcorr knows, so it cannot be warmed alone; leave out --temp-difference"
        )
    if not device.is_mos:
        return "ic", "gm", "vbe"
    return "id", "gm", "vgs", "gds", "vds", *(("gmbs", "vbs") if device.bsim or device.psp else ())


def volts_per_kelvin(
    circuit: Circuit, bench: Sequence[str], inputs: Array, engine: Engine
) -> Array:
    """For each transistor, the rise of its threshold that changes its current as a kelvin does.

    ngspice cannot give a BSIM device a temperature of its own. So the whole cell is warmed, at each
    row (x, y) of `inputs`, and what the moving of a device's terminals explains is taken off.
    """
    vectors = [list(map(d.vector, _figures(d))) for d in circuit.devices]
    flat, condition = tuple(v for own in vectors for v in own), circuit.condition
    lines = ["vx x 0 0", "vy y 0 0", *bench, *circuit.instance]
    jobs = (
        Job(
            replace(
                circuit.definitions, condition=replace(condition, temp=condition.temp + rise)
            ).deck(lines, dc=True),
            ("op",),
            flat,
            1,
            ("@vx[dc]", "@vy[dc]"),
            inputs,
        )
        for rise in (-0.5, 0.5)
    )
    cold, warm = (
        done.values[..., 0].T for done in circuit.run_all(jobs, f"warming {circuit}", engine)
    )
    found, start = [], 0
    for own in vectors:
        rows = slice(start, start := start + len(own))
        change, usual = warm[rows] - cold[rows], (warm[rows] + cold[rows]) / 2
        change[-1] *= -1 if own[-1].endswith("[vsb]") else 1
        # With its drain below its source, a device's figures are those of its mirror image.
        forward = usual[4] >= 0 if len(own) > 3 else np.ones(len(inputs))
        own_change = change[0] - (usual[1::2] * change[2::2]).sum(axis=0)
        found.append(-(forward @ own_change) / (forward @ usual[1] + 1e-300))
    return np.array(found)
