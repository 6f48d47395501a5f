"""A first look at a shared-node cell: a few nominal lanes together, in ngspice.

It says where the nodes go, which the tables then have to cover. It refuses a cell whose nodes do
not work, and gives the readings that the tables are checked against.
"""

from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import changing, find_clocks
from analogcorr.circuits.coupling import refuse_ac_coupling
from analogcorr.circuits.regions import rails, range_warnings, region_warnings, watched_vectors
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.units import format_si
from analogcorr.correlators.benches.records import typical_inputs
from analogcorr.correlators.shared_node.array import LaneArray, Timing
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import TOP

TRIAL_R = np.array([0.95, -0.95, 0.0])
# Simpson's rule over those.
TRIAL_WEIGHTS = np.array([1, 1, 4]) / 6
LANES = 12

_READ_RANGE = (1e-13, 1e4)
_STILL_V = 1e-4
_AT_RAIL_V = 0.02
# No node of a working cell goes further beyond a rail than this many volts for an input level.
_ASTRAY = 10.0
# A layout has thousands of nodes, and those of its transistors come first.
_MOST_INNER_NODES = 100


@dataclass(frozen=True, eq=False)
class Trial:
    """readings: zp and zn of each record, shape (2, records). passed: the lowest and the highest
    voltage on the way.

    rails: the lowest and the highest supply, in volts.
    time: of each point, or its record at steady state. paths: zp and zn at those points.
    inner: by node inside the cell, its voltage at those points, shape (lanes, points).
    """

    records: LaneArray
    readings: Array
    passed: tuple[float, float]
    warnings: tuple[str, ...]
    rails: tuple[float, float]
    time: Array
    paths: Array
    inner: dict[str, Array]


def timing_of(circuit: Circuit) -> Timing | None:
    """What the cell's comments say; None if it is read at steady state."""
    tags, path = circuit.cell.tags, circuit.cell.path
    if tags.read is None:
        for card in changing(circuit):
            raise InputError(
                f"{card.where}: {card.keyword} changes with time, so the cell has no steady state; "
                "add `* @read TIME`, or give it a constant value"
            )
        return None
    read_s = float(f"{circuit.evaluate(tags.read):.12g}")
    if not _READ_RANGE[0] <= read_s <= _READ_RANGE[1]:
        problem = "the nodes need time to move" if read_s < 1 else "the unit is the second"
        raise InputError(
            f"{path}: `@read {tags.read}` gives a read time of {format_si(read_s, 's')}, and "
            f"{problem}; give a time like 1n, or remove the comment to read at steady state"
        )
    reset_v = circuit.evaluate(tags.reset) if tags.reset else 0.0
    return Timing(read_s, reset_v, find_clocks(circuit, read_s))


def _remedy(timing: Timing | None) -> str:
    if timing:
        return (
            "read it earlier, or give it less current or more capacitance. If that rail is where "
            "it starts, say so with `* @reset VOLTS`, and read it later"
        )
    return (
        "give it a tail current that the lanes can balance, or add `* @read TIME` if it integrates"
    )


def _check_node(
    name: str,
    z: Array,
    circuit: Circuit,
    timing: Timing | None,
    level: float,
    supplies: tuple[float, float],
) -> list[str]:
    """Refuse a node that tells nothing of R, and warn of one that does so only in part."""
    (lowest, highest), start = supplies, timing.reset_v if timing else np.inf
    where = f"the node {name} of {circuit}"
    span = " to ".join(dict.fromkeys(f"{end:z.3g}" for end in (z.min(), z.max())))
    railed = (z <= lowest + _AT_RAIL_V) | (z >= highest - _AT_RAIL_V)
    railed &= np.abs(z - start) > 5 * _AT_RAIL_V
    astray = max(lowest - z.min(), z.max() - highest) > _ASTRAY * max(level, 1)
    still = np.ptp(z) < _STILL_V * min(level, 1)
    # A behavioural cell knows no rails, unless it is stuck at one.
    if astray or (railed.all() and (still or circuit.devices)):
        raise InputError(f"{where} runs to a rail, and reads {span} V; {_remedy(timing)}")
    if still:
        raise InputError(
            "\n".join(
                [
                    f"{where} never moves: it reads {span} V at every R. Check that the inputs "
                    "reach it, and that its devices are biased to conduct"
                    + f" when it starts at {start:g} V, which `* @reset` sets"
                    * bool(timing),
                    *circuit.notes,
                ]
            )
        )
    partly = circuit.devices and railed.any()
    text = f"{where} reaches a rail at some R, reading {span} V; {_remedy(timing)}"
    return [Caveat("node-at-rail", text)] if partly else []


def _inner_nodes(circuit: Circuit) -> list[str]:
    """The cell's own nodes at which a transistor or a capacitor stores charge."""
    nodes = [node for device in circuit.devices for node in device.nodes]
    for part in circuit.passives:
        if part.kind == "capacitor":
            nodes += [node for element in part.elements for node in element.listed.words[1:3]]
    # What lies inside a device of the process means nothing to the designer.
    parts = (*circuit.devices, *circuit.passives)
    hidden = tuple(f"{p.elements[0].layers[0][1]}." for p in parts if p.elements[0].layers)
    own = [n for n in dict.fromkeys(nodes) if n.startswith(f"{TOP}.") and not n.startswith(hidden)]
    return own[:_MOST_INNER_NODES]


def try_out(circuit: Circuit, input_level: float, engine: Engine) -> Trial:
    """A record at each of `TRIAL_R`."""
    timing = timing_of(circuit)
    if timing is None:
        refuse_ac_coupling(circuit)
    records = LaneArray(circuit, typical_inputs(TRIAL_R, LANES, input_level), timing)
    watched, meters = watched_vectors(circuit)
    inner, inner_meters = voltmeters(_inner_nodes(circuit), "inner")
    watched, meters = inner | watched, [*meters, *inner_meters]
    copies = {key: [in_lane(vector, k) for k in range(LANES)] for key, vector in watched.items()}
    job = records.job(
        [vector for each in copies.values() for vector in each],
        [in_lane(line, k) for line in meters for k in range(LANES)],
    )
    try:
        outcome = circuit.run(job, f"a trial of {LANES} lanes of {circuit}", engine)
    except SimulationError as error:
        if timing:
            raise
        raise SimulationError(
            f"{circuit} finds no steady state, as when a node runs to a rail or nothing holds it; "
            f"{_remedy(None)}. ({error.reason})",
            error.deck,
        ) from None
    found = dict(zip(job.vectors, outcome.values[0], strict=True))
    time, paths = outcome.values[0, 0], outcome.values[0, 1:3]
    readings = np.array([records.readings(time, path) for path in paths])
    values = {
        key: np.concatenate([records.readings(time, found[vector]) for vector in each])
        for key, each in copies.items()
    }
    supplies, notes = rails(circuit, values), []
    for name, z in zip(("zp", "zn"), readings, strict=True):
        notes += _check_node(name, z, circuit, timing, input_level, supplies)
    weight = np.tile(TRIAL_WEIGHTS, LANES) / LANES
    notes += region_warnings(circuit, values, weight, weight > 0)
    notes += range_warnings(circuit, input_level)
    return Trial(
        records,
        readings,
        passed=(float(paths.min()), float(paths.max())),
        warnings=tuple(notes),
        rails=supplies,
        time=time,
        paths=paths,
        inner={node: np.array([found[vector] for vector in copies[node]]) for node in inner},
    )
