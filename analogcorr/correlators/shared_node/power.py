"""The power of a lane on shared nodes, metered in an array that takes independent records."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.power import joules_by_step, step_means, supply_and_rest
from analogcorr.circuits.supply import supply_watts
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.metered_records import metered_records
from analogcorr.correlators.costs import SupplyEnergy
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming
from analogcorr.engine.engine import Engine
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.jumps import Jumps


class LaneWatts(NamedTuple):
    """The mean power of one lane.

    delivered: by the supply and by all other sources, shape (2,).
    from_supply: by the name of the source that would take it from vdd.
    """

    delivered: Array
    from_supply: dict[str, float]

    def energies(self, lanes: int, seconds: float) -> tuple[Array, SupplyEnergy]:
        """The energy of so many lanes in that time: as delivered, shape (2,), and from vdd."""
        joules = lanes * self.delivered * seconds
        by_source = {name: lanes * watts * seconds for name, watts in self.from_supply.items()}
        return joules, SupplyEnergy.of(by_source, delivered_j=float(joules.sum()))


def _without_steady_reset(watts: Array, time: Array, reset_end_s: float | None) -> Array:
    """Powers of the shape (sources, len(time)), less what flows steadily during an ideal reset that
    ends at `reset_end_s`, since that reset takes no time. The steady power is that at its end."""
    if reset_end_s is None:
        return watts
    is_resetting = time < reset_end_s
    steady_watts = watts[:, is_resetting][:, -1:]
    return np.maximum(watts - np.where(is_resetting, steady_watts, 0.0), 0.0)


def _record_joules(
    array: LaneArray, vectors: dict[str, Array], start_s: float, end_s: float
) -> tuple[Array, dict[str, float]]:
    """The energy of all lanes between one reading and the next, in the two forms of `LaneWatts`.
    `vectors` holds those of the wattmeter by name, and the time."""
    meter, vdd = array.wattmeter, array.circuit.condition.vdd
    is_inside = (vectors["time"] >= start_s * (1 - 1e-9)) & (vectors["time"] <= end_s * (1 + 1e-9))
    values = {name: vector[is_inside] for name, vector in vectors.items()}
    time, reset_end_s = values["time"], array.reset_ends_after(start_s)
    of_inputs, of_clocks = array.corners_after(start_s)

    watts = _without_steady_reset(meter.watts(values, vdd), time, reset_end_s)
    delivered = supply_and_rest(joules_by_step(time, watts, of_inputs).sum(axis=-1))

    # A driver pays for the net charge of each step, so the currents are averaged first.
    corners = np.append(of_inputs, of_clocks)
    means = step_means(time, np.array(list(values.values())), corners)
    by_source = supply_watts(meter, dict(zip(values, means, strict=True)), vdd)
    watts = _without_steady_reset(np.array(list(by_source.values())), time[1:], reset_end_s)
    return delivered, dict(zip(by_source, (watts @ np.diff(time)).tolist(), strict=True))


def _lane_watts(array: LaneArray, vectors: dict[str, Array]) -> LaneWatts:
    """The mean power of a lane over a run's records. The first is left out, since it only sets the
    state that the second starts from."""
    meter, vdd = array.wattmeter, array.circuit.condition.vdd
    if array.timing is None:
        delivered = supply_and_rest(meter.watts(vectors, vdd))[:, 1:].mean(axis=1)
        by_source = supply_watts(meter, vectors, vdd)
        return LaneWatts(
            delivered / array.lanes,
            {name: float(watts[1:].mean()) / array.lanes for name, watts in by_source.items()},
        )
    records = [_record_joules(array, vectors, *ends) for ends in pairwise(array.read_times[1:])]
    lane_seconds = array.lanes * len(records) * array.timing.cycle_s
    from_supply: dict[str, float] = {}
    for _, joules_by_source in records:
        for name, joules in joules_by_source.items():
            from_supply[name] = from_supply.get(name, 0.0) + joules / lane_seconds
    return LaneWatts(np.sum([joules for joules, _ in records], axis=0) / lane_seconds, from_supply)


def start_lane_watts(
    circuit: Circuit,
    timing: RecordTiming | None,
    grid: Grid,
    jumps: Jumps,
    engine: Engine,
    *,
    is_quick: bool = False,
) -> Callable[[], LaneWatts]:
    """Start to meter a lane, and return the function that waits for its mean power over independent
    records. Without `timing` it is the DC power, with nothing for switching. `is_quick` is as
    for a `LaneArray`."""
    records = metered_records(grid.r, grid.input_level, with_signs=bool(jumps))
    array = LaneArray(circuit, jumps.clear(records), timing, is_quick=is_quick)
    job = array.job(array.wattmeter.vectors, array.wattmeter.lines)
    outcome = circuit.start(job, f"the power of {circuit}", engine)
    return lambda: _lane_watts(array, dict(zip(job.vectors, outcome().values[0], strict=True)))
