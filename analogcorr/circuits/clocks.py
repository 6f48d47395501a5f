"""The sources of a cell that change with time."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit, Definitions
from analogcorr.circuits.handles import card_identity
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, join_names
from analogcorr.common.units import format_si
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import CELL_INSTANCE, Element, plain_number
from analogcorr.spice.statements import Card

# An edge of no length takes this share of the read time, which is also a transient's first step.
EDGE_SHARE = 1e-3

# The nodes and the waveform of an independent source, which follow its name.
_WAVEFORM = re.compile(
    r"^\S+ \S+ (?:.* )?(?P<shape>pwl|pulse|sine?|exp|sffm|am|trnoise|trrandom)[ (](?P<arguments>.*)"
)
# The word `time` in a formula, and a voltage or a current that a formula reads.
_TIME = re.compile(r"(?<![\w.])time(?![\w.])")
_PROBE = re.compile(r"\b[vi]\s*\([^()]*\)")
# The XSPICE models that make a waveform of their own.
_GENERATORS = ("sine", "square", "triangle", "oneshot", "filesource", "d_osc", "d_pwm", "d_source")
# The number of arguments in pulse(low high delay rise fall width period).
_PULSE_ARGUMENTS = 7
# Each edge of a clock is cut into this many steps.
STATES_ON_AN_EDGE = 8
# A clock may pulse so many times in a record, and wait so many records for its first pulse.
_MOST_PULSES, _MOST_DELAYED_RECORDS = 128, 32
# Voltages, and times as shares of the read time, that agree to so many decimals are the same.
_VOLT_DECIMALS = 7
_TIME_DECIMALS = 9
# A period is taken to equal a time if it is at least this share of it.
_NEARLY_ONE = 1 - 1e-9
# A time is a whole number of periods if it is within this share of one.
_WHOLE_TOLERANCE = 1e-6
# A pulse that its period cuts short jumps back in this share of the read time.
_JUMP_SHARE = 1e-4


def _waveform_of(card: Card) -> re.Match[str] | None:
    """The `shape` and the `arguments` of the waveform on a listed source, if it has one."""
    return _WAVEFORM.search(card.text.partition(" ")[2])


def _changes_with_time(card: Card, circuit: Circuit) -> bool:
    """Whether an element of the listing changes with time.

    In the listing, functions are written out, and every expression of the time has become a
    behavioural source.
    """
    if card.letter in "vi":
        return bool(_waveform_of(card))
    if card.letter == "a":
        model = circuit.listing.models.get(card.words[-1])
        return model is not None and model_type(model) in _GENERATORS
    formula = card.text.partition("=")[2]
    return card.letter == "b" and bool(_TIME.search(_PROBE.sub("", formula)))


def _changing_elements(circuit: Circuit) -> list[Element]:
    """The elements of a cell that change with time."""
    cards = circuit.listing.elements
    return circuit.trace_elements(
        {instance: card for instance, card in cards.items() if _changes_with_time(card, circuit)}
    )


def time_varying_cards(circuit: Circuit) -> list[Card]:
    """The statements of a cell whose value depends on the time, each once."""
    return list(dict.fromkeys(element.card for element in _changing_elements(circuit)))


def clock_nodes(circuit: Circuit) -> list[str]:
    """The node inside a cell that each of its clocks drives, as ngspice names it."""
    nodes = []
    for element in _changing_elements(circuit):
        ends = element.listed.words[1:3]
        nodes += [node for node in ends if node.startswith(f"{CELL_INSTANCE}.")][:1]
    return list(dict.fromkeys(nodes))


def _frozen_elements(circuit: Circuit) -> list[Element]:
    """The elements that change with time in a cell that is simulated at DC.

    A cell with shared nodes has none: it follows its clocks, or else refuses them.
    """
    return [] if "zp" in circuit.cell.ports else _changing_elements(circuit)


def frozen_source_caveat(circuit: Circuit) -> Caveat | None:
    """The warning for a cell that is simulated at DC although some of it changes with time."""
    elements = _frozen_elements(circuit)
    if not elements:
        return None
    names = dict.fromkeys(f"{element.path} ({element.origin.where})" for element in elements)
    verbs = "change with time, but are" if len(names) > 1 else "changes with time, but is"
    return Caveat(
        "source-frozen",
        f"{join_names(names, 6)} {verbs} frozen at t = 0, or at the dc value if one is given, "
        "since this kind of cell is simulated at DC. Give a constant value for the phase that you "
        "mean, or write a shared-node cell with `* @read TIME`, whose clocks run",
    )


def _at_time_zero(card: Card) -> Card:
    """The card with 0 in place of each `time` in its formulas."""
    formula_start = re.search(r"[={']", card.text)
    if formula_start is None:
        return card
    head, formula = card.text[: formula_start.end()], card.text[formula_start.end() :]
    # A probe such as v(time) names a node, and stays.
    probe_or_time = f"(?P<probe>{_PROBE.pattern})|{_TIME.pattern}"
    text = head + re.sub(probe_or_time, lambda match: match["probe"] or "0", formula)
    return card if text == card.text else card.with_text(text)


def with_time_frozen(circuit: Circuit) -> Definitions:
    """The definitions with 0 for `time` in the formulas of a cell that is simulated at DC.

    In a DC sweep, ngspice would give `time` the value of the swept source.
    """
    if not any(element.listed.letter == "b" for element in _frozen_elements(circuit)):
        return circuit.definitions
    return replace(circuit.definitions, cards=tuple(map(_at_time_zero, circuit.definitions.cards)))


@dataclass(frozen=True, eq=False)
class _Wave:
    """A clock's first pulse, or all of it: `values` in volts at the corners `times`, in seconds.

    period: 0 if the clock does not repeat.
    is_cut_short: whether each pulse starts before the last is over.
    """

    times: Array
    values: Array
    period: float = 0.0
    is_cut_short: bool = False

    def __call__(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self.times, self.values))

    def written_out(self, end_s: float, *, has_always_run: bool) -> "_Wave":
        """The wave with all its pulses up to `end_s`. With `has_always_run` it also has those
        before its delay, as it does in any record but the first."""
        if not self.period:
            return self
        first = -math.ceil(self.times[-1] / self.period) if has_always_run else 0
        last = max(math.floor((end_s - self.times[0]) / self.period), first)
        starts = self.period * np.arange(first, last + 1)
        # Rounding must not put the end of one pulse after the start of the next.
        times = np.maximum.accumulate(np.add.outer(starts, self.times).ravel())
        return _Wave(times, np.tile(self.values, len(starts)))


def _pulse_wave(arguments: list[float], read_s: float) -> _Wave:
    """The wave of a `pulse(...)`."""
    padding = [0.0] * (_PULSE_ARGUMENTS - len(arguments))
    low, high, delay, rise, fall, width, period = arguments + padding
    rise, fall = rise or EDGE_SHARE * read_s, fall or EDGE_SHARE * read_s
    # A pulse without a width stays high until its period is over, or until after the read.
    times = np.cumsum([delay, rise, width or max(period, 2 * read_s), fall])
    wave = _Wave(times, np.array([low, high, high, low]), max(period, 0.0))
    if not 0 < period < _NEARLY_ONE * (times[-1] - delay):
        return wave
    # The next pulse cuts this one short.
    times = np.append(times[times < delay + period], delay + period)
    jump_s = min(_JUMP_SHARE * read_s, rise / 2)
    return _Wave(np.append(delay + jump_s, times[1:]), wave(times), period, is_cut_short=True)


def _parse_wave(element: Element, read_s: float) -> _Wave:
    """Read the wave of a voltage source with a plain `pwl` or `pulse`, and refuse any other."""
    card = element.card
    waveform = _waveform_of(element.listed)
    if waveform and card.letter == "v":
        words = re.split(r"[\s(),]+", waveform["arguments"].strip("() "))
        numbers = [value for value in map(plain_number, words) if value is not None]
        is_plain = len(numbers) == len(words) and len(numbers) >= 2
        if is_plain and waveform["shape"] == "pwl" and len(numbers) % 2 == 0:
            return _Wave(np.array(numbers[::2]), np.array(numbers[1::2]))
        if is_plain and waveform["shape"] == "pulse" and len(numbers) <= _PULSE_ARGUMENTS:
            return _pulse_wave(numbers, read_s)
    raise InputError(
        f"{card.where}: {card.keyword} changes with time in a way that analogcorr cannot "
        "follow; write each clock as a voltage source with a plain pulse(...) or pwl(...)"
    )


@dataclass(frozen=True, eq=False)
class Clocks:
    """The clocks of a cell from the start of a record until it is read, as a sequence of states.

    cards: the statement of each clock.
    levels: each clock's voltage in each state, shape (states, clocks). State 0 is the one in which
        the cell is read.
    times, states: times in seconds, up to the clocks' last move, and the state at each.
    period: the length of a record in seconds, after which all clocks repeat and so reset the cell.
        It is 0 if they do not repeat, or all repeat before the read. The bench then starts them
        anew in each record.
    corners: the times at which any clock starts or stops moving, from 0 to the end of the period,
        or without a period to the read.
    has_cut_pulse: whether a clock's period cuts its pulse short. ngspice then puts no time steps at
        its corners.
    regular_from_s: the time in a run from which no pulse is missing for its clock's delay.
    conflict: the message for clocks that have no common period, and otherwise empty. `period` then
        stands for the longest, which serves only to look at the cell.
    """

    cards: tuple[Card, ...]
    levels: Array
    times: Array
    states: Array
    period: float
    corners: Array
    has_cut_pulse: bool
    regular_from_s: float
    conflict: str

    def definitions_with_sources(
        self, circuit: Circuit, lines: Callable[[int, str], Sequence[str]]
    ) -> Definitions:
        """The circuit's definitions with other sources in place of the clocks.

        `lines(index, start)` returns the lines for the clock of that index, where `start` is the
        text of its name and its nodes.
        """
        indices = {card_identity(card): index for index, card in enumerate(self.cards)}

        def rewrite(card: Card) -> Card:
            """The statement, or the lines that replace it if it is a clock."""
            index = indices.get(card_identity(card))
            if index is None:
                return card
            return card.with_text("\n".join(lines(index, " ".join(card.words[:3]))))

        cards = tuple(map(rewrite, circuit.definitions.cards))
        return replace(circuit.definitions, cards=cards)

    def definitions_at_read_time(self, circuit: Circuit) -> Definitions:
        """The circuit's definitions with each clock held as it is at the read time."""
        read_levels = self.levels[0]
        return self.definitions_with_sources(
            circuit, lambda index, start: [f"{start} {read_levels[index]:.9g}"]
        )


def _waves_by_card(circuit: Circuit, read_s: float) -> dict[Card, _Wave]:
    """The wave of each statement that changes with time, which all its instances must share."""
    waves = {}
    elements = _changing_elements(circuit)
    for card in dict.fromkeys(element.card for element in elements):
        instances = [_parse_wave(element, read_s) for element in elements if element.card is card]
        if len({(*wave.times, *wave.values, wave.period) for wave in instances}) > 1:
            raise InputError(
                f"{card.where}: the instances of {card.keyword} have different waveforms; write "
                "each clock on a line of its own"
            )
        waves[card] = instances[0]
    return waves


def _voltages_at(waves: Sequence[_Wave], times: Array) -> Array:
    """Each clock's voltage at each time, shape (times, clocks)."""
    voltages = np.round([wave(times) for wave in waves], _VOLT_DECIMALS)
    return voltages.reshape(-1, len(times)).T


def _edges(waves: Sequence[_Wave], end_s: float) -> Array:
    """The start and the end of each stretch before `end_s` in which some clock moves and none
    turns, shape (edges, 2)."""
    corners = np.concatenate([[0.0, end_s], *(wave.times for wave in waves)])
    corners = end_s * np.unique(np.round(np.clip(corners / end_s, 0, 1), _TIME_DECIMALS))
    # The corners have been rounded, so look just inside of them.
    inside = corners[:-1] + np.diff(corners) * np.array([[0.25], [0.75]])
    moves = (_voltages_at(waves, inside[0]) != _voltages_at(waves, inside[1])).any(axis=1)
    return np.column_stack([corners[:-1], corners[1:]])[moves]


def _state_times(waves: Sequence[_Wave], read_s: float) -> Array:
    """The start of the record, and evenly spaced times along every edge before the read."""
    edges = (np.linspace(start, end, STATES_ON_AN_EDGE + 1) for start, end in _edges(waves, read_s))
    return np.unique(np.concatenate([[0.0], *edges]))


def _common_period(periods: Sequence[float], read_s: float) -> float | None:
    """The shortest time in which each of the periods fits a whole number of times. None if there is
    none up to the first multiple of the longest that reaches the read time."""
    longest_s = max(periods)
    for multiple in range(1, math.ceil(_NEARLY_ONE * read_s / longest_s) + 1):
        counts = multiple * longest_s / np.array(periods)
        if np.abs(counts - counts.round()).max() <= _WHOLE_TOLERANCE:
            return multiple * longest_s
    return None


def _conflict_in_words(circuit: Circuit, periods: dict[Card, float]) -> str:
    """The message for clocks with these periods, which have none in common."""
    names = (f"{card.keyword} every {period:.7g} s" for card, period in periods.items())
    return (
        f"{circuit.cell.path}: its clocks have no common period that a record could last, so no "
        f"two records are alike. They repeat: {join_names(names, 6)}. Give each the same period, "
        "or an exact fraction of it such as {period/3}"
    )


def _refuse_extreme_pulses(card: Card, wave: _Wave, record_s: float) -> None:
    """Raise if a repeating clock is too fast for records of this length, or starts too late."""
    if record_s > _MOST_PULSES * wave.period / _NEARLY_ONE:
        raise InputError(
            f"{card.where}: {card.keyword} repeats every {format_si(wave.period, 's')}, which is "
            f"over {_MOST_PULSES} times in a record of {format_si(record_s, 's')}; give it a "
            "longer period, or read earlier"
        )
    if wave.times[0] > _MOST_DELAYED_RECORDS * record_s:
        raise InputError(
            f"{card.where}: {card.keyword} starts after {format_si(wave.times[0], 's')}, which is "
            f"over {_MOST_DELAYED_RECORDS} records; give it a delay within its period"
        )


def find_clocks(circuit: Circuit, read_s: float) -> Clocks:
    """Find the clocks of a cell that is read `read_s` seconds into a record, and their states."""
    by_card = _waves_by_card(circuit, read_s)
    periods = {card: wave.period for card, wave in by_card.items() if wave.period}
    for card in periods:
        _refuse_extreme_pulses(card, by_card[card], max(read_s, *periods.values()))
    period, conflict = 0.0, ""
    if periods:
        common = _common_period(list(periods.values()), read_s)
        if common is None:
            common, conflict = max(periods.values()), _conflict_in_words(circuit, periods)
        if len(periods) == len(by_card) and common >= _NEARLY_ONE * read_s:
            period = common

    end_s = period or read_s
    waves = [wave.written_out(end_s, has_always_run=period > 0) for wave in by_card.values()]
    times = _state_times(waves, read_s)
    voltages = [tuple(row) for row in _voltages_at(waves, times).tolist()]
    states = {row: state for state, row in enumerate(dict.fromkeys([voltages[-1], *voltages]))}
    ends_of_missing = [wave.times[-1] - wave.period for wave in by_card.values() if period]
    return Clocks(
        cards=tuple(by_card),
        levels=np.array(list(states)).reshape(len(states), -1),
        times=times,
        states=np.array([states[row] for row in voltages]),
        period=period,
        corners=np.unique(_edges(waves, end_s)),
        has_cut_pulse=any(wave.is_cut_short for wave in by_card.values()),
        regular_from_s=float(max([0.0, *ends_of_missing])),
        conflict=conflict,
    )
