"""The speed, energy and noise of a shared-node cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.caveats import Caveat
from analogcorr.correlators.costs import Costs, energy_by_source
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.choice import NominalLane
from analogcorr.correlators.shared_node.noise import (
    tabulated_noise_at_read_time,
    tabulated_noise_at_rest,
)
from analogcorr.correlators.shared_node.power import LaneWatts, start_lane_watts
from analogcorr.correlators.shared_node.probes.noise import (
    probed_noise_at_read_time,
    probed_noise_at_rest,
)
from analogcorr.correlators.shared_node.settling import (
    LEAST_FARADS,
    NodeSettling,
    node_farads,
    simulate_node_settling,
)
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.correlators.shared_node.trial import TRIAL_R
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.shared_node.lane_noise import NodeNoise

NOISE_UNKNOWN = Caveat(
    "noise-unknown",
    "the cell's noise is not known: ngspice finds noise about a DC state, and at DC the inputs do "
    "not reach this cell's devices",
)
_IDEAL_RESET = Caveat(
    "ideal-reset",
    "the reset is ideal and takes no time; with a switch and a repeating clock in the cell, its "
    "time and the clock's energy would count too",
)


@dataclass(frozen=True, eq=False)
class CostsAndNoise:
    """A cell's costs, and the noise that they sum up. `noise` is None if ngspice cannot find it."""

    costs: Costs
    noise: NodeNoise | None


def _costs_of_records(
    timing: RecordTiming,
    watts: LaneWatts,
    *,
    n: int,
    power_w: float,
    bandwidth_hz: float,
    warnings: tuple[Caveat, ...],
) -> Costs:
    """The costs of n lanes that each take `watts` for the time of a record. They have
    no area, no steps and no known noise yet."""
    joules, supply = watts.energies(n, timing.cycle_s)
    return Costs(
        warnings=warnings,
        cells=n,
        area_um2=0.0,
        power_w=power_w,
        energy_j=float(joules.sum()),
        energy_parts_j=energy_by_source(joules),
        supply_energy_j=supply.total_j,
        supply_energy_parts_j=supply.parts_j,
        settling_s=timing.cycle_s,
        mean_settling_s=timing.cycle_s,
        settling_tolerance=0.0,
        stepped="R",
        levels=np.zeros(0),
        step_seconds=np.zeros((0, 0)),
        step_time=np.zeros(0),
        step_error=np.zeros(0),
        bandwidth_hz=bandwidth_hz,
        noise_rms=math.nan,
        flicker_factor=1.0,
        noise_x=np.zeros(0),
        noise_by_x=np.zeros(0),
        frequency=np.zeros(0),
        noise_density=np.zeros(0),
    )


def _with_steps(costs: Costs, settling: NodeSettling) -> Costs:
    """The costs with the settling of the trial's records filled in, as steps of R."""
    # The trial goes from an empty record through TRIAL_R, which ends at 0 again. So the step of
    # record i is from levels[i] to the next level, round the cycle.
    levels = np.append(0.0, TRIAL_R[:-1])
    return replace(
        costs,
        mean_settling_s=float(settling.seconds.mean()),
        settling_tolerance=settling.tolerance_v,
        levels=levels,
        step_seconds=np.roll(np.diag(settling.seconds), 1, axis=1),
        step_time=settling.time,
        step_error=settling.error,
    )


def _with_noise(costs: Costs, noise: NodeNoise | None, setup: Setup) -> CostsAndNoise:
    """The costs with the noise of a chip's reading filled in, as its rms over the grid's R; or with
    a caveat if `noise` is None."""
    if noise is None:
        return CostsAndNoise(replace(costs, warnings=(*costs.warnings, NOISE_UNKNOWN)), None)
    grid = setup.grid
    # `grid.nodes` has more correlations than `grid.r`.
    at_r = np.searchsorted(grid.nodes, grid.r - 1e-12)
    rms_by_source = {
        source: float(np.sqrt(variance.sum(axis=0)[at_r].mean() / setup.n))
        for source, variance in noise.variances.items()
    }
    costs = replace(
        costs,
        noise_rms=math.hypot(*rms_by_source.values()),
        noise_parts=rms_by_source,
        frequency=noise.frequency,
        noise_density=noise.density,
    )
    return CostsAndNoise(costs, noise)


def _costs_at_read_time(
    nominal: NominalLane, timing: RecordTiming, watts: LaneWatts, setup: Setup, engine: Engine
) -> CostsAndNoise:
    """The costs of a cell whose nodes integrate until a set time. `watts` is one lane's power."""
    warnings = list(nominal.warnings)
    if timing.resets_ideally:
        warnings.append(_IDEAL_RESET)
    costs = _costs_of_records(
        timing,
        watts,
        n=setup.n,
        power_w=float(watts.delivered.sum()),
        # Integrating for a time T passes the noise of a band of 1/(2·T).
        bandwidth_hz=0.5 / timing.read_s,
        warnings=tuple(warnings),
    )
    if isinstance(nominal, NominalTables):
        noise = tabulated_noise_at_read_time(nominal, timing, setup, engine)
    else:
        noise = probed_noise_at_read_time(nominal, timing, setup, engine)
    return _with_noise(costs, noise, setup)


def _costs_at_steady_state(
    nominal: NominalLane, dc_watts: LaneWatts, setup: Setup, engine: Engine
) -> CostsAndNoise:
    """The costs of a cell that is read once its nodes have settled. Its power is the DC power
    `dc_watts`, while its energy is metered on records that follow each other that fast."""
    farads = node_farads(nominal, engine)
    settling = simulate_node_settling(nominal, farads, setup.input_level, engine)
    timing = settling.timing
    costs = _costs_of_records(
        timing,
        start_lane_watts(nominal.circuit, timing, setup.grid, nominal.trial.jumps, engine)(),
        n=setup.n,
        power_w=float(dc_watts.delivered.sum()),
        bandwidth_hz=setup.bandwidth or 2 / timing.read_s,
        warnings=nominal.warnings,
    )
    if isinstance(nominal, NominalTables):
        noise = tabulated_noise_at_rest(nominal, timing, farads + LEAST_FARADS, setup, engine)
    else:
        noise = probed_noise_at_rest(nominal, timing, setup, engine)
    return _with_noise(_with_steps(costs, settling), noise, setup)


def measure_costs(
    nominal: NominalLane, watts: LaneWatts, setup: Setup, engine: Engine
) -> CostsAndNoise:
    """The speed, energy and noise of a cell, with its areas left at 0.

    watts: a lane's power with the timing that the cell declares, or at DC if it has none.
    """
    if nominal.timing is None:
        return _costs_at_steady_state(nominal, watts, setup, engine)
    return _costs_at_read_time(nominal, nominal.timing, watts, setup, engine)
