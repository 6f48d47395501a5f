"""What warming does to each transistor of a lane whose held nodes would float at DC."""

import numpy as np

from analogcorr.circuits.mismatch.halves import volts_per_kelvin
from analogcorr.common.arrays import Array
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes
from analogcorr.correlators.shared_node.probes.snapshots import take_snapshots
from analogcorr.engine.engine import Engine

# The lanes are warmed at this many times in a record.
_TIMES = 6


def probed_volts_per_kelvin(nominal: NominalProbes, input_level: float, engine: Engine) -> Array:
    """For each transistor, the rise of its threshold that changes its current as a kelvin does.

    It is found in snapshots at R = 0, which are spread over the times at which a current into zp or
    zn moves the reading. The cell must be read at a set time.
    """
    snapshots = take_snapshots(nominal, np.zeros(1), input_level, engine)
    window_edges = nominal.bench.schedule.window_edges
    by_window = np.abs(nominal.weights).sum(axis=(0, 1, 3)) * np.diff(window_edges)
    so_far = np.append(0.0, np.cumsum(by_window)) / by_window.sum()
    times_s = np.interp((np.arange(_TIMES) + 0.5) / _TIMES, so_far, window_edges)
    intervals = np.searchsorted(snapshots.edges_s[1:-1], times_s)
    bench, states = snapshots.bench, np.concatenate(snapshots.states[0, intervals])
    lines = bench.holding_lines()
    rises = volts_per_kelvin(bench.circuit, lines, states, engine, targets=bench.targets)
    # Rounding keeps the solver's noise out of the decks, and so out of the cache's keys.
    return np.round(rises, 7)
