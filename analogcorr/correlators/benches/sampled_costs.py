"""The costs of a cell that takes one sample after another, as soon as its output has settled.

Cells with one input and cells with two both work this way. Their settling time is the sample
period, and that sets the band in which their noise counts.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si
from analogcorr.correlators.benches.noise_spectra import SLOWEST_NOISE_HZ, simulate_noise
from analogcorr.correlators.benches.settling import Settling
from analogcorr.correlators.costs import Costs
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.sampling.sampled_noise import sample_variance


@dataclass(frozen=True, eq=False)
class SampledNoise:
    """A cell's output noise at each of several DC states, in signal units.

    density: one-sided, for each hertz; shape (states, len(frequency)).
    variance: of one sample, up to `bandwidth_hz`; shape (states,).
    variance_in_sum: what each sample adds to its lane's sum; shape (states,). It is above
        `variance` if the noise is slow, since slow noise does not average.
    """

    bandwidth_hz: float
    frequency: Array
    density: Array
    variance: Array
    variance_in_sum: Array
    warnings: tuple[Caveat, ...]


@dataclass(frozen=True, eq=False)
class NoiseOverSignal:
    """What a kind of cell makes of the DC states of a `SampledNoise`.

    variance, variance_in_sum, density: their means over the signal.
    x, variance_in_sum_by_x: a curve of that variance against the input, for a picture or a model.
    """

    variance: float
    variance_in_sum: float
    density: Array
    x: Array
    variance_in_sum_by_x: Array


def _bandwidth_warnings(bandwidth_hz: float, period_s: float) -> tuple[Caveat, ...]:
    """A caveat if an output filter of this bandwidth could not settle within a sample."""
    if bandwidth_hz >= 0.5 / period_s:
        return ()
    text = (
        f"a bandwidth of {format_si(bandwidth_hz, 'Hz')} would not let the output settle at "
        f"{format_si(1 / period_s, 'Hz')}; the noise is that of a slower, dearer correlator"
    )
    return (Caveat("bandwidth-narrow", text),)


def simulate_sampled_noise(
    circuit: Circuit, inputs: Mapping[str, Array], period_s: float, setup: Setup, engine: Engine
) -> SampledNoise:
    """The noise of a cell that is sampled every `period_s` seconds. `inputs` has the voltage of
    each input node in each DC state."""
    samples_in_lane = setup.n // setup.lanes
    # An output filter that settles within a sample has about this noise bandwidth.
    bandwidth_hz = setup.bandwidth or 1 / period_s
    # The band reaches at least a decade below the rate of whole records.
    low_hz = min(SLOWEST_NOISE_HZ, 0.1 / (samples_in_lane * period_s))
    if not 10 * low_hz <= bandwidth_hz <= 1e12:
        raise InputError(
            f"bandwidth={bandwidth_hz:g} must lie between {10 * low_hz:.3g} and 1e12 Hz"
        )
    frequency, density = simulate_noise(circuit, inputs, low_hz, bandwidth_hz, engine)
    rate_hz = 1 / period_s
    return SampledNoise(
        bandwidth_hz,
        frequency,
        density,
        variance=sample_variance(frequency, density, bandwidth_hz, rate_hz, 1),
        variance_in_sum=sample_variance(frequency, density, bandwidth_hz, rate_hz, samples_in_lane),
        warnings=_bandwidth_warnings(bandwidth_hz, period_s),
    )


def sampled_costs(
    settling: Settling,
    noise: SampledNoise,
    over_signal: NoiseOverSignal,
    *,
    cells: int,
    area_um2: float,
    power_w: float,
    energy_j: float,
    warnings: tuple[Caveat, ...],
) -> Costs:
    """Gather a cell's settling and noise into `Costs`. The keywords are its other fields."""
    return Costs(
        warnings=warnings,
        cells=cells,
        area_um2=area_um2,
        power_w=power_w,
        energy_j=energy_j,
        settling_s=settling.worst_s,
        mean_settling_s=settling.mean_s,
        settling_tolerance=settling.tolerance,
        levels=settling.levels,
        step_seconds=settling.seconds,
        step_time=settling.time,
        step_error=settling.error,
        bandwidth_hz=noise.bandwidth_hz,
        frequency=noise.frequency,
        noise_rms=float(np.sqrt(over_signal.variance)),
        flicker_factor=float(over_signal.variance_in_sum / over_signal.variance),
        noise_x=over_signal.x,
        noise_by_x=over_signal.variance_in_sum_by_x,
        noise_density=over_signal.density,
    )
