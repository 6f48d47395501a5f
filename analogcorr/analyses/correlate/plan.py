"""What is searched, checked: the templates at the recording's rate, and the stretches to read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from analogcorr.analyses.correlate.levels import levelled, looks_like_pulse, template_of, turning
from analogcorr.analyses.correlate.long_pair import best_piece
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.units import format_si, parse_count, parse_hertz
from analogcorr.formats.code_files import MAX_LENGTH
from analogcorr.formats.recordings import Recording
from analogcorr.theory.detection.codes import Code
from analogcorr.theory.search.lags import Templates
from analogcorr.theory.search.local_floor import MOST_WINDOW

# The gain control holds its gain for about this many samples.
_BLOCK = 2**16
_MOST_CELLS, _MOST_DOPPLERS = 2**27, 4001
# A sliding search keeps, for its plots, the highest of each of so many runs of lags.
DRAWN_LAGS = 2048
# A second recording can be a pulse if the first is at least so many times as long.
_PULSE_RATIO = 4


def parse_dopplers(given: Any) -> Array:
    """From `A:B:POINTS`, a list, or one value."""
    if given is None:
        return np.zeros(1)
    if isinstance(given, str) and ":" in given:
        if len(parts := given.split(":")) != 3 or not parts[2].strip().isdigit():
            raise InputError(
                f"doppler={shown(given)} is not a range; write it like -5k:5k:41, for 41 points"
            )
        low, high = (parse_hertz(part, "doppler") for part in parts[:2])
        count = parse_count(parts[2], "the POINTS of doppler=A:B:POINTS", 1, _MOST_DOPPLERS)
        return np.unique(np.linspace(low, high, count))
    values = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    if not 1 <= len(values) <= _MOST_DOPPLERS:
        raise InputError(f"doppler has {len(values):,} values; give 1 to {_MOST_DOPPLERS:,}")
    return np.unique([parse_hertz(value, "doppler") for value in values])


@dataclass(frozen=True, eq=False)
class Plan:
    """values: the templates, of unit rms.
    period: in samples, and no whole number if the rates make it so.
    carrier, dopplers, rate: in hertz; without a rate, nothing is wiped off.
    signed: whether a lag past half the ring is a negative one.
    is_pulse: whether a template that slides is a known waveform, and not a noisy recording.
    swapped: whether `recording` is the user's second one, because that is the longer.
    piece_start, pieces: where the template starts in a recording too long to be taken whole, and
        how many such pieces it was chosen from.
    """

    recording: Recording
    names: tuple[str, ...]
    values: Array
    period: float
    periods: int
    slides: bool
    rate: float | None
    carrier: float
    dopplers: Array
    signed: bool
    is_pulse: bool = True
    swapped: bool = False
    piece_start: int = 0
    pieces: int = 1

    @property
    def mixes(self) -> bool:
        return bool(self.carrier or self.dopplers.any())

    @property
    def is_complex(self) -> bool:
        return self.mixes or self.recording.iq

    def caveats(self, found: list[float]) -> Iterator[str]:
        """Why a signal may be missed or misplaced. `found` are the peaks' Doppler shifts."""
        if self.pieces > 1:
            last = self.piece_start + self.values.shape[1] - 1
            yield (
                f"both recordings have over {MAX_LENGTH:,} samples, so only the part of the "
                f"shorter that matches best was used, its samples {self.piece_start:,} to "
                f"{last:,}; the lags are those of the whole recordings, and the other figures "
                "those of that part"
            )
        if not self.rate:
            return
        if abs(self.carrier) > self.rate:
            alias = format_si((self.carrier + self.rate / 2) % self.rate - self.rate / 2, "Hz", 6)
            yield f"the carrier is above the sample rate, and so was wiped off at {alias}"
        step, width = np.diff(self.dopplers).max(initial=0), self.rate / self.period
        if step > 1.01 * width:
            yield (
                f"the Doppler shifts lie {format_si(step, 'Hz')} apart, and can miss a signal "
                f"between them; take steps of {format_si(width / 2, 'Hz')}"
            )
        if len(self.dopplers) > 2 and found and found[0] in self.dopplers[[0, -1]]:
            yield "the strongest peak is at the edge of the Doppler search; widen --doppler"

    def templates(self, level: float, multiple: int, lanes: int) -> Templates:
        """One that slides is cut to a `multiple` of samples."""
        length = self.values.shape[1]
        if not self.slides:
            return Templates(level * self.values, length)
        length -= length % multiple
        # A stretch can start up to a reading early, so as to start in the first lane.
        whole = self.recording.length + 2 * length + min(length, lanes)
        part = max(_BLOCK, 3 * length) + 2 * _margin(length) + min(length, lanes)
        width = next_fast_len(min(whole, part), real=True)
        return Templates(level * self.values[:, :length], width)

    def lags(self, templates: Templates) -> range:
        """All the lags that are searched. A template that slides may overlap by one sample."""
        if self.slides:
            return range(1 - templates.length, self.recording.length)
        return range(templates.length)

    def users_lag(self, lag: int) -> int:
        """The lag of the user's second recording against the first, for one of the search."""
        if self.signed and lag > self.values.shape[1] // 2:
            return int(lag - self.values.shape[1])
        return int(self.piece_start - lag if self.swapped else lag - self.piece_start)

    def stretches(self, templates: Templates, lanes: int) -> Iterator[tuple[int, range]]:
        """Where each stretch of a sliding search starts, and the lags that it answers for.

        The stretches overlap, so that a peak is judged together with its neighbours. Each starts
        in lane 0, and the first and last reach beyond the recording.
        """
        lags, margin = self.lags(templates), _margin(templates.length)
        first, start = lags.start, lags.start - lags.start % lanes
        while start + templates.lags < lags.stop:
            stop = start + templates.lags - margin
            yield start, range(first, stop)
            first, start = stop, stop - margin - (stop - margin) % lanes
        yield start, range(first, lags.stop)

    def blocks(self, templates: Templates, lanes: int) -> Iterator[Array]:
        """Where the stretches start, for one setting of the gain at a time."""
        if self.slides:
            yield from (np.array([start]) for start, _ in self.stretches(templates, lanes))
            return
        count = max(self.periods * templates.length // _BLOCK, 1)
        count = min(count, self.periods)
        for k in range(count):
            numbers = np.arange(self.periods * k // count, self.periods * (k + 1) // count)
            yield np.round(numbers * self.period).astype(int)

    def recorded(self, start: int, width: int) -> slice:
        """The samples of a stretch that lie within the recording."""
        return slice(max(-start, 0), min(width, self.recording.length - start))

    def rms(self, start: int, width: int) -> float:
        """The rms of a stretch before the gain control."""
        inside = self.recorded(start, width)
        return float(self.recording.read(start + inside.start, inside.stop - inside.start).std())

    def read(self, starts: Array, width: int, level: float) -> Array | None:
        """Those stretches after the gain control, so that I and Q each have the rms `level`.

        They hold zeros beyond the recording. None if the recording is constant there.
        """
        total = starts[-1] + width - starts[0]
        inside = self.recorded(starts[0], total)
        samples = self.recording.read(starts[0] + inside.start, inside.stop - inside.start)
        found = levelled(samples, level * np.sqrt(1 + self.is_complex), self.recording.name)
        if found is None:
            return None
        found = np.pad(found, (inside.start, total - inside.stop))
        return np.lib.stride_tricks.sliding_window_view(found, width)[starts - starts[0]]

    def wiped(self, stretches: Array, starts: Array, doppler: float) -> Array:
        if not self.mixes:
            return stretches
        assert self.rate
        cycles = (self.carrier + (-doppler if self.swapped else doppler)) / self.rate
        phases = np.exp(-2j * np.pi * (cycles * starts % 1))
        return np.asarray(stretches * turning(cycles, stretches.shape[1]) * phases[:, None])


def _margin(length: int) -> int:
    """The lags at either end of a stretch that lack neighbours, for a template of this length."""
    return min(length, _BLOCK) + MOST_WINDOW // 2


def _rate(recording: Recording, given: object, needs: str) -> float | None:
    rate = recording.rate if given is None else parse_hertz(given, "rate")
    if rate is None and needs:
        raise InputError(
            f"{recording.name} does not say its sample rate, which {needs} needs; give --rate, "
            "like --rate 12MHz"
        )
    if rate is not None and rate <= 0:
        raise InputError(f"rate={rate:g} must be greater than 0")
    return rate


def _sampled(codes: list[Code], per_chip: float) -> tuple[Array, float]:
    if len({len(code.chips) for code in codes}) > 1:
        raise InputError("the codes differ in length; search for each length in a run of its own")
    period = len(codes[0].chips) * per_chip
    if period > MAX_LENGTH:
        raise InputError(
            f"the code is {period:,.0f} samples long, over the limit of {MAX_LENGTH:,}; check "
            "--rate and --chip-rate, or resample the recording"
        )
    index = (np.arange(round(period)) / per_chip + 1e-9).astype(int)
    return np.array([code.chips.take(index, mode="wrap") for code in codes]), period


def _check_second(
    second: Recording, first: Recording, rate: float | None, chip_rate: object
) -> None:
    if chip_rate is not None:
        raise InputError(f"{second.name} has more than two levels; leave out --chip-rate")
    if rate and second.rate and abs(second.rate / rate - 1) > 1e-6:
        raise InputError(
            f"{second.name} has {format_si(second.rate, 'Hz')} of samples and {first.name} "
            f"{format_si(rate, 'Hz')}; resample one to the other's rate"
        )


def _second_template(second: Recording, piece: range, cycles: float, *, is_pulse: bool) -> Array:
    """Those samples of a recording at unit rms, with a carrier of `cycles` a sample wiped off."""
    rms = np.sqrt(1 + (second.iq or bool(cycles)))
    values = template_of(second.read(piece.start, len(piece)), rms, second.name, is_pulse=is_pulse)
    if values is None:
        raise InputError(
            f"{second.name} is a constant signal, so there is nothing to correlate; check the "
            "recording, --format and the column"
        )
    return values * turning(cycles, len(values)) if cycles else values


def _periods(recording: Recording, length: int, period: float, periods: object) -> int:
    """How many periods of a code that repeats are summed."""
    if recording.length < length:
        raise InputError(
            f"{recording.name} has {recording.length:,} samples, and is shorter than the code, "
            f"which takes {length:,}; record at least that many, check --rate and --format, or "
            "give --once if the code does not repeat"
        )
    whole = int((recording.length - length + 0.5) / period) + 1
    count = whole if periods is None else parse_count(periods, "periods")
    if count > whole:
        raise InputError(f"{recording.name} holds {whole:,} whole periods; lower --periods to that")
    return count


def plan_of(
    recording: Recording,
    wanted: list[Code] | Recording,
    *,
    rate: object,
    chip_rate: object,
    carrier: object,
    doppler: object,
    periods: object,
    once: bool,
) -> Plan:
    """The search of `recording` for codes or for a second recording.

    A code turns in a ring unless it comes `once`. Of two recordings the shorter slides along the
    longer, unless `periods` says that the second repeats.
    """
    if once and periods is not None:
        raise InputError("a code that comes once has no periods to sum; leave out --periods")
    dopplers = parse_dopplers(doppler)
    frequency = 0.0 if carrier is None else parse_hertz(carrier, "carrier")
    own = wanted[0].chip_rate if isinstance(wanted, list) else None
    chipping = own if chip_rate is None else parse_hertz(chip_rate, "chip_rate")
    needs = {"--carrier": frequency, "--doppler": dopplers.any(), "the code's chip rate": chipping}
    hertz = _rate(recording, rate, next((name for name, on in needs.items() if on), ""))
    if hertz and (top := np.abs(frequency + dopplers).max()) > 1000 * hertz:
        raise InputError(
            f"a carrier of {format_si(top, 'Hz')} is far above the rate of {format_si(hertz, 'Hz')}"
            "; give the frequency at which it lies in the recording"
        )
    is_pulse, swapped, piece, pieces = True, False, range(0), 1
    if isinstance(wanted, list):
        if chipping is not None and not 0 < chipping <= (hertz or 0):
            raise InputError(
                f"the code has {format_si(chipping, 'Hz')} of chips and the recording "
                f"{format_si(hertz or 0, 'Hz')} of samples; a chip needs a sample at least, so "
                "check --rate and --chip-rate"
            )
        values, period = _sampled(wanted, hertz / chipping if hertz and chipping else 1.0)
        names, slides = tuple(code.name for code in wanted), once
    else:
        _check_second(wanted, recording, hertz, chip_rate)
        names, slides = (wanted.name,), periods is None
        swapped = slides and wanted.length > recording.length
        second = wanted
        if swapped:
            recording, second = wanted, recording
        piece = range(second.length)
        if second.length > MAX_LENGTH:
            if not slides:
                raise InputError(
                    f"{second.name} has {second.length:,} samples, and a period may have "
                    f"{MAX_LENGTH:,}; leave out --periods, or cut a stretch out of it"
                )
            piece, pieces = best_piece(recording, second, MAX_LENGTH)
        is_pulse = slides and recording.length >= _PULSE_RATIO * second.length
        is_pulse = is_pulse and looks_like_pulse(second.read(piece.start, len(piece)))
        cycles = frequency / hertz if hertz else 0.0
        values = _second_template(second, piece, cycles, is_pulse=is_pulse)[None]
        period = float(len(piece))
    length = values.shape[1]
    count = 1 if slides else _periods(recording, length, period, periods)
    if (cells := len(names) * len(dopplers) * (DRAWN_LAGS if slides else length)) > _MOST_CELLS:
        raise InputError(
            f"the search has {cells:,} cells, over the limit of {_MOST_CELLS:,}; take fewer codes "
            "or Doppler shifts at a time"
        )
    return Plan(
        recording=recording,
        names=names,
        values=values,
        period=period,
        periods=count,
        slides=slides,
        rate=hertz,
        carrier=frequency,
        dopplers=dopplers,
        signed=not slides and not isinstance(wanted, list),
        is_pulse=is_pulse,
        swapped=swapped,
        piece_start=piece.start,
        pieces=pieces,
    )
