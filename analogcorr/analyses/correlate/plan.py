"""The plan of a search: the templates that are sought, and the stretches of samples to read.

A *stretch* is a run of samples that one FFT correlates at all its lags. For a code that repeats it
is one period, whose lags form a *ring*. Otherwise the template *slides* along a longer stretch. A
*block* is the stretches that are read together, with one setting of the gain control.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from analogcorr.analyses.correlate.levels import center_and_scale, oscillator
from analogcorr.common.arrays import Array
from analogcorr.formats.signals.recordings import Recording
from analogcorr.theory.search.local_floor import MAX_FLOOR_WINDOW
from analogcorr.theory.search.templates import Templates

# The gain control holds its gain for about this many samples.
_BLOCK_SAMPLES = 2**16
# The plot of power against lag has at most so many points, each the highest of a run of lags.
DRAWN_LAGS = 2048


@dataclass(frozen=True, eq=False)
class SearchPlan:
    """What is searched for in a recording, at which lags and at which frequencies.

    recording: the samples that are searched.
    names: the name of each template.
    values: the templates at the recording's rate and at unit rms, shape (templates, length).
    period: in samples. It is no whole number if the chip rate does not divide the sample rate.
    periods: how many periods are summed; 1 if the templates slide.
    slides: whether the templates slide along the recording, and do not turn in a ring.
    rate, carrier, dopplers: the sample rate if it is known, the carrier's frequency and the
        Doppler shifts that are tried, in hertz. Without a rate, the others are zero.
    has_negative_lags: whether a lag past half the ring stands for a negative one.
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
    has_negative_lags: bool = False
    is_pulse: bool = True
    swapped: bool = False
    piece_start: int = 0
    pieces: int = 1

    @property
    def template_length(self) -> int:
        """The samples in one template, before `templates` cuts it to whole records."""
        return int(self.values.shape[1])

    @property
    def mixes(self) -> bool:
        """Whether a carrier or a Doppler shift is wiped off the samples."""
        return bool(self.carrier or self.dopplers.any())

    @property
    def is_complex(self) -> bool:
        """Whether the samples that reach the correlator have both I and Q."""
        return self.mixes or self.recording.iq

    @property
    def components(self) -> int:
        """The real signals that reach the correlator: 2 for I and Q, and otherwise 1."""
        return 2 if self.is_complex else 1

    def templates(self, input_level: float, multiple: int, lanes: int) -> Templates:
        """The templates in signal units, with the width of the stretches that they are sought in.

        A template that slides is cut to a whole `multiple` of samples.
        """
        if not self.slides:
            return Templates(input_level * self.values, self.template_length)
        length = self.template_length - self.template_length % multiple
        # A stretch can start up to so many samples early, so as to start in the first lane.
        early = min(length, lanes)
        width_for_all_lags = self.recording.length + 2 * length + early
        width_for_one_block = max(_BLOCK_SAMPLES, 3 * length) + 2 * _margin(length) + early
        width = next_fast_len(min(width_for_all_lags, width_for_one_block), real=True)
        return Templates(input_level * self.values[:, :length], width)

    def lags(self, templates: Templates) -> range:
        """All the lags that are searched. A template that slides may overlap by just one sample."""
        if self.slides:
            return range(1 - templates.length, self.recording.length)
        return range(templates.length)

    def users_lag(self, lag: int) -> int:
        """Convert a lag of the search to that of the user's code against the user's recording."""
        if self.has_negative_lags and lag > self.template_length // 2:
            return int(lag - self.template_length)
        if self.swapped:
            return int(self.piece_start - lag)
        return int(lag - self.piece_start)

    def sliding_stretches(self, templates: Templates, lanes: int) -> Iterator[tuple[int, range]]:
        """Yield where each stretch of a sliding search starts, and the lags that it answers for.

        The stretches overlap, so that a peak is judged together with its neighbours. Each starts
        in lane 0, and the first and last reach beyond the recording.
        """
        lags, margin = self.lags(templates), _margin(templates.length)
        first_lag = lags.start
        start = _round_down(first_lag, lanes)
        while start + templates.lags < lags.stop:
            end_lag = start + templates.lags - margin
            yield start, range(first_lag, end_lag)
            first_lag = end_lag
            start = _round_down(first_lag - margin, lanes)
        yield start, range(first_lag, lags.stop)

    def block_starts(self, templates: Templates, lanes: int) -> Iterator[Array]:
        """Yield, for each block, the samples of the recording at which its stretches start."""
        if self.slides:
            for start, _ in self.sliding_stretches(templates, lanes):
                yield np.array([start])
            return
        blocks = max(self.periods * templates.length // _BLOCK_SAMPLES, 1)
        blocks = min(blocks, self.periods)
        for block in range(blocks):
            first, end = self.periods * block // blocks, self.periods * (block + 1) // blocks
            yield np.round(np.arange(first, end) * self.period).astype(int)

    def recorded_part(self, start: int, width: int) -> slice:
        """The part of the stretch from the sample `start` that lies within the recording."""
        return slice(max(-start, 0), min(width, self.recording.length - start))

    def _recorded_samples(self, start: int, width: int) -> Array:
        """The samples of a stretch's `recorded_part`, as the recording holds them."""
        inside = self.recorded_part(start, width)
        return self.recording.read(start + inside.start, inside.stop - inside.start)

    def recorded_rms(self, start: int, width: int) -> float:
        """The rms of a stretch about its mean, before the gain control."""
        return float(self._recorded_samples(start, width).std())

    def read_block(self, starts: Array, width: int, input_level: float) -> Array | None:
        """The stretches at these `starts` after the gain control, shape (len(starts), width).

        I and Q each have the rms `input_level`, and are zero beyond the recording. The result is
        None if the recording is constant there.
        """
        block_width = starts[-1] + width - starts[0]
        recorded = self._recorded_samples(starts[0], block_width)
        rms = input_level * np.sqrt(self.components)
        samples = center_and_scale(recorded, rms, self.recording.name)
        if samples is None:
            return None
        inside = self.recorded_part(starts[0], block_width)
        samples = np.pad(samples, (inside.start, block_width - inside.stop))
        return np.lib.stride_tricks.sliding_window_view(samples, width)[starts - starts[0]]

    def wipe_carrier(self, stretches: Array, starts: Array, doppler: float) -> Array:
        """Shift stretches down by the carrier plus a `doppler` shift in hertz.

        The oscillator's phase runs on from the recording's first sample to each of the `starts`.
        """
        if not self.mixes:
            return stretches
        assert self.rate
        shift = -doppler if self.swapped else doppler
        cycles_per_sample = (self.carrier + shift) / self.rate
        start_phases = np.exp(-2j * np.pi * (cycles_per_sample * starts % 1))
        wave = oscillator(cycles_per_sample, stretches.shape[1])
        return np.asarray(stretches * wave * start_phases[:, None])


def _margin(length: int) -> int:
    """The lags at either end of a stretch that lack neighbours, for a template of this length."""
    return min(length, _BLOCK_SAMPLES) + MAX_FLOOR_WINDOW // 2


def _round_down(sample: int, multiple: int) -> int:
    return sample - sample % multiple
