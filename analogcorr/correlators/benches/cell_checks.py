"""What every kind's sweep must know of a cell before its outcome can be trusted."""

from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.coupling import refuse_ac_coupling
from analogcorr.circuits.floating import TIE_SOURCE
from analogcorr.common.errors import InputError
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# An output that changes by less than this many signal units is taken not to have moved.
_UNMOVED = 1e-3


def may_bypass(circuit: Circuit) -> bool:
    """Whether ngspice may skip the evaluation of devices whose voltages have not changed.

    With BSIM3 3.0 and 3.1 it gives a skipped device the multiplier of another. So the answer is yes
    only if every transistor has a model that is known to be safe.
    """
    if any(part.kind == "transistor" for part in circuit.passives):
        return False
    return all(device.shiftable for device in circuit.devices if device.is_mos)


def bypass_option(circuit: Circuit) -> str:
    """The line of a deck that turns ngspice's bypass on where it is safe, and off elsewhere."""
    return f".options bypass={may_bypass(circuit):d}"


def refuse_open_inputs(circuit: Circuit, sweep: Job, engine: Engine) -> None:
    """Raise InputError for an input that only capacitors pass on, and for a floating gate whose
    voltage moves the outcome of the DC `sweep`. Any other floating gate may be a dummy's."""
    refuse_ac_coupling(circuit)
    if not circuit.floating.errors_if_sensed:
        return
    # Repeat the sweep with the floating nodes held at ground, at half the supply and at the supply.
    held_v = np.array([[0.0], [0.5], [1.0]]) * circuit.condition.vdd
    job = replace(sweep, targets=(f"@{TIE_SOURCE}[dc]",), shifts=held_v)
    _, outcome = next(engine.map([job]))
    if outcome.rejected:
        return
    # A run that failed gives NaN, which counts as having moved.
    if np.ptp(outcome.values, axis=0).max() < _UNMOVED:
        return
    first, *others = circuit.floating.errors_if_sensed
    more = f" (or one of {len(others)} more such nodes)" if others else ""
    raise InputError(f"{first}{more}, and the curve depends on its voltage; connect it")
