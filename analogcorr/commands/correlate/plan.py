"""What is searched, checked: the templates at the recording's rate, and the stretches to read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.units import format_si, parse_count, parse_hertz
from analogcorr.formats.code_files import MAX_LENGTH
from analogcorr.formats.recordings import Recording
from analogcorr.theory.codes import Code
from analogcorr.theory.lags import Templates
from analogcorr.theory.peaks import MOST_BINS

# The gain control holds its gain for about this many samples.
_BLOCK = 2**16
_MOST_CELLS, _MOST_DOPPLERS = 2**27, 4001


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


def turning(cycles: float, count: int) -> Array:
    """exp(−2πi·cycles·k) for k below `count`, from a few exponentials."""
    side = int(np.sqrt(count)) + 1
    steps = -2j * np.pi * np.arange(side)
    return np.outer(np.exp(steps * (cycles * side % 1)), np.exp(steps * cycles)).ravel()[:count]


def levelled(samples: Array, rms: float, name: str) -> Array | None:
    """Less their mean, at this rms; None if they are constant."""
    with np.errstate(all="ignore"):
        centred = samples - samples.mean()
        power = float(np.vdot(centred, centred).real) / samples.size
    if not np.isfinite(power):
        raise InputError(f"{name} holds NaN or infinity, or absurd values; check --format")
    if power <= 1e-24 * abs(samples.flat[0]) ** 2:
        return None
    centred *= rms / np.sqrt(power)
    return np.asarray(centred)


@dataclass(frozen=True, eq=False)
class Plan:
    """templates: of unit rms. period: in samples, and no whole number if the rates make it so.
    carrier, dopplers, rate: in hertz; without a rate, nothing is wiped off.
    signed: whether a lag past half the ring is a negative one.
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

    @property
    def mixes(self) -> bool:
        return bool(self.carrier or self.dopplers.any())

    @property
    def is_complex(self) -> bool:
        return self.mixes or self.recording.iq

    def caveats(self, found: list[float]) -> Iterator[str]:
        """Why a signal may be missed or misplaced. `found` are the peaks' Doppler shifts."""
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

    def templates(self, level: float, multiple: int) -> Templates:
        """One that slides is cut to a `multiple` of samples."""
        length = self.values.shape[1]
        if not self.slides:
            return Templates(level * self.values, length)
        length -= length % multiple
        wanted = min(max(4 * length, _BLOCK), self.recording.length)
        return Templates(level * self.values[:, :length], next_fast_len(max(wanted, length + 1)))

    def lags(self, templates: Templates) -> int:
        return self.recording.length - templates.length + 1 if self.slides else templates.length

    def blocks(self, templates: Templates, lanes: int) -> Iterator[Array]:
        """Where the stretches start, for one setting of the gain at a time."""
        if self.slides:
            # Each stretch starts in lane 0, unless it is the only one.
            step = templates.lags
            step -= step % lanes if step > lanes and step < self.lags(templates) else 0
            yield from (np.array([k]) for k in range(0, self.lags(templates), step))
            return
        count = max(self.periods * templates.length // _BLOCK, 1)
        count = min(count, self.periods)
        for k in range(count):
            numbers = np.arange(self.periods * k // count, self.periods * (k + 1) // count)
            yield np.round(numbers * self.period).astype(int)

    def read(self, starts: Array, width: int, level: float) -> Array | None:
        """Those stretches after the gain control, so that I and Q each have the rms `level`."""
        count = min(starts[-1] + width, self.recording.length) - starts[0]
        rms = level * np.sqrt(1 + self.is_complex)
        if (
            samples := levelled(self.recording.read(starts[0], count), rms, self.recording.name)
        ) is None:
            return None
        samples = np.pad(samples, (0, starts[-1] + width - starts[0] - count))
        return np.lib.stride_tricks.sliding_window_view(samples, width)[starts - starts[0]]

    def wiped(self, stretches: Array, starts: Array, doppler: float) -> Array:
        if not self.mixes:
            return stretches
        assert self.rate
        cycles = (self.carrier + doppler) / self.rate
        phases = np.exp(-2j * np.pi * (cycles * starts % 1))
        return np.asarray(stretches * turning(cycles, stretches.shape[1]) * phases[:, None])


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
    """A second recording slides if it is the shorter, and otherwise turns in a ring."""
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
        if chip_rate is not None:
            raise InputError(f"{wanted.name} has more than two levels; leave out --chip-rate")
        if hertz and wanted.rate and abs(wanted.rate / hertz - 1) > 1e-6:
            raise InputError(
                f"{wanted.name} has {format_si(wanted.rate, 'Hz')} of samples and {recording.name} "
                f"{format_si(hertz, 'Hz')}; resample one to the other's rate"
            )
        rms = np.sqrt(1 + (wanted.iq or bool(frequency)))
        samples = np.asarray(levelled(wanted.read(0, wanted.length), rms, wanted.name))
        samples = (
            samples * turning(frequency / hertz, len(samples)) if frequency and hertz else samples
        )
        names, values, period = (wanted.name,), samples[None], float(len(samples))
        slides = once or (wanted.length < recording.length and periods is None)
    length = values.shape[1]
    if recording.length < length:
        raise InputError(
            f"{recording.name} has {recording.length:,} samples, and is shorter than the code, "
            f"which takes {length:,}; record at least that many, or check --rate and --format"
        )
    if once and periods is not None:
        raise InputError("a code that comes once has no periods to sum; leave out --periods")
    whole = int((recording.length - length + 0.5) / period) + 1
    count = whole if periods is None else parse_count(periods, "periods")
    if count > whole:
        raise InputError(f"{recording.name} holds {whole:,} whole periods; lower --periods to that")
    if (cells := len(names) * len(dopplers) * (MOST_BINS if slides else length)) > _MOST_CELLS:
        raise InputError(
            f"the search has {cells:,} cells, over the limit of {_MOST_CELLS:,}; take fewer codes "
            "or Doppler shifts at a time"
        )
    signed = not slides and not isinstance(wanted, list)
    return Plan(
        recording,
        names,
        values,
        period,
        1 if slides else count,
        slides,
        hertz,
        frequency,
        dopplers,
        signed,
    )
