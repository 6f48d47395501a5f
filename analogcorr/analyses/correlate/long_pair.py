"""Which piece of a very long second recording to search for, so that memory stays bounded."""

import math
from itertools import pairwise

import numpy as np
from scipy import fft

from analogcorr.analyses.correlate.levels import center_and_scale
from analogcorr.formats.signals.recordings import Recording


def best_piece(recording: Recording, second: Recording, max_length: int) -> tuple[range, int]:
    """Cut `second` into equal pieces of at most `max_length` samples, and choose one.

    Returns the sample numbers of the piece that matches `recording` best, and the number of pieces.
    """
    count = math.ceil(second.length / max_length)
    edges = [second.length * number // count for number in range(count + 1)]
    pieces = [range(start, stop) for start, stop in pairwise(edges)]
    return max(pieces, key=lambda piece: _highest_correlation(recording, second, piece)), count


def _highest_correlation(recording: Recording, second: Recording, piece: range) -> float:
    """The highest correlation of a `piece` of `second` with `recording`; −1 if it is constant.

    Every frequency counts alike (the phase transform), so that a hum cannot decide it.
    """
    template = center_and_scale(second.read(piece.start, len(piece)), 1.0, second.name)
    if template is None:
        return -1.0
    is_complex = recording.iq or second.iq
    forward, inverse = (fft.fft, fft.ifft) if is_complex else (fft.rfft, fft.irfft)
    fft_size = fft.next_fast_len(3 * len(piece), real=True)
    template_spectrum = forward(template, fft_size).conj()
    stretch_length = fft_size - len(piece)
    highest = 0.0
    for start in range(0, recording.length, stretch_length):
        count = min(stretch_length, recording.length - start)
        samples = center_and_scale(recording.read(start, count), 1.0, recording.name)
        if samples is not None:
            cross_spectrum = forward(samples, fft_size) * template_spectrum
            cross_spectrum /= np.abs(cross_spectrum) + 1e-30
            highest = max(highest, float(np.abs(inverse(cross_spectrum, fft_size)).max()))
    return highest
