"""One device at a time, pushed away from its nominal value."""

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.foundry import Effect
from analogcorr.circuits.mismatch.halves import threshold_variables
from analogcorr.circuits.mismatch.variables import MismatchVariables, effect_matrix

# The size of one fault: in volts for a transistor, and in σ for a resistor or a capacitor.
STEP_V = 1e-3
STEP_SIGMAS = 0.2


def fault_variables(circuit: Circuit, mismatch: MismatchVariables) -> MismatchVariables:
    """Make one variable for each device, which moves that device alone by one step.

    It raises a transistor's threshold, and moves the first of a passive's `mismatch` variables.
    """
    effects: dict[str, Effect] = {}
    per_volt = threshold_variables(circuit)
    for name, row in zip(per_volt.owners, per_volt.matrix, strict=True):
        effects[name] = dict(zip(per_volt.targets, STEP_V * row, strict=True))
    for name, row in zip(mismatch.owners, STEP_SIGMAS * mismatch.matrix, strict=True):
        if name not in effects:
            shifts = zip(mismatch.targets, row, strict=True)
            effects[name] = {target: shift for target, shift in shifts if shift}
    targets, matrix = effect_matrix(list(effects.values()))
    return MismatchVariables(tuple(effects), targets, matrix)
