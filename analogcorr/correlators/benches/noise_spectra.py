"""A cell's output noise, from ngspice's small-signal noise analysis at several inputs."""

import math
from collections.abc import Mapping

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import format_si
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# Slower noise is taken for drift, which calibration has to remove.
SLOWEST_NOISE_HZ = 1.0


def noise_band(given: float | None, period: float, samples: int) -> tuple[float, float, list[str]]:
    """The lowest and the highest frequency for a lane that takes so many samples, and caveats."""
    # An output filter that settles within a sample has about this noise bandwidth.
    bandwidth = given or 1 / period
    low = min(SLOWEST_NOISE_HZ, 0.1 / (samples * period))
    if not 10 * low <= bandwidth <= 1e12:
        raise InputError(f"bandwidth={bandwidth:g} must lie between {10 * low:.3g} and 1e12 Hz")
    narrow = (
        f"a bandwidth of {format_si(bandwidth, 'Hz')} would not let the output settle at "
        f"{format_si(1 / period, 'Hz')}; the noise is that of a slower, dearer correlator"
    )
    return low, bandwidth, [narrow] if bandwidth < 0.5 / period else []


def simulate_noise(
    circuit: Circuit,
    inputs: Mapping[str, Array],
    low: float,
    high: float,
    engine: Engine,
    output: str = "",
    per_decade: int = 10,
) -> tuple[Array, Array]:
    """Frequencies that cover at least `low` to `high` hertz, and the one-sided noise density of
    the output in V²/Hz, shape (cases, frequencies). `inputs` has each node's voltage in each case.
    """
    intervals = max(math.ceil(per_decade * math.log10(high / low)), 1)
    frequency = low * 10 ** (np.arange(intervals + 1) / per_decade)
    # ngspice tests for the last frequency with a tolerance, so stop clear of any point.
    stop = frequency[-1] * 10 ** (0.3 / per_decade)
    sources = [f"v{node} {node} 0 dc 0{' ac 1' * (node == 'x')}" for node in inputs]
    analysis = f"noise v({output or circuit.output}) vx dec {per_decade} {low:.9g} {stop:.9g}"
    job = Job(
        circuit.definitions.deck([*sources, *circuit.instance]),
        (analysis, "setplot previous"),
        ("onoise_spectrum",),
        len(frequency),
        tuple(f"@v{node}[dc]" for node in inputs),
        np.column_stack(list(inputs.values())),
    )
    return frequency, engine.run(job, f"the noise of {circuit}").values[:, 0] ** 2
