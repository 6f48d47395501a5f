"""Lanes in parallel on their two nodes, as one netlist that takes record after record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.benches import in_lane, lookup, waveform
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import EDGE_SHARE, Clocks
from analogcorr.circuits.mismatch.variables import Variables
from analogcorr.circuits.power import Wattmeter, joules_by_step, supply_and_rest
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.engine.job import Job
from analogcorr.spice.listing import TOP

_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-12 vntol=1e-7"
_STEPS_IN_A_RECORD = 40
_INPUT_EDGE = 0.01
# The logarithm of the ideal reset's conductance, when it is open and when it is closed.
_OPEN, _CLOSED = -45.0, 7.0
# The share of the read time in which it opens again.
_OPENING = 1e-4


@dataclass(frozen=True, eq=False)
class Timing:
    """When a record is read, in seconds from its start, and where the nodes start.

    A cell that is read at steady state has no `clocks` and no reset. One whose clocks do not repeat
    is reset by the bench, in a second half of each period.
    """

    read_s: float
    reset_v: float = 0.0
    clocks: Clocks | None = None

    @property
    def resets_ideally(self) -> bool:
        return self.clocks is not None and not self.clocks.period

    @property
    def cycle_s(self) -> float:
        """What a record takes, with an ideal reset counted as taking no time."""
        return self.clocks.period or self.read_s if self.clocks else self.read_s

    @property
    def period_s(self) -> float:
        """What it takes on the bench."""
        return self.cycle_s * (2 if self.resets_ideally else 1)


@dataclass(frozen=True, eq=False)
class LaneArray:
    """`inputs` are x and y, shape (2, records, lanes). Without `timing` it is a DC sweep.

    In a transient, a record with no signal comes first, and each record's inputs arrive as soon as
    the one before has been read.
    """

    circuit: Circuit
    inputs: Array
    timing: Timing | None

    @property
    def lanes(self) -> int:
        return int(self.inputs.shape[-1])

    @cached_property
    def read_times(self) -> Array:
        """The time of each reading, that of the empty record included."""
        assert self.timing is not None
        return self.timing.read_s + self.timing.period_s * np.arange(self.inputs.shape[1] + 1)

    @cached_property
    def meter(self) -> Wattmeter:
        """For every source of the array."""
        one, total = Wattmeter.of(self.circuit), Wattmeter()
        for lane in range(self.lanes):
            drivers = {f"{'v' if self.timing else 'b'}{n}{lane}": f"{n}{lane}" for n in "xy"}
            total += one.in_lane(lane).with_drivers(**drivers)
        resets = self.timing and self.timing.resets_ideally
        return total.with_drivers(vreset="reset") if resets else total

    def _driver(self, node: str, values: Array) -> list[str]:
        if self.timing is None:
            return lookup(f"b{node} {node} 0 v=", "v(step)", values)
        times = self.read_times[:-1, None] + [0.0, _INPUT_EDGE * self.timing.read_s]
        held = np.column_stack([np.append(0.0, values[:-1]), values])
        return waveform(f"v{node} {node} 0", times.ravel(), held.ravel())

    def _ideal_reset(self, timing: Timing) -> list[str]:
        """Its conductance rises exponentially, so the nodes fall smoothly whatever their size."""
        times = self.read_times[:, None] + timing.read_s * np.array([0.0, 0.5, 1 - _OPENING, 1.0])
        levels = np.tile([_OPEN, _CLOSED, _CLOSED, _OPEN], len(times))
        return [
            f"vreset reset 0 {timing.reset_v!r}",
            *waveform("vclosing closing 0", times.ravel(), levels),
            *(f"breset_{z} {z} reset i=v({z},reset)*exp(v(closing))" for z in ("zp", "zn")),
        ]

    def _repeated(self, timing: Timing, k: int, start: str) -> list[str]:
        """A clock that the cell gives once, for every record."""
        clocks = timing.clocks
        assert clocks is not None
        times = np.append(clocks.times, timing.read_s * np.array([1.001, 1.01]))
        levels = clocks.levels[[*clocks.states, 0, clocks.states[0]], k]
        starts = self.read_times[:, None] - timing.read_s
        return waveform(start, (starts + times).ravel(), np.tile(levels, len(starts)))

    def job(
        self, vectors: Sequence[str] = (), more: Iterable[str] = (), die: Iterable[float] = ()
    ) -> Job:
        """It returns the time or the step, zp, zn, and the `vectors`; `more` are further lines."""
        circuit, timing = self.circuit, self.timing
        circuit.require_copyable()
        bench, definitions = [*more, *circuit.links.values()], circuit.definitions
        for lane, (x, y) in enumerate(self.inputs.transpose(2, 0, 1)):
            bench += [*self._driver(f"x{lane}", x), *self._driver(f"y{lane}", y)]
            bench.append(f"xlane{lane} x{lane} y{lane} zp zn vdd cell")
        bench += circuit.floating.holding({f"xlane{k}.": f"{TOP}." for k in range(self.lanes)})
        wanted = tuple(dict.fromkeys(["v(zp)", "v(zn)", *vectors]))
        bench += [f".save {vector}" for vector in wanted]
        if timing is None:
            records = self.inputs.shape[1]
            bench += ["vstep step 0 0", "vonce once 0 0", ".save v(step)"]
            deck = definitions.deck(bench, die=list(die), dc=True)
            # As the outer loop of a sweep, each record is solved afresh.
            sweep = f"dc vonce 0 0 1 vstep 0 {records - 1} 1"
            return Job(deck, (sweep,), ("v(step)", *wanted), records)
        if timing.clocks:
            bench.append(f".ic v(zp)={timing.reset_v!r} v(zn)={timing.reset_v!r}")
        if timing.clocks and timing.resets_ideally:
            bench += self._ideal_reset(timing)
            definitions = timing.clocks.written_as(circuit, lambda *k: self._repeated(timing, *k))
        first, longest = EDGE_SHARE * timing.read_s, timing.read_s / _STEPS_IN_A_RECORD
        command = f"tran {first:.9g} {self.read_times[-1]:.12g} 0 {longest:.9g}"
        return Job(
            definitions.deck([*bench, _OPTIONS], die=list(die)), (command,), ("time", *wanted)
        )

    def mismatched_job(self, variables: Variables, z: Array) -> Job:
        """`job`, with the variables of each lane's cell as a row of `z`."""
        local = len(variables)
        targets = tuple(in_lane(t, lane) for lane in range(self.lanes) for t in variables.targets)
        shifts = np.reshape(z[:, :local] @ variables.matrix, (1, -1))
        return replace(self.job(die=z[0, local:].tolist()), targets=targets, shifts=shifts)

    def readings(self, time: Array, values: Array) -> Array:
        """A vector's value when each record is read."""
        return np.interp(self.read_times[1:], time, values) if self.timing else values

    def watts(self, found: dict[str, Array]) -> Array:
        """The power of one lane in each record, from the supply and from the other sources; shape
        (2, records). `found` holds the vectors of `meter`, and the time."""
        each, timing = self.meter.watts(found, self.circuit.condition.vdd), self.timing
        if timing is None:
            return supply_and_rest(each) / self.lanes
        time, joules = found["time"], []
        for start, end in zip(self.read_times, self.read_times[1:], strict=False):
            inside = (time >= start * (1 - 1e-9)) & (time <= end * (1 + 1e-9))
            at, watts = time[inside], each[:, inside]
            if timing.resets_ideally:
                # That reset takes no time, so what flows steadily while it lasts does not count.
                during = at < start + (1 - 0.999 * _OPENING) * timing.read_s
                watts = np.maximum(watts - during * watts[:, during][:, -1:], 0.0)
            input_edge = start + np.array([0.0, _INPUT_EDGE * timing.read_s])
            joules.append(supply_and_rest(joules_by_step(at, watts, input_edge).sum(axis=-1)))
        return np.transpose(joules) / timing.cycle_s / self.lanes
