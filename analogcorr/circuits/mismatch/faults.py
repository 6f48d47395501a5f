"""One device at a time, pushed away from its nominal value."""

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.halves import thresholds
from analogcorr.circuits.mismatch.variables import Variables

# What one step is for a transistor, in volts, and for a resistor or a capacitor, in sigmas.
STEP_V, STEP_SIGMAS = 1e-3, 0.2


def faults(circuit: Circuit, mismatch: Variables) -> Variables:
    """A variable for each transistor, which raises its threshold by a step, and one for each
    passive, which moves the first of its `mismatch` variables."""
    moved = thresholds(circuit)
    rows = {
        name: dict(zip(moved.targets, STEP_V * row, strict=True))
        for name, row in zip(moved.owners, moved.matrix, strict=True)
    }
    for name, row in zip(mismatch.owners, STEP_SIGMAS * mismatch.matrix, strict=True):
        rows.setdefault(name, {t: v for t, v in zip(mismatch.targets, row, strict=True) if v})
    targets = tuple(dict.fromkeys(target for row in rows.values() for target in row))
    matrix = np.array([[row.get(target, 0.0) for target in targets] for row in rows.values()])
    return Variables(tuple(rows), targets, matrix.reshape(len(rows), len(targets)))
