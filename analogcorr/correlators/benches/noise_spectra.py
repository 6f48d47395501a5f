"""A cell's output noise, from ngspice's small-signal noise analysis at several inputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# Slower noise is taken for drift, which calibration has to remove.
SLOWEST_NOISE_HZ = 1.0


@dataclass(frozen=True)
class NoiseSweep:
    """The frequencies of a noise analysis, which start at `low_hz` and reach at least `high_hz`."""

    low_hz: float
    high_hz: float
    per_decade: int

    @classmethod
    def ending_at(cls, low_hz: float, high_hz: float, per_decade: int) -> "NoiseSweep":
        """The sweep that starts near `low_hz`, and whose last frequency is `high_hz`."""
        intervals = round(per_decade * math.log10(high_hz / low_hz))
        return cls(high_hz / 10 ** (intervals / per_decade), high_hz * (1 - 1e-9), per_decade)

    @property
    def frequency(self) -> Array:
        """The frequencies in hertz."""
        intervals = max(math.ceil(self.per_decade * math.log10(self.high_hz / self.low_hz)), 1)
        return np.asarray(self.low_hz * 10 ** (np.arange(intervals + 1) / self.per_decade))

    def job(self, deck: str, output: str) -> Job:
        """The job that gives the noise of a deck's node, or of a pair such as `zp,zn`, in V/√Hz."""
        # ngspice tests for the last frequency with a tolerance, so stop clear of any point.
        stop_hz = self.frequency[-1] * 10 ** (0.3 / self.per_decade)
        sweep = f"dec {self.per_decade} {self.low_hz:.9g} {stop_hz:.9g}"
        return Job(
            # The analysis wants an AC source, to refer the noise to.
            f"{deck}\nvreference reference 0 dc 0 ac 1",
            # It leaves two plots, and the spectrum is in the earlier one.
            commands=(f"noise v({output}) vreference {sweep}", "setplot previous"),
            vectors=("onoise_spectrum",),
            points=len(self.frequency),
        )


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

    inputs: for each node that the bench holds, its voltage in each state.
    output: the node whose noise is wanted; by default the cell's output.

    Returns frequencies that cover at least `low_hz` to `high_hz`, and the one-sided density in
    V²/Hz, shape (states, frequencies).
    """
    sweep = NoiseSweep(low_hz, high_hz, per_decade)
    sources = [f"v{node} {node} 0 dc 0" for node in inputs]
    deck = circuit.definitions.deck([*sources, *circuit.instance_lines])
    job = replace(
        sweep.job(deck, output or circuit.output),
        targets=tuple(f"@v{node}[dc]" for node in inputs),
        shifts=np.column_stack(list(inputs.values())),
    )
    volts_per_root_hz = engine.run(job, f"the noise of {circuit}").values[:, 0]
    return sweep.frequency, volts_per_root_hz**2
