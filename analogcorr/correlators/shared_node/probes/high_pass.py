"""Inputs that come through a coupling capacitor with a bias resistor.

The capacitor takes up a share 1 − ρ of each record's input, and keeps a share ρ of its charge from
one record to the next. So it remembers little of each record, but for long.
"""

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine

# x and y of the one record with a signal, in input levels.
_SIGNAL = np.array([1.5, 0.9])
# A node counts if that record moves it by so many volts, and leaves this share of that behind.
_LEAST_MOVE_V, _LEAST_LEFT_SHARE = 1e-3, 3e-4
# The two measures of ρ must agree to this.
_DECAY_TOLERANCE = 0.1


def high_pass_decay(trial: LaneTrial, input_level: float, engine: Engine) -> float:
    """ρ of the inner nodes that lie behind such a capacitor; 0 if there are none.

    One lane takes a signal and then two empty records. If the signal moves such a node by 1, it is
    then at ρ − 1 and at ρ·(ρ − 1).
    """
    if not trial.inner_volts:
        return 0.0
    circuit, inputs = trial.array.circuit, np.zeros((2, 3, 1))
    inputs[:, 0, 0] = np.round(input_level * _SIGNAL, 7)
    array = LaneArray(circuit, inputs, trial.timing, empty_records=trial.array.empty_records)
    vectors, meters = voltmeters(trial.inner_volts, "inner")
    job = array.job([in_lane(v, 0) for v in vectors.values()], [in_lane(m, 0) for m in meters])
    time, _, _, *traces = circuit.run(job, f"the inner nodes of {circuit}", engine).values[0]
    volts = np.array([np.interp(array.read_times, time, trace) for trace in traces])

    decays = []
    for moved_v, left_v, later_v in volts[:, 1:] - volts[:, :1]:
        if abs(moved_v) > _LEAST_MOVE_V and _LEAST_LEFT_SHARE < -left_v / moved_v < 1:
            decay = 1 + left_v / moved_v
            if abs(later_v / left_v - decay) < _DECAY_TOLERANCE:
                decays.append(decay)
    # Rounding keeps the solver's noise out of the decks, and so out of the cache's keys.
    return round(float(np.median(decays)), 4) if decays else 0.0
