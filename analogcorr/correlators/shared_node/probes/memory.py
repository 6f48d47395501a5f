"""Measuring what a cell keeps of the record before: a few lanes take one record after several
others."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.engine.engine import Engine
from analogcorr.theory.shared_node.memory import Memory, Reader

# x + y and x − y of the record, in input levels, for four lanes. Its R is 0.6.
_RECORD = np.array([[0.5, -1.3, 1.8, -2.8], [-0.9, 1.4, 0.3, -0.6]])
# A record whose readings differ by less than this share of the span, whatever came before it, shows
# no memory. That is about the error of the time steps.
_NEGLIGIBLE_SHARE = 1e-3
_MOST_RESTS = 5


@dataclass(frozen=True, eq=False)
class MemoryTest:
    """One record, read after an empty one, after itself, after its negative, and after itself with
    y negated. The first two differ by all the memory. The third has the same last readings as the
    second and the opposite last samples, and the fourth tells x from y and zp from zn.

    inputs: x + y and x − y of all the records, shape (2, records, lanes).
    readings: their zp and zn, shape (2, records).
    high_pass_decay: as in `Memory`, which another run has to find.
    """

    inputs: Array
    readings: Array
    high_pass_decay: float = 0.0

    # Which of the records are that one.
    _IS_REPEAT = np.array([True, True, False, True, False, True])

    @classmethod
    def run(cls, schedule: Schedule, input_level: float, engine: Engine) -> "MemoryTest":
        """Run the lanes through those records. Only a schedule without rests serves for `fit`."""
        record = input_level * _RECORD
        inputs = np.stack([record, record, -record, record, record[::-1], record], axis=1)
        circuit = schedule.circuit
        job = schedule.array(inputs).job()
        time, *nodes = circuit.run(job, f"the memory of {circuit}", engine).values[0]
        slots = schedule.slots(inputs.shape[1])
        readings = [schedule.sampled(time, z, slots, schedule.knots[-1:])[:, 0] for z in nodes]
        return cls(inputs, np.array(readings))

    def rests_needed(self, span_v: float) -> int:
        """How many empty records it takes to forget one, in a cell whose readings span so many
        volts. Each is taken to leave the same share of what the one before has left."""
        share = float(np.ptp(self.readings[:, self._IS_REPEAT], axis=1).max() / span_v)
        rests = 0
        while share ** (rests + 1) > _NEGLIGIBLE_SHARE and rests < _MOST_RESTS:
            rests += 1
        return rests

    def fit(self, read: Reader) -> Memory:
        """The memory that explains the readings, for lanes that `read` records without any."""
        return Memory.fit(
            read, x_and_y(*self.inputs), self.readings, self._IS_REPEAT, self.high_pass_decay
        )
