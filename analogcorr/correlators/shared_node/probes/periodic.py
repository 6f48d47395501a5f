"""Whether a clocked cell comes to repeat itself from record to record, and how soon."""

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.engine.engine import Engine

# A cell is watched for this many empty records, and if that is not enough, for the next number.
_WATCHED_RECORDS = (5, 48)
# x + y and x − y of the one record with a signal, in input levels.
_SIGNAL = np.array([2.4, 0.6])
# As shares of what that record moves a node by: how near to the last reading those of empty records
# must be to count as repeating, and how much may be left of that record at the end.
_REPEATING_SHARE = 1e-3
_FORGOTTEN_SHARE = 1e-2


def _readings_around_a_signal(
    schedule: Schedule, empty_records: int, input_level: float, engine: Engine
) -> Array:
    """zp and zn of one lane that takes so many empty records, one with a signal, and then as many
    empty ones again; shape (2, records)."""
    circuit = schedule.circuit
    inputs = np.zeros((2, 2 * empty_records, 1))
    inputs[:, empty_records - 1, 0] = input_level * _SIGNAL
    job = schedule.array(inputs).job()
    time, *nodes = circuit.run(job, f"the start of {circuit}", engine).values[0]
    slots = np.arange(2 * empty_records + 1)
    return np.array([schedule.sampled(time, z, slots, schedule.knots[-1:])[:, 0] for z in nodes])


def _never_periodic_error(circuit: Circuit, readings: Array) -> InputError:
    """The error for a cell whose empty records, with these readings of shape (2, records), still
    differ at the end."""
    steps = np.diff(readings[:, readings.shape[1] // 2 :])
    node = int(np.abs(steps).max(axis=1).argmax())
    name, size_mv = ("zp", "zn")[node], 1e3 * np.abs(steps[node]).max()
    if (steps[node] > 0).any() and (steps[node] < 0).any():
        return InputError(
            f"{circuit.cell.path} oscillates: without any signal, {name} reads up and down by "
            f"{size_mv:.3g} mV from one record to the next. Look for a loop with too much gain or "
            "delay, or a source that is not in step with the records; `verify` shows the transient"
        )
    return InputError(
        f"{circuit.cell.path} never reaches a periodic state: after {readings.shape[1]} records "
        f"without any signal, {name} still moves by {1e3 * abs(steps[node, -1]):.3g} mV in each. "
        "Reset every node that holds charge once in a record, or make its time constant shorter"
    )


def warm_up_records(
    circuit: Circuit, timing: RecordTiming, input_level: float, engine: Engine
) -> int:
    """How many empty records a run must start with, before each further one is like the last.

    A cell that oscillates, drifts on, or never forgets a record raises InputError.
    """
    schedule = Schedule(circuit, timing)
    for count in _WATCHED_RECORDS:
        readings = _readings_around_a_signal(schedule, count, input_level, engine)
        before, last_before = readings[:, :count], readings[:, count - 1 : count]
        signal_v = float(np.abs(readings[:, count] - last_before[:, 0]).max())
        is_off = np.abs(before - last_before).max(axis=0) > _REPEATING_SHARE * signal_v
        records_off = int(np.flatnonzero(is_off).max(initial=-1)) + 1
        # The last few are bound to be near the very last.
        is_periodic = records_off <= count // 2
        left_share = np.abs(readings[:, -1] - last_before[:, 0]).max() / (signal_v + 1e-300)
        if is_periodic and left_share <= _FORGOTTEN_SHARE:
            return max(records_off, 1)
    if not is_periodic:
        raise _never_periodic_error(circuit, before)
    raise InputError(
        f"{circuit.cell.path} never reaches a periodic state: {count} records later, its nodes "
        f"still hold {left_share:.0%} of a reading. Reset zp and zn once in a record"
    )
