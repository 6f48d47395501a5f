"""The two halves of a whole lane, and what moves their transistors apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.devices import Device, Part
from analogcorr.circuits.handles import saturation_current, source_of
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.common.units import thermal_voltage
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.spice.comments import SHARED_NODE
from analogcorr.spice.listing import Element
from analogcorr.spice.statements import Card

# Every part touches these nodes, so they say nothing of its half.
_COMMON_NODES = {"0", "vdd", "x", "y"}
_PROBE = re.compile(r"\b[vi]\(([^()]*)\)")
# How many words after its own two nodes name what controls a source: two nodes, or one source.
_CONTROL_WORDS = {"e": 2, "g": 2, "f": 1, "h": 1}


def _control_nodes(element: Element, circuit: Circuit) -> list[str]:
    """The nodes that a controlled source reads, or the two ends of a current that it reads."""
    card, elements = element.listed, circuit.listing.elements
    names = [name.strip() for probe in _PROBE.findall(card.text) for name in probe.split(",")]
    names += card.words[3 : 3 + _CONTROL_WORDS.get(card.letter, 0)]
    nodes: list[str] = []
    for name in names:
        nodes += elements[name].words[1:3] if name in elements else [name]
    return nodes


def _output_pair(circuit: Circuit) -> list[str]:
    """The two nodes whose difference is read; empty if there is no such pair."""
    if circuit.cell.ports == SHARED_NODE:
        return ["zp", "zn"]
    for source in circuit.sources:
        controls = dict.fromkeys(_control_nodes(source, circuit))
        nodes = [node for node in controls if node not in _COMMON_NODES]
        if source.listed.words[1] == circuit.output and len(nodes) == 2:
            return nodes
    return []


def _passive_ends(card: Card) -> list[str]:
    """A passive's two nodes. The resistor model R3 has its substrate between them."""
    has_substrate = card.letter == "n" and len(card.words) > 4
    if has_substrate:
        first_end, _substrate, second_end = card.words[1:4]
        return [first_end, second_end]
    return card.words[1:3]


def _neighbours(circuit: Circuit) -> dict[str, set[str]]:
    """By node, the nodes that one transistor, source or conducting passive connects it to.

    No path leads through a common node or through the cell's output.
    """
    node_groups: list[Sequence[str]] = [device.nodes[:3] for device in circuit.devices]
    for source in circuit.sources:
        node_groups.append([*source.listed.words[1:3], *_control_nodes(source, circuit)])
    for part in circuit.passives:
        cards = [element.listed for element in part.elements]
        node_groups += [_passive_ends(card) for card in cards if card.letter != "c"]
    neighbours: dict[str, set[str]] = defaultdict(set)
    for group in node_groups:
        inner_nodes = set(group) - _COMMON_NODES
        for node in inner_nodes:
            neighbours[node] |= inner_nodes - {circuit.output}
    return neighbours


def _nodes_of(part: Part) -> Sequence[str]:
    """The nodes by which a part acts on others, which leaves out a bulk or a substrate."""
    if isinstance(part, Device):
        return part.nodes[:3]
    return [node for element in part.elements for node in _passive_ends(element.listed)]


def _distances(
    parts: Sequence[Part], neighbours: dict[str, set[str]], start: str, outputs: list[str]
) -> list[int]:
    """For each part, how many others lie between it and the node `start`, by paths that pass
    through none of the `outputs`. One that cannot be reached is further than any that can."""
    distances = {start: 0}
    frontier = {start}
    steps = 0
    while frontier:
        steps += 1
        adjacent = {other for node in frontier for other in neighbours[node]}
        frontier = adjacent - distances.keys() - set(outputs)
        distances |= dict.fromkeys(frontier, steps)
    unreachable = len(neighbours)
    return [min(distances.get(node, unreachable) for node in _nodes_of(part)) for part in parts]


def _halves(circuit: Circuit, parts: Sequence[Part], outputs: list[str]) -> Array:
    """For each part, 1 if the first of the two `outputs` is nearer to it, −1 if the second is, and
    0 if it serves both alike."""
    neighbours = _neighbours(circuit)
    to_first, to_second = (_distances(parts, neighbours, output, outputs) for output in outputs)
    return np.sign(np.subtract(to_second, to_first))


def transistor_halves(circuit: Circuit) -> Array | None:
    """Assign each transistor to a half of the lane, by which of the two outputs is nearer to it.

    The value is 1 for the first output, −1 for the second, and 0 for a transistor that serves both
    alike. The result is None if the cell has no two outputs.
    """
    outputs = _output_pair(circuit)
    return _halves(circuit, circuit.devices, outputs) if outputs else None


def halves_by_name(circuit: Circuit) -> dict[str, float]:
    """The half of every transistor and passive of a shared-node cell: 1 if it is nearer to zp, −1
    if it is nearer to zn, and otherwise 0."""
    parts = [*circuit.devices, *circuit.passives]
    halves = _halves(circuit, parts, _output_pair(circuit)).tolist()
    return {part.name: half for part, half in zip(parts, halves, strict=True)}


def _threshold_shift(device: Device, temp: float) -> tuple[str, float]:
    """The target that moves a transistor's threshold or V_BE at `temp` in °C, and its change for
    each volt by which the magnitude of that voltage rises."""
    if not device.is_mos:
        target, nominal = saturation_current(device)
        return target, -nominal / thermal_voltage(temp)
    target = device.vector("delvto") if device.shiftable else source_of(device.elements[0])
    # A pmos has a negative threshold, except in PSP, which works with magnitudes.
    return target, 1.0 if device.kind == "nmos" or device.psp else -1.0


def threshold_variables(circuit: Circuit) -> MismatchVariables:
    """Make a variable for each transistor, which raises its threshold, or its V_BE, by one volt."""
    shifts = [_threshold_shift(device, circuit.condition.temp) for device in circuit.devices]
    return MismatchVariables(
        owners=tuple(device.name for device in circuit.devices),
        targets=tuple(target for target, _ in shifts),
        matrix=np.diag([per_volt for _, per_volt in shifts]),
    )


def _bias_figures(device: Device) -> tuple[str, ...]:
    """The names of a transistor's current, and then of each conductance and its voltage."""
    if device.compact and not device.psp:
        raise InputError(
            f"the Verilog-A model of {device.name} does not report its bias in a form that "
            f"analogcorr knows, so it cannot be warmed alone; leave out {option('temp_difference')}"
        )
    if not device.is_mos:
        return ("ic", "gm", "vbe")
    if device.bsim or device.psp:
        return ("id", "gm", "vgs", "gds", "vds", "gmbs", "vbs")
    return ("id", "gm", "vgs", "gds", "vds")


def _equivalent_threshold_rise(device: Device, cold: Array, warm: Array) -> float:
    """The rise in volts of a transistor's threshold that changes its current as warming did.

    `cold` and `warm` hold its `_bias_figures` at some inputs, shape (figures, inputs). The result
    is the mean over the inputs, weighted by gm.
    """
    figures = _bias_figures(device)
    change, mean = warm - cold, (warm + cold) / 2
    if device.psp:  # It reports vsb in place of vbs.
        change[-1] *= -1
    # With its drain below its source, a device's figures are those of its mirror image.
    is_forward = mean[figures.index("vds")] >= 0 if device.is_mos else np.ones(mean.shape[1])
    conductances, voltage_changes = mean[1::2], change[2::2]
    unexplained_current = change[0] - (conductances * voltage_changes).sum(axis=0)
    gm = mean[figures.index("gm")]
    return float(-(is_forward @ unexplained_current) / (is_forward @ gm + 1e-300))


def volts_per_kelvin(
    circuit: Circuit,
    bench: Sequence[str],
    states: Array,
    engine: Engine,
    *,
    targets: tuple[str, ...] = ("@vx[dc]", "@vy[dc]"),
) -> Array:
    """For each transistor, the rise of its threshold that changes its current as a kelvin does.

    ngspice cannot give a BSIM device a temperature of its own. So the whole cell is warmed, at each
    row of `states`, and what the moving of a device's terminals explains is taken off. A row holds
    the values of the `targets`, by default x and y. `bench` holds any lines that the cell needs
    besides the sources of x and y.
    """
    by_device = [list(map(device.vector, _bias_figures(device))) for device in circuit.devices]
    vectors = tuple(vector for device_vectors in by_device for vector in device_vectors)
    lines = ["vx x 0 0", "vy y 0 0", *bench, *circuit.instance_lines]

    def job_at(rise: float) -> Job:
        """The job that solves the cell in all `states`, when it is warmer by `rise` kelvin."""
        condition = replace(circuit.condition, temp=circuit.condition.temp + rise)
        deck = replace(circuit.definitions, condition=condition).deck(lines, dc=True)
        return Job(deck, ("op",), vectors, 1, targets=targets, shifts=states)

    outcomes = circuit.run_all(map(job_at, (-0.5, 0.5)), f"warming {circuit}", engine)
    cold, warm = (outcome.values[..., 0].T for outcome in outcomes)
    rises = []
    start = 0
    for device, device_vectors in zip(circuit.devices, by_device, strict=True):
        rows = slice(start, start + len(device_vectors))
        rises.append(_equivalent_threshold_rise(device, cold[rows], warm[rows]))
        start = rows.stop
    return np.array(rises)
