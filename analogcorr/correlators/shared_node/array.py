"""Lanes in parallel on their two nodes, as one netlist that takes record after record.

This is the circuit as it is, with no model in between. It serves for the first trial of a cell, for
its energy and settling, and for checking a whole mismatched chip.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from analogcorr.circuits.benches import in_lane, lookup_source, pwl_source
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import EDGE_SHARE, Clocks
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.circuits.power import Wattmeter
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.engine.job import Job
from analogcorr.spice.listing import CELL_INSTANCE

_TRANSIENT_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-12 vntol=1e-7"
# A transient takes at least this many time steps in a read time.
_STEPS_IN_A_READ_TIME = 40
# And this many if it only watches the nodes for a window of time.
_STEPS_IN_A_WINDOW = 100
# A quick transient has no tolerance that a cell's femtocoulombs would reach, so its steps are set
# by the clocks and by their longest length. It takes a third of the time, runs that differ a little
# take the same steps, and readings move by about 0.1% of their span.
_QUICK_OPTIONS = ".options method=gear reltol=1e-4 chgtol=1e-13 abstol=1e-11 vntol=1e-6"
_QUICK_STEPS_IN_A_READ_TIME = 48
# What a transient tries in turn if its time step becomes too small: steps that follow the charges,
# which a quick one does not have at first, and then looser tolerances with the other method.
_FALLBACK_OPTIONS = (
    f"{_TRANSIENT_OPTIONS} trtol=7 itl4=100 pivrel=1e-3",
    ".options method=trap reltol=1e-3 chgtol=1e-16 abstol=1e-10 vntol=1e-5 trtol=7 "
    "itl4=100 pivrel=1e-3",
    # A source that jumps, as a comparator does, meets no tolerance for so small a charge.
    f"{_QUICK_OPTIONS} itl4=100",
)
# ngspice chooses its pivots at the operating point, where a node behind open switches has next to
# no conductance. Refusing that node as a pivot couples all lanes in the factored matrix, and 64
# lanes then take three times as long. So a chip of many lanes accepts small pivots, which the
# nodes' capacitances make large in the transient. The fallbacks return to ngspice's default.
_SMALL_PIVOTS = ".options pivrel=1e-10"
_FEWEST_LANES_FOR_SMALL_PIVOTS = 32
# The inputs move to their next values in this share of the read time.
_INPUT_EDGE_SHARE = 0.01
# A time step comes this share of the read time before a clock jumps.
_BEFORE_CORNER_SHARE = 3e-4
# The natural logarithm of the ideal reset's conductance in siemens, when it is open and closed.
_LOG_OPEN, _LOG_CLOSED = -45.0, 7.0
# The ideal reset opens again in this share of the read time.
_OPENING_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class RecordTiming:
    """How one record runs in time. There are three cases.

    - The cell's clocks repeat. They then reset the nodes themselves, once in their period.
    - Its clocks do not repeat once in a record, or it has none, and it is read at a set time. The
      bench then resets the nodes through an ideal switch, for one more read time after each
      reading, and starts the clocks anew.
    - `clocks` is None. The cell is read at steady state, and is given `read_s` to settle from the
      record before, with no reset.

    read_s: when the nodes are read, in seconds from the start of the record.
    reset_v: the voltage from which they start.
    """

    read_s: float
    reset_v: float = 0.0
    clocks: Clocks | None = None

    @property
    def resets_ideally(self) -> bool:
        """Whether the bench has to reset the nodes, since the cell's clocks do not."""
        return self.clocks is not None and not self.clocks.period

    @property
    def cycle_s(self) -> float:
        """The seconds that a record takes on a chip. An ideal reset counts as taking no time."""
        if self.clocks and self.clocks.period:
            return self.clocks.period
        return self.read_s

    @property
    def bench_period_s(self) -> float:
        """The seconds from one reading to the next in the simulation, any ideal reset included."""
        return 2 * self.cycle_s if self.resets_ideally else self.cycle_s

    @property
    def fewest_empty_records(self) -> int:
        """How many empty records a run must start with, for every delayed clock to be running."""
        if self.clocks is None:
            return 1
        late_records = (self.clocks.regular_from_s - self.read_s) / self.bench_period_s
        return 1 + max(math.ceil(late_records - 1e-9), 0)


def _weighted_lane(lane: int, weight: float) -> list[str]:
    """The lines of a lane that counts for `weight` lanes. It meets each node through an ammeter,
    and a controlled source adds the rest of its current."""
    lines = [f"xlane{lane} x{lane} y{lane} zp{lane} zn{lane} vdd cell"]
    for node in ("zp", "zn"):
        lines.append(f"v{node}{lane} {node}{lane} {node} 0")
        lines.append(f"f{node}{lane} 0 {node} v{node}{lane} {weight - 1:.9g}")
    return lines


@dataclass(frozen=True, eq=False)
class LaneArray:
    """The bench of several lanes on the nodes zp and zn.

    inputs: x and y, shape (2, records, lanes).
    timing: None for a DC sweep, with one point for each record. Otherwise the bench is a transient.
        Each record's inputs then arrive as soon as the one before has been read.
    empty_records: how many records without a signal a transient starts with; at least one.
    start_v: zp and zn at the start of a transient without clocks. By default their steady state.
    is_quick: whether a transient has loose tolerances and more steps of an even length.
    is_fine: whether it takes shorter steps, so that like records read alike to a few microvolts.
    has_forced_nodes: whether the caller's lines hold zp and zn, so that nothing may reset them.
    lane_weights: how many lanes each one counts for, shape (lanes,). By default one.
    """

    circuit: Circuit
    inputs: Array
    timing: RecordTiming | None
    _: KW_ONLY
    empty_records: int = 1
    start_v: tuple[float, float] | None = None
    is_quick: bool = False
    is_fine: bool = False
    has_forced_nodes: bool = False
    lane_weights: Array | None = None

    @property
    def lanes(self) -> int:
        """The number of lanes."""
        return int(self.inputs.shape[-1])

    @property
    def records(self) -> int:
        """The number of records, without the empty ones."""
        return int(self.inputs.shape[1])

    @cached_property
    def all_read_times(self) -> Array:
        """The time of each reading of a transient in seconds, those of the empty records too."""
        assert self.timing is not None
        count = self.empty_records + self.records
        return self.timing.read_s + self.timing.bench_period_s * np.arange(count)

    @property
    def read_times(self) -> Array:
        """The time of each reading of a transient in seconds, starting with that of the last empty
        record; shape (records + 1,)."""
        return self.all_read_times[self.empty_records - 1 :]

    # The netlist.

    def _driver_name(self, node: str) -> str:
        """The name of an input's source: independent in a transient, and behavioural at DC."""
        return f"v{node}" if self.timing else f"b{node}"

    def _driver(self, node: str, values: Array) -> list[str]:
        """The lines of the source that gives an input node its value in each record."""
        source = f"{self._driver_name(node)} {node} 0"
        if self.timing is None:
            return lookup_source(f"{source} v=", "v(step)", values)
        edges = self.read_times[:-1, None] + [0.0, _INPUT_EDGE_SHARE * self.timing.read_s]
        previous_values = np.append(0.0, values[:-1])
        return pwl_source(source, edges.ravel(), np.column_stack([previous_values, values]).ravel())

    def _lane_lines(self) -> list[str]:
        """The lines of every lane, with its two drivers."""
        circuit = self.circuit
        lines = list(circuit.global_port_sources.values())
        for lane, (x, y) in enumerate(self.inputs.transpose(2, 0, 1)):
            lines += [*self._driver(f"x{lane}", x), *self._driver(f"y{lane}", y)]
            if self.lane_weights is None:
                lines.append(f"xlane{lane} x{lane} y{lane} zp zn vdd cell")
            else:
                lines += _weighted_lane(lane, self.lane_weights[lane])
        copies = {f"xlane{lane}.": f"{CELL_INSTANCE}." for lane in range(self.lanes)}
        return [*lines, *circuit.floating.tie_lines(copies)]

    @property
    def _start_lines(self) -> list[str]:
        """The line that holds zp and zn at `start_v` until a transient starts, if that is given."""
        if self.start_v is None:
            return []
        zp_v, zn_v = self.start_v
        return [f".ic v(zp)={zp_v!r} v(zn)={zn_v!r}"]

    def _ideal_reset(self, timing: RecordTiming) -> list[str]:
        """The lines of a switch that ties both nodes to the reset level after each reading.

        Its conductance rises exponentially for half a read time, so that the nodes fall smoothly
        whatever their capacitance. It opens just before the next record starts.
        """
        shares = np.array([0.0, 0.5, 1 - _OPENING_SHARE, 1.0])
        times = self.all_read_times[:, None] + timing.read_s * shares
        log_siemens = np.tile([_LOG_OPEN, _LOG_CLOSED, _LOG_CLOSED, _LOG_OPEN], len(times))
        lines = [f"vreset reset 0 {timing.reset_v!r}"]
        lines += pwl_source("vclosing closing 0", times.ravel(), log_siemens)
        for node in ("zp", "zn"):
            lines.append(f"breset_{node} {node} reset i=v({node},reset)*exp(v(closing))")
        return lines

    def _repeated_clock(self, timing: RecordTiming, clock: int, source: str) -> list[str]:
        """The lines that repeat, in every record, a clock which the cell gives only once. `clock`
        is its index, and `source` is its name and its nodes."""
        clocks = timing.clocks
        assert clocks is not None
        # It keeps its last level, state 0, until just after the reading, and then starts over.
        times = np.append(clocks.times, timing.read_s * np.array([1.001, 1.01]))
        volts = clocks.levels[[*clocks.states, 0, clocks.states[0]], clock]
        record_starts = self.all_read_times[:, None] - timing.read_s
        return pwl_source(
            source, (record_starts + times).ravel(), np.tile(volts, len(record_starts))
        )

    def _corner_source(self, timing: RecordTiming, clocks: Clocks) -> list[str]:
        """The lines of a source that drives nothing, but puts a time step at each corner of clocks
        that repeat. Another comes just before, since rounding decides on which side of a jump the
        corner itself lies."""
        corners = clocks.corners[clocks.corners < clocks.period * (1 - 1e-9)]
        corners = np.union1d(corners, corners - _BEFORE_CORNER_SHARE * timing.read_s)
        times = np.ravel(self.all_read_times[:, None] - timing.read_s + corners)
        times = np.unique(times[times >= 0])
        return pwl_source("vcorners corners 0", times, np.arange(len(times)) % 2)

    def _dc_job(self, bench: list[str], vectors: tuple[str, ...], die: list[float]) -> Job:
        """The job that sweeps the lines of `bench` through the records at DC."""
        bench = [*bench, "vstep step 0 0", "vonce once 0 0", ".save v(step)"]
        deck = self.circuit.definitions.deck(bench, die=die, dc=True)
        # As the outer loop of a sweep, each record is solved afresh.
        analysis = f"dc vonce 0 0 1 vstep 0 {self.records - 1} 1"
        return Job(deck, (analysis,), ("v(step)", *vectors), points=self.records)

    def _transient_job(
        self, timing: RecordTiming, bench: list[str], vectors: tuple[str, ...], die: list[float]
    ) -> Job:
        """The job that runs the lines of `bench` until the last record has been read."""
        definitions = self.circuit.definitions
        if timing.clocks and not self.has_forced_nodes:
            bench = [*bench, f".ic v(zp)={timing.reset_v!r} v(zn)={timing.reset_v!r}"]
            if timing.resets_ideally:
                bench += self._ideal_reset(timing)
        if timing.clocks and timing.resets_ideally:
            repeated = partial(self._repeated_clock, timing)
            definitions = timing.clocks.definitions_with_sources(self.circuit, repeated)
        elif timing.clocks and timing.clocks.has_cut_pulse:
            bench = [*bench, *self._corner_source(timing, timing.clocks)]
        options, steps = _TRANSIENT_OPTIONS, _STEPS_IN_A_READ_TIME
        if self.is_fine:
            options += " trtol=1"
        if self.is_quick:
            options, steps = _QUICK_OPTIONS, _QUICK_STEPS_IN_A_READ_TIME
        deck = definitions.deck([*bench, *self._start_lines, options], die=die)
        first_step_s = EDGE_SHARE * timing.read_s
        longest_step_s = timing.read_s / steps
        analysis = f"tran {first_step_s:.9g} {self.read_times[-1]:.12g} 0 {longest_step_s:.9g}"
        return Job(deck, (analysis,), ("time", *vectors), fallback_options=_FALLBACK_OPTIONS)

    def job(
        self, vectors: Sequence[str] = (), meters: Iterable[str] = (), die: Iterable[float] = ()
    ) -> Job:
        """The run of lanes without mismatch. It returns the time (or at DC the record's index), zp,
        zn, and then `vectors`.

        meters: further lines of the test bench. die: the values of the die-to-die variables.
        """
        self.circuit.require_copyable()
        saved = tuple(dict.fromkeys(["v(zp)", "v(zn)", *vectors]))
        bench = [*meters, *self._lane_lines(), *(f".save {vector}" for vector in saved)]
        if self.timing is None:
            return self._dc_job(bench, saved, list(die))
        return self._transient_job(self.timing, bench, saved, list(die))

    def released_job(self, window_s: float) -> Job:
        """For an array without a timing: the transient in which lanes without mismatch keep the
        inputs of the first record, and zp and zn are let go from `start_v`. It returns the time,
        zp and zn."""
        bench = [*self._lane_lines(), "vstep step 0 0", *self._start_lines, ".save v(zp) v(zn)"]
        deck = self.circuit.definitions.deck([*bench, _TRANSIENT_OPTIONS])
        step_s = window_s / _STEPS_IN_A_WINDOW
        analysis = f"tran {step_s:.3g} {window_s:.3g} 0 {step_s:.3g}"
        return Job(deck, (analysis,), ("time", "v(zp)", "v(zn)"))

    def mismatched_job(
        self, variables: MismatchVariables, draws: Array, meters: Iterable[str] = ()
    ) -> Job:
        """The run of one mismatched chip, which returns the time, zp and zn.

        draws: the standard normal variables of each lane, shape (lanes, variables). A lane's own
            variables come first, and then those of the die.
        meters: further lines of the test bench.
        """
        of_lanes, of_die = draws[:, : len(variables)], draws[0, len(variables) :]
        targets = tuple(
            in_lane(target, lane) for lane in range(self.lanes) for target in variables.targets
        )
        shifts = np.reshape(of_lanes @ variables.matrix, (1, -1))
        if self.timing and self.lanes >= _FEWEST_LANES_FOR_SMALL_PIVOTS:
            meters = [*meters, _SMALL_PIVOTS]
        return replace(self.job(meters=meters, die=of_die.tolist()), targets=targets, shifts=shifts)

    # What a run shows.

    def readings(self, time: Array, values: Array) -> Array:
        """A vector's value when each record is read, shape (records,). `time` is the run's first
        vector."""
        if self.timing is None:
            return values
        return np.asarray(np.interp(self.read_times[1:], time, values))

    @cached_property
    def wattmeter(self) -> Wattmeter:
        """The meter of every source in the array: the cells' own, the drivers, and the reset."""
        of_one_cell, meter = Wattmeter.of(self.circuit), Wattmeter()
        for lane in range(self.lanes):
            meter += of_one_cell.in_lane(lane)
            for name in ("x", "y"):
                node = f"{name}{lane}"
                meter = meter.with_driver(self._driver_name(node), node, name)
        if self.timing and self.timing.resets_ideally:
            return meter.with_driver("vreset", "reset")
        return meter

    def corners_after(self, read_s: float) -> tuple[Array, Array]:
        """The times at which a source's slope changes between the reading at `read_s` and the next:
        those of the inputs, and those of the clocks."""
        timing = self.timing
        assert timing is not None
        of_inputs = read_s + np.array([0.0, _INPUT_EDGE_SHARE * timing.read_s])
        if timing.clocks is None:
            return of_inputs, np.zeros(0)
        record_starts = read_s - timing.read_s + np.array([[0.0], [timing.bench_period_s]])
        return of_inputs, np.ravel(record_starts + timing.clocks.corners)

    def reset_ends_after(self, read_s: float) -> float | None:
        """The time just before the ideal reset that follows the reading at `read_s` lets go; None
        if there is no such reset."""
        if self.timing is None or not self.timing.resets_ideally:
            return None
        return read_s + (1 - 0.999 * _OPENING_SHARE) * self.timing.read_s
