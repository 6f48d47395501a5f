"""A cell's output noise, from ngspice's small-signal noise analysis at several inputs."""

import math
from collections.abc import Mapping

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# Slower noise is taken for drift, which calibration has to remove.
SLOWEST_NOISE_HZ = 1.0


def _input_source(node: str) -> str:
    """The line of the source that holds an input. ngspice's noise analysis wants one AC source, to
    refer the noise to, and that of x serves."""
    line = f"v{node} {node} 0 dc 0"
    return f"{line} ac 1" if node == "x" else line


def simulate_noise(
    circuit: Circuit,
    inputs: Mapping[str, Array],
    low_hz: float,
    high_hz: float,
    engine: Engine,
    *,
    output: str = "",
    per_decade: int = 10,
) -> tuple[Array, Array]:
    """The noise spectrum of a cell at each of several DC states.

    inputs: for each node that the bench holds, its voltage in each state. One of them must be x.
    output: the node whose noise is wanted; by default the cell's output.

    Returns frequencies that cover at least `low_hz` to `high_hz`, and the one-sided density in
    V²/Hz, shape (states, frequencies).
    """
    intervals = max(math.ceil(per_decade * math.log10(high_hz / low_hz)), 1)
    frequency = low_hz * 10 ** (np.arange(intervals + 1) / per_decade)
    # ngspice tests for the last frequency with a tolerance, so stop clear of any point.
    stop_hz = frequency[-1] * 10 ** (0.3 / per_decade)
    analysis = f"noise v({output or circuit.output}) vx dec {per_decade} {low_hz:.9g} {stop_hz:.9g}"
    job = Job(
        circuit.definitions.deck([*map(_input_source, inputs), *circuit.instance_lines]),
        # The analysis leaves two plots, and the spectrum is in the earlier one.
        commands=(analysis, "setplot previous"),
        vectors=("onoise_spectrum",),
        points=len(frequency),
        targets=tuple(f"@v{node}[dc]" for node in inputs),
        shifts=np.column_stack(list(inputs.values())),
    )
    volts_per_root_hz = engine.run(job, f"the noise of {circuit}").values[:, 0]
    return frequency, volts_per_root_hz**2
