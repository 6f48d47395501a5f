"""Checking the options of a search and making its plan, with the caveats of that plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analogcorr.analyses.correlate.levels import looks_like_pulse, oscillator, template_of
from analogcorr.analyses.correlate.long_pair import best_piece
from analogcorr.analyses.correlate.plan import DRAWN_LAGS, SearchPlan
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import option
from analogcorr.common.units import format_si, parse_count, parse_hertz
from analogcorr.formats.signals.code_files import MAX_CODE_LENGTH
from analogcorr.formats.signals.recordings import Recording
from analogcorr.theory.detection.codes import SpreadingCode

# The most powers that a search may hold at once, over its templates, Doppler shifts and lags.
_MOST_CELLS = 2**27
_MOST_DOPPLERS = 4001
# A carrier of more than so many times the sample rate is taken for a mistake.
_MOST_CYCLES_PER_SAMPLE = 1000
# A second recording can be a pulse if the first is at least so many times as long.
_PULSE_RATIO = 4


@dataclass(frozen=True)
class SearchOptions:
    """The keywords of `correlate` that shape the search. Only `once` has been checked."""

    rate: object
    chip_rate: object
    carrier: object
    doppler: object
    periods: object
    once: bool


class _Frequencies(NamedTuple):
    """The frequencies of a search in hertz, checked. A rate is None if it is not known."""

    rate: float | None
    chip_rate: float | None
    carrier: float
    dopplers: Array


def plan_search(
    recording: Recording, sought: list[SpreadingCode] | Recording, options: SearchOptions
) -> SearchPlan:
    """Plan the search of `recording` for some codes, or for a second recording.

    A code turns in a ring unless it comes `once`. Of two recordings the shorter slides along the
    longer, unless `periods` says that the second repeats.
    """
    if options.once and options.periods is not None:
        raise InputError(
            f"a code that comes once has no periods to sum; leave out {option('periods')}"
        )
    if isinstance(sought, list):
        frequencies = _parse_frequencies(recording, options, sought[0].chip_rate)
        plan = _plan_for_codes(recording, sought, frequencies, options)
    else:
        frequencies = _parse_frequencies(recording, options, None)
        plan = _plan_for_recording(recording, sought, frequencies, options)
    lags_held = DRAWN_LAGS if plan.slides else plan.template_length
    cells = len(plan.names) * len(plan.dopplers) * lags_held
    if cells > _MOST_CELLS:
        raise InputError(
            f"the search has {cells:,} cells, over the limit of {_MOST_CELLS:,}; take fewer codes "
            "or Doppler shifts at a time"
        )
    return plan


def _parse_dopplers(doppler: Any) -> Array:
    """The Doppler shifts in hertz, rising, from `A:B:POINTS`, a list, one value, or None for 0."""
    if doppler is None:
        return np.zeros(1)
    if isinstance(doppler, str) and ":" in doppler:
        parts = doppler.split(":")
        if len(parts) != 3 or not parts[2].strip().isdigit():
            raise InputError(
                f"doppler={quote(doppler)} is not a range; write it like -5k:5k:41, for 41 points"
            )
        first, last = parse_hertz(parts[0], "doppler"), parse_hertz(parts[1], "doppler")
        count = parse_count(parts[2], "the POINTS of doppler=A:B:POINTS", 1, _MOST_DOPPLERS)
        return np.unique(np.linspace(first, last, count))
    values = doppler.split(",") if isinstance(doppler, str) else np.ravel(np.array(doppler, object))
    if not 1 <= len(values) <= _MOST_DOPPLERS:
        raise InputError(f"doppler has {len(values):,} values; give 1 to {_MOST_DOPPLERS:,}")
    return np.unique([parse_hertz(value, "doppler") for value in values])


def _parse_frequencies(
    recording: Recording, options: SearchOptions, usual_chip_rate: float | None
) -> _Frequencies:
    """Parse and check the frequencies. The options override the recording's and the code's own."""
    dopplers = _parse_dopplers(options.doppler)
    carrier = 0.0 if options.carrier is None else parse_hertz(options.carrier, "carrier")
    chip_rate = usual_chip_rate
    if options.chip_rate is not None:
        chip_rate = parse_hertz(options.chip_rate, "chip_rate")
    rate = recording.rate if options.rate is None else parse_hertz(options.rate, "rate")
    if rate is None:
        if carrier:
            raise _no_rate_error(recording, option("carrier"))
        if dopplers.any():
            raise _no_rate_error(recording, option("doppler"))
        if chip_rate:
            raise _no_rate_error(recording, "the code's chip rate")
        return _Frequencies(None, chip_rate, carrier, dopplers)
    if rate <= 0:
        raise InputError(f"rate={rate:g} must be greater than 0")
    highest = np.abs(carrier + dopplers).max()
    if highest > _MOST_CYCLES_PER_SAMPLE * rate:
        raise InputError(
            f"a carrier of {format_si(highest, 'Hz')} is far above the rate of "
            f"{format_si(rate, 'Hz')}; give the frequency at which it lies in the recording"
        )
    return _Frequencies(rate, chip_rate, carrier, dopplers)


def _no_rate_error(recording: Recording, needed_by: str) -> InputError:
    return InputError(
        f"{recording.name} does not say its sample rate, which {needed_by} needs; give "
        f"{option('rate')}, like {option('rate', '12MHz')}"
    )


def _plan_for_codes(
    recording: Recording,
    codes: list[SpreadingCode],
    frequencies: _Frequencies,
    options: SearchOptions,
) -> SearchPlan:
    """Plan the search for codes of two levels. Without a chip rate, a chip takes one sample."""
    samples_per_chip = 1.0
    if frequencies.chip_rate is not None:
        rate = frequencies.rate or 0
        if not 0 < frequencies.chip_rate <= rate:
            raise InputError(
                f"the code has {format_si(frequencies.chip_rate, 'Hz')} of chips and the recording "
                f"{format_si(rate, 'Hz')} of samples; a chip needs a sample at least, so check "
                f"{option('rate')} and {option('chip_rate')}"
            )
        samples_per_chip = rate / frequencies.chip_rate
    values, period = _sample_codes(codes, samples_per_chip)
    periods = 1
    if not options.once:
        periods = _count_periods(recording, values.shape[1], period, options.periods)
    return SearchPlan(
        recording=recording,
        names=tuple(code.name for code in codes),
        values=values,
        period=period,
        periods=periods,
        slides=options.once,
        rate=frequencies.rate,
        carrier=frequencies.carrier,
        dopplers=frequencies.dopplers,
    )


def _sample_codes(codes: list[SpreadingCode], samples_per_chip: float) -> tuple[Array, float]:
    """Return one period of each code, shape (codes, samples), and the exact period in samples."""
    if len({len(code.chips) for code in codes}) > 1:
        raise InputError("the codes differ in length; search for each length in a run of its own")
    period = len(codes[0].chips) * samples_per_chip
    if period > MAX_CODE_LENGTH:
        raise InputError(
            f"the code is {period:,.0f} samples long, over the limit of {MAX_CODE_LENGTH:,}; check "
            f"{option('rate')} and {option('chip_rate')}, or resample the recording"
        )
    # The small addition keeps rounding from putting a chip's first sample into the chip before.
    chip_of_sample = (np.arange(round(period)) / samples_per_chip + 1e-9).astype(int)
    return np.array([code.chips.take(chip_of_sample, mode="wrap") for code in codes]), period


def _plan_for_recording(
    first: Recording, second: Recording, frequencies: _Frequencies, options: SearchOptions
) -> SearchPlan:
    """Plan the search for the delay between two recordings."""
    _check_second_recording(first, second, frequencies)
    slides = options.periods is None
    swapped = slides and second.length > first.length
    searched, sought = (second, first) if swapped else (first, second)
    piece, pieces = range(sought.length), 1
    if sought.length > MAX_CODE_LENGTH:
        if not slides:
            raise InputError(
                f"{sought.name} has {sought.length:,} samples, and a period may have "
                f"{MAX_CODE_LENGTH:,}; leave out {option('periods')}, or cut a stretch out of it"
            )
        piece, pieces = best_piece(searched, sought, MAX_CODE_LENGTH)
    samples = sought.read(piece.start, len(piece))
    is_much_shorter = searched.length >= _PULSE_RATIO * sought.length
    is_pulse = slides and is_much_shorter and looks_like_pulse(samples)
    template = _baseband_template(sought, samples, frequencies, is_pulse=is_pulse)
    period = float(len(piece))
    return SearchPlan(
        recording=searched,
        names=(second.name,),
        values=template[None],
        period=period,
        periods=1 if slides else _count_periods(searched, len(template), period, options.periods),
        slides=slides,
        rate=frequencies.rate,
        carrier=frequencies.carrier,
        dopplers=frequencies.dopplers,
        has_negative_lags=not slides,
        is_pulse=is_pulse,
        swapped=swapped,
        piece_start=piece.start,
        pieces=pieces,
    )


def _check_second_recording(first: Recording, second: Recording, frequencies: _Frequencies) -> None:
    """Raise InputError if a second recording is given a chip rate, or has another sample rate."""
    if frequencies.chip_rate is not None:
        raise InputError(f"{second.name} has more than two levels; leave out {option('chip_rate')}")
    rate = frequencies.rate
    if rate and second.rate and abs(second.rate / rate - 1) > 1e-6:
        raise InputError(
            f"{second.name} has {format_si(second.rate, 'Hz')} of samples and {first.name} "
            f"{format_si(rate, 'Hz')}; resample one to the other's rate"
        )


def _baseband_template(
    recording: Recording, samples: Array, frequencies: _Frequencies, *, is_pulse: bool
) -> Array:
    """Some samples of a recording with the carrier wiped off, and I and Q each at unit rms."""
    cycles_per_sample = frequencies.carrier / frequencies.rate if frequencies.rate else 0.0
    components = 2 if recording.iq or cycles_per_sample else 1
    template = template_of(samples, np.sqrt(components), recording.name, is_pulse=is_pulse)
    if template is None:
        raise InputError(
            f"{recording.name} is a constant signal, so there is nothing to correlate; check the "
            f"recording, {option('format')} and the column"
        )
    if cycles_per_sample:
        return template * oscillator(cycles_per_sample, len(template))
    return template


def _count_periods(recording: Recording, length: int, period: float, periods: object) -> int:
    """How many periods are summed: the user's `periods`, or else all that the recording holds.

    `length` is the samples in the template, and `period` the exact period in samples.
    """
    if recording.length < length:
        raise InputError(
            f"{recording.name} has {recording.length:,} samples, and is shorter than the code, "
            f"which takes {length:,}; record at least that many, check {option('rate')} and "
            f"{option('format')}, or give {option('once', True)} if the code does not repeat"
        )
    # A period starts at the nearest sample, which may be half a sample early.
    available = int((recording.length - length + 0.5) / period) + 1
    count = available if periods is None else parse_count(periods, "periods")
    if count > available:
        raise InputError(
            f"{recording.name} holds {available:,} whole periods; lower {option('periods')} to that"
        )
    return count


def plan_caveats(plan: SearchPlan, strongest_doppler: float | None) -> Iterator[Caveat]:
    """Yield a caveat for each way in which this plan may miss or misplace a signal.

    `strongest_doppler` is the shift of the strongest peak that was found, or None without a peak.
    """
    if plan.pieces > 1:
        last = plan.piece_start + plan.template_length - 1
        yield Caveat(
            "recording-cut",
            f"both recordings have over {MAX_CODE_LENGTH:,} samples, so only the part of the "
            f"shorter that matches best was used, its samples {plan.piece_start:,} to {last:,}; "
            "the lags are those of the whole recordings, and the other figures those of that part",
        )
    if not plan.rate:
        return
    if abs(plan.carrier) > plan.rate:
        alias = (plan.carrier + plan.rate / 2) % plan.rate - plan.rate / 2
        yield Caveat(
            "carrier-aliased",
            "the carrier is above the sample rate, and so was wiped off at "
            f"{format_si(alias, 'Hz', 6)}",
        )
    widest_step = np.diff(plan.dopplers).max(initial=0)
    # A signal that is this many hertz off turns once in a period, and so sums to nothing.
    resolution = plan.rate / plan.period
    if widest_step > 1.01 * resolution:
        yield Caveat(
            "doppler-coarse",
            f"the Doppler shifts lie {format_si(widest_step, 'Hz')} apart, and can miss a signal "
            f"between them; take steps of {format_si(resolution / 2, 'Hz')}",
        )
    if len(plan.dopplers) > 2 and strongest_doppler in (plan.dopplers[0], plan.dopplers[-1]):
        yield Caveat(
            "doppler-at-edge",
            "the strongest peak is at the edge of the Doppler search; widen --doppler",
        )
