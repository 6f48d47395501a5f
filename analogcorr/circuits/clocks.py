"""The sources of a cell that change with time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit, Definitions
from analogcorr.circuits.handles import place
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, listed
from analogcorr.common.units import format_si
from analogcorr.spice.hierarchy import model_type
from analogcorr.spice.listing import Element, number, trace
from analogcorr.spice.statements import Card

# An edge of no length takes this share of the read time, which is also a transient's first step.
EDGE_SHARE = 1e-3

# A waveform on an independent source, and the time in a behavioural one.
_WAVEFORM = re.compile(r"^\S+ \S+ (.* )?(pwl|pulse|sine?|exp|sffm|am|trnoise|trrandom)[ (](.*)")
_TIME = re.compile(r"(?<![\w.])time(?![\w.])")
_PROBE = re.compile(r"\b[vi]\s*\([^()]*\)")
# The XSPICE models that make a waveform of their own.
_GENERATORS = ("sine", "square", "triangle", "oneshot", "filesource", "d_osc", "d_pwm", "d_source")
_STATES_ON_AN_EDGE = 8
_MOST_STATES = 64


def _changes_with_time(card: Card, circuit: Circuit) -> bool:
    """Whether an element of the listing does. There, functions are written out, and every
    expression of the time has become a behavioural source."""
    if card.letter in "vi":
        return bool(_WAVEFORM.search(card.text.partition(" ")[2]))
    if card.letter == "a":
        model = circuit.listing.models.get(card.words[-1])
        return model is not None and model_type(model) in _GENERATORS
    expression = card.text.partition("=")[2]
    return card.letter == "b" and bool(_TIME.search(_PROBE.sub("", expression)))


def _changing_elements(circuit: Circuit) -> list[Element]:
    listing, assembly = circuit.listing, circuit.assembly
    found = {k: card for k, card in listing.elements.items() if _changes_with_time(card, circuit)}
    return trace(replace(listing, elements=found), assembly.cell, assembly.library, assembly.names)


def changing(circuit: Circuit) -> list[Card]:
    """The statements whose value depends on the time."""
    return list(dict.fromkeys(element.card for element in _changing_elements(circuit)))


def frozen_note(circuit: Circuit) -> str:
    """The warning for a cell that is read at DC although some of it changes with time; empty for
    any other. Shared nodes follow their clocks, or else refuse them."""
    elements = [] if "zp" in circuit.cell.ports else _changing_elements(circuit)
    if not elements:
        return ""
    names = dict.fromkeys(f"{element.path} ({element.origin.where})" for element in elements)
    subject = "change with time, but are" if len(names) > 1 else "changes with time, but is"
    return (
        f"{listed(names, 6)} {subject} frozen at t = 0, or at the dc value if one is given, since "
        "this kind of cell is simulated at DC. Give a constant value for the phase that you mean, "
        "or write a shared-node cell with `* @read TIME`, whose clocks run"
    )


def with_time_frozen(circuit: Circuit) -> Definitions:
    """The definitions with 0 for `time` in the formulas of a cell that is read at DC.

    In a DC sweep, ngspice would give `time` the value of the swept source.
    """
    elements = [] if "zp" in circuit.cell.ports else _changing_elements(circuit)
    if not any(element.listed.letter == "b" for element in elements):
        return circuit.definitions

    def frozen(card: Card) -> Card:
        start = re.search(r"[={']", card.text)
        if start is None:
            return card
        head, formula = card.text[: start.end()], card.text[start.end() :]
        # A probe such as v(time) names a node, and stays.
        formula = re.sub(f"({_PROBE.pattern})|{_TIME.pattern}", lambda m: m[1] or "0", formula)
        return card if head + formula == card.text else card.saying(head + formula)

    return replace(circuit.definitions, cards=tuple(map(frozen, circuit.definitions.cards)))


@dataclass(frozen=True, eq=False)
class _Wave:
    """A source's corners over one period, which is 0 if it does not repeat."""

    times: Array
    values: Array
    period: float = 0.0

    def __call__(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self.times, self.values))


def _wave(element: Element, read_s: float) -> _Wave:
    card, found = element.card, _WAVEFORM.search(element.listed.text.partition(" ")[2])
    words = re.split(r"[\s(),]+", found[3].strip("() ")) if found else [""]
    numbers = [value for word in words if (value := number(word)) is not None]
    plain = found and card.letter == "v" and 2 <= len(numbers) == len(words)
    if found and plain and found[2] == "pwl" and len(numbers) % 2 == 0:
        return _Wave(np.array(numbers[::2]), np.array(numbers[1::2]))
    if not (found and plain and found[2] == "pulse" and len(numbers) <= 7):
        raise InputError(
            f"{card.where}: {card.keyword} changes with time in a way that analogcorr cannot "
            "follow; write each clock as a voltage source with a plain pulse(...) or pwl(...)"
        )
    low, high, delay, rise, fall, width, period = [*numbers, *[0.0] * 5][:7]
    if 0 < period < read_s * (1 - 1e-9):
        raise InputError(
            f"{card.where}: {card.keyword} repeats every {format_si(period, 's')}, before the "
            f"nodes are read at {format_si(read_s, 's')}; give it a period of at least that"
        )
    edge = EDGE_SHARE * read_s
    times = np.cumsum([delay, rise or edge, width or 2 * read_s, fall or edge])
    return _Wave(times, np.array([low, high, high, low]), period)


@dataclass(frozen=True, eq=False)
class Clocks:
    """The clocks of a cell from the start of a record until it is read.

    levels: the voltages that they pass through, shape (states, clocks). State 0 is the last.
    times, states: when they are in which, up to their last move.
    period: in which they all repeat, and so reset the cell; 0 if they do not.
    """

    cards: tuple[Card, ...]
    levels: Array
    times: Array
    states: Array
    period: float

    def written_as(
        self, circuit: Circuit, lines: Callable[[int, str], Sequence[str]]
    ) -> Definitions:
        """The definitions with other sources. `lines` is given a clock's index, and its name and
        nodes."""
        index = {place(card): k for k, card in enumerate(self.cards)}

        def rewritten(card: Card) -> Card:
            if (k := index.get(place(card))) is None:
                return card
            return card.saying("\n".join(lines(k, " ".join(card.words[:3]))))

        cards = tuple(map(rewritten, circuit.definitions.cards))
        return replace(circuit.definitions, cards=cards)

    def stopped(self, circuit: Circuit) -> Definitions:
        """The definitions with each clock held as it is at the read time."""
        return self.written_as(circuit, lambda k, start: [f"{start} {self.levels[0, k]:.9g}"])


def find_clocks(circuit: Circuit, read_s: float) -> Clocks:
    """Of a cell that is read after this time."""
    waves: dict[Card, _Wave] = {}
    elements = _changing_elements(circuit)
    for card in dict.fromkeys(element.card for element in elements):
        uses = [_wave(element, read_s) for element in elements if element.card is card]
        if len({(*wave.times, *wave.values, wave.period) for wave in uses}) > 1:
            raise InputError(
                f"{card.where}: the instances of {card.keyword} have different waveforms; write "
                "each clock on a line of its own"
            )
        waves[card] = uses[0]

    def at(times: Array) -> Array:
        return np.round([wave(times) for wave in waves.values()], 7).reshape(-1, len(times)).T

    corners = np.concatenate([[0.0, read_s], *(wave.times for wave in waves.values())])
    corners = read_s * np.unique(np.round(np.clip(corners / read_s, 0, 1), 9))
    moving = np.flatnonzero(np.diff(at(corners), axis=0).any(axis=1))
    edges = (np.linspace(corners[k], corners[k + 1], _STATES_ON_AN_EDGE + 1) for k in moving)
    times = np.unique(np.concatenate([[0.0], *edges]))
    rows = list(map(tuple, at(times).tolist()))
    levels = list(dict.fromkeys([rows[-1], *rows]))
    if len(levels) > _MOST_STATES:
        raise InputError(
            f"{circuit.cell.path}: its clocks turn more than {_MOST_STATES // _STATES_ON_AN_EDGE} "
            "times before the nodes are read; give them fewer phases"
        )
    periods = [wave.period for wave in waves.values()]
    period = max(periods) if periods and min(periods) > (1 - 1e-9) * max(periods) else 0.0
    states = np.array([levels.index(row) for row in rows])
    return Clocks(tuple(waves), np.array(levels).reshape(len(levels), -1), times, states, period)
