"""Whether a cell with a read time comes to repeat itself from record to record, and how soon."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import NoModelError
from analogcorr.common.units import format_si
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine

# A cell is watched for this many empty records, and if that is not enough, for the next number.
_WATCHED_RECORDS = (5, 40, 240)
# x + y and x − y of the one record with a signal, in input levels.
_SIGNAL = np.array([2.4, 0.6])
# The least that this record counts as moving a node by. Less would be lost in the solver's noise.
_LEAST_SIGNAL_V = 1e-3
# As shares of what that record moves a node by: how near to the last reading those of empty records
# must be to count as repeating, how small a steady step from each to the next, and how much may be
# left of that record at the end.
_REPEATING_SHARE = 1e-3
_STEADY_STEP_SHARE = 1e-4
_FORGOTTEN_SHARE = 3e-2
# The solver takes different time steps in each record, so its readings scatter. A scatter is put
# down to that if it is below both these shares, of a node's voltage and of the signal.
_SCATTER_SHARE_OF_LEVEL, _SCATTER_SHARE_OF_SIGNAL = 2e-3, 1e-2
# The reading of a signal may depend on the records before it by this share, and count as settled.
_SAME_SIGNAL_SHARE = 3e-3
# A change dies away if this share of it is left in the later half of the records that are watched.
_DYING_SHARE = 0.8
# A node oscillates if its change from one record to the next swings so many times in a record, each
# time by this share of its range. That is looked at in so many points.
_FEWEST_SWINGS, _SWING_SHARE, _POINTS_IN_A_RECORD = 3, 0.25, 1000
# A trial hints at a drift if a node takes steps of at least this size, within this ratio of each
# other.
_LEAST_DRIFT_V, _DRIFT_STEP_RATIO = 1e-4, 2.0

_REMEDY_FOR_DRIFT = (
    "Reset every node that holds charge once in a record, or make its time constant shorter"
)


def _run_lane(array: LaneArray, engine: Engine) -> Array:
    """The time, zp and zn of a lane, shape (3, points). The array should not be a quick one, whose
    long steps would damp an oscillation."""
    circuit = array.circuit
    return np.asarray(circuit.run(array.job(), f"the start of {circuit}", engine).values[0])


def _count_swings(trace: Array) -> int:
    """How many times a trace rises to a peak and falls again, by a good share of its range."""
    from scipy.signal import find_peaks  # It is slow to import, and only a failing cell needs it.

    return len(find_peaks(trace, prominence=_SWING_SHARE * np.ptp(trace))[0])


@dataclass(frozen=True, eq=False)
class _Watch:
    """One lane that took `count` empty records, one with a signal, and `count` empty ones again.

    time, node_volts: the points of the run, and zp and zn at them with the shape (2, points).
    """

    array: LaneArray
    count: int
    time: Array
    node_volts: Array

    @classmethod
    def run(
        cls, circuit: Circuit, timing: RecordTiming, count: int, input_level: float, engine: Engine
    ) -> "_Watch":
        """Run the lane."""
        inputs = np.zeros((2, 2 * count, 1))
        inputs[:, count - 1, 0] = np.round(x_and_y(*(input_level * _SIGNAL)), 7)
        array = LaneArray(
            circuit, inputs, timing, empty_records=timing.fewest_empty_records, is_fine=True
        )
        values = _run_lane(array, engine)
        return cls(array, count, values[0], values[1:])

    def _nodes_at(self, times: Array) -> Array:
        """zp and zn at some times, shape (2, *times.shape)."""
        return np.array([np.interp(times, self.time, volts) for volts in self.node_volts])

    @cached_property
    def _readings(self) -> Array:
        """zp and zn of every record, shape (2, 2·count + 1)."""
        return self._nodes_at(self.array.read_times)

    @property
    def _before(self) -> Array:
        """The readings of the empty records before the signal, shape (2, count)."""
        return self._readings[:, : self.count]

    @cached_property
    def _moves_v(self) -> Array:
        """How far the record with the signal, and each after it, is from the last before it."""
        return np.asarray(np.abs(self._readings[:, self.count :] - self._before[:, -1:]).max(0))

    @property
    def _signal_v(self) -> float:
        """How far the signal moves a node."""
        return max(float(self._moves_v[0]), _LEAST_SIGNAL_V)

    @cached_property
    def _node(self) -> int:
        """The index of the node whose later empty records differ most."""
        return int(np.ptp(self._before[:, self.count // 2 :], axis=1).argmax())

    @property
    def _steps_v(self) -> Array:
        """That node's steps from each empty record to the next, after the first."""
        return np.diff(self._before[self._node, 1:])

    @property
    def _most_scatter_v(self) -> float:
        """The most that the solver's time steps could make like records differ by."""
        level_v = float(np.abs(self._before).max())
        return min(_SCATTER_SHARE_OF_LEVEL * level_v, _SCATTER_SHARE_OF_SIGNAL * self._signal_v)

    def _tolerance_v(self, share: float) -> float:
        """How far two readings may differ and count as alike: by this share of the signal, or by
        the solver's scatter if the later empty records show more of that."""
        later = self._before[self._node, self.count // 2 :]
        steps_v, scatter_v = np.diff(later), float(np.ptp(later))
        if steps_v.min() < 0 < steps_v.max() and scatter_v < self._most_scatter_v:
            return max(share * self._signal_v, 2 * scatter_v)
        return share * self._signal_v

    @property
    def records_off(self) -> int:
        """How many records at the start are unlike the last one before the signal."""
        distances_v = np.abs(self._before - self._before[:, -1:]).max(axis=0)
        is_off = distances_v > self._tolerance_v(_REPEATING_SHARE)
        return int(np.flatnonzero(is_off).max(initial=-1)) + 1

    @property
    def is_calming(self) -> bool:
        """Whether the steps between empty records are dying away."""
        earlier, later = np.array_split(np.abs(self._steps_v), 2)
        return bool(later.max() < _DYING_SHARE * earlier.max())

    @property
    def repeats(self) -> bool:
        """Whether the empty records have come to read alike."""
        least_step_v = max(self._steps_v.min(), -self._steps_v.max())
        creeps = least_step_v > _STEADY_STEP_SHARE * self._signal_v and not self.is_calming
        # The last few are bound to be near the very last.
        return self.records_off <= self.count // 2 and not creeps

    @property
    def left_share(self) -> float:
        """The share of the signal's reading that is left at the end."""
        return float(self._moves_v[-1] / self._signal_v)

    @property
    def is_forgetting(self) -> bool:
        """Whether what the signal left is dying away."""
        return bool(self._moves_v[-1] < _DYING_SHARE * self._moves_v[self.count // 2])

    @property
    def oscillates_within_records(self) -> bool:
        """Whether the last two records before the signal differ by a wave that swings to and fro.
        The readings alone could take that for a slow drift."""
        reads = self.array.read_times[self.count - 3 : self.count]
        times = np.linspace(reads[:-1], reads[1:], _POINTS_IN_A_RECORD, axis=1)
        earlier, later = self._nodes_at(times)[self._node]
        # Where the time steps of two records differ, each edge of a clock leaves a narrow spike.
        change = later - earlier
        is_broad = np.ptp(np.quantile(change, [0.1, 0.9])) > _SWING_SHARE * np.ptp(change)
        is_large = np.ptp(change) > max(_REPEATING_SHARE * self._signal_v, self._most_scatter_v)
        return bool(is_broad and is_large and _count_swings(change) >= _FEWEST_SWINGS)

    def records_until_signal_repeats(self, engine: Engine) -> int:
        """For a lane whose empty records repeat: after how many of them a signal reads as it would
        at any later time. A bias that sets only the gain can still be on its way before that."""
        signal = self.array.inputs[:, self.count - 1 : self.count]

        @cache
        def reading_after(empty_records: int) -> Array:
            array = replace(self.array, inputs=signal, empty_records=empty_records)
            return _run_lane(array, engine)[1:, -1]

        records = self.array.empty_records + max(self.records_off - 1, 0)
        change_v = np.abs(self._readings[:, self.count] - reading_after(records)).max()
        while change_v > self._tolerance_v(_SAME_SIGNAL_SHARE):
            if 4 * records > _WATCHED_RECORDS[-1]:
                raise NoModelError(
                    f"{self.array.circuit.cell.path} never reaches a periodic state: after "
                    f"{records} records, the reading of one and the same signal goes on to move by "
                    f"{format_si(change_v, 'V')}. {_REMEDY_FOR_DRIFT}"
                )
            records *= 2
            change_v = np.abs(reading_after(2 * records) - reading_after(records)).max()
        return records

    def error(self) -> NoModelError:
        """The error for a cell that does not repeat, or does not forget."""
        path, name = self.array.circuit.cell.path, ("zp", "zn")[self._node]
        if self.repeats:
            return NoModelError(
                f"{path} never reaches a periodic state: {self.count} records after a signal, its "
                f"nodes still hold {self.left_share:.0%} of that reading. Reset zp and zn, and "
                "every other node that integrates, once in a record"
            )
        late_steps_v = self._steps_v[len(self._steps_v) // 2 :]
        if late_steps_v.min() < 0 < late_steps_v.max() or self.oscillates_within_records:
            return NoModelError(
                f"{path} oscillates: without any signal, {name} goes up and down out of step with "
                f"the records, and reads up to {format_si(np.abs(late_steps_v).max(), 'V')} "
                "differently from one to the next. Look for a free-running oscillator, or a loop "
                "with too much gain or delay"
            )
        return NoModelError(
            f"{path} never reaches a periodic state: after {self.count} records without any "
            f"signal, {name} still moves by {format_si(abs(late_steps_v[-1]), 'V')} in each. "
            f"{_REMEDY_FOR_DRIFT}"
        )


def warm_up_records(
    circuit: Circuit, timing: RecordTiming, input_level: float, engine: Engine
) -> int:
    """How many empty records a run must start with, before each further one is like the last.

    A cell that oscillates, drifts on, or never forgets a record raises NoModelError.
    """
    for count in _WATCHED_RECORDS:
        watch = _Watch.run(circuit, timing, count, input_level, engine)
        if watch.repeats and watch.left_share <= _FORGOTTEN_SHARE:
            return watch.records_until_signal_repeats(engine)
        is_improving = watch.is_forgetting if watch.repeats else watch.is_calming
        # An oscillation takes many time steps, so it is not watched for longer than it must be.
        if not is_improving and (count > _WATCHED_RECORDS[0] or watch.oscillates_within_records):
            break
    raise watch.error()


def hints_at_drift(trial: LaneTrial) -> bool:
    """Whether the sum of zp and zn, or some inner node, takes about the same step in each record of
    a trial. The signal would not do that, since it goes up and down."""
    traces = [
        trial.node_volts.sum(axis=0),
        *(volts.mean(0) for volts in trial.inner_volts.values()),
    ]
    steps = np.diff([np.interp(trial.array.read_times, trial.time, trace) for trace in traces])
    least_v = np.maximum(steps.min(axis=1), -steps.max(axis=1))
    is_even = np.abs(steps).max(axis=1) < _DRIFT_STEP_RATIO * least_v
    return bool((is_even & (least_v > _LEAST_DRIFT_V)).any())
