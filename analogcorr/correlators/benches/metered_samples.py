"""The energy of a cell that takes one sample after another, metered in a transient."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.benches import pwl_source
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.power import Wattmeter, joules_by_step, step_means, supply_and_rest
from analogcorr.circuits.supply import supply_watts
from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.settling import TRANSIENT_OPTIONS
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# The transient has at least this many time steps in a sample, and each input's edge takes this
# share of a sample.
_STEPS_IN_A_SAMPLE = 20
_EDGE_SHARE = 0.01


class SampleJoules(NamedTuple):
    """The energy that one cell takes during each sample, or during an average one.

    delivered: by the supply and by all other sources, shape (2, ...).
    from_supply: by the name of the source that would take it from vdd, each of the shape (...).
    """

    delivered: Array
    from_supply: dict[str, Array]


def rounded_period(period_s: float) -> float:
    """A sample period to three digits, which keep a deck and its cache key clear of rounding."""
    return float(f"{period_s:.3g}")


def meter_samples(
    circuit: Circuit, inputs: Mapping[str, Array], period_s: float, engine: Engine
) -> SampleJoules:
    """Give one cell consecutive samples, and meter each. `inputs` has those of each input node."""
    count = len(inputs["x"])
    # Each sample has two corners: where its edge ends, and where the next sample's begins.
    sample_corners = period_s * (np.arange(count)[:, None] + [_EDGE_SHARE, 1.0]).ravel()
    corners = np.append(0.0, sample_corners)
    meter = Wattmeter.of(circuit)
    for node in inputs:
        meter = meter.with_driver(f"v{node}", node)
    bench = [
        *circuit.instance_lines,
        *meter.lines,
        *(f".save {vector}" for vector in meter.vectors),
    ]
    for node, samples in inputs.items():
        at_corners = np.append(samples[0], np.repeat(samples, 2))
        bench += pwl_source(f"v{node} {node} 0", corners, at_corners)
    step_s = period_s / _STEPS_IN_A_SAMPLE
    job = Job(
        circuit.definitions.deck([*bench, TRANSIENT_OPTIONS]),
        commands=(f"tran {step_s:.9g} {corners[-1]:.12g} 0 {step_s:.9g}",),
        vectors=("time", *meter.vectors),
    )
    time, *metered = circuit.run(job, f"the transient of {circuit}", engine).values[0]
    sample_of_step = ((time[1:] + time[:-1]) / (2 * period_s)).astype(int)

    def by_sample(joules_in_steps: Array) -> Array:
        return np.bincount(sample_of_step, joules_in_steps, count)

    vdd, values = circuit.condition.vdd, dict(zip(meter.vectors, metered, strict=True))
    delivered = joules_by_step(time, supply_and_rest(meter.watts(values, vdd)), corners)
    means = {name: step_means(time, vector, corners) for name, vector in values.items()}
    return SampleJoules(
        np.array([by_sample(joules) for joules in delivered]),
        {
            name: by_sample(np.diff(time) * watts)
            for name, watts in supply_watts(meter, means, vdd).items()
        },
    )
