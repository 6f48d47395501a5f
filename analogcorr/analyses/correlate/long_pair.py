"""Which piece of a very long second recording to search for, so that memory stays bounded."""

from itertools import pairwise

import numpy as np
from scipy import fft

from analogcorr.analyses.correlate.levels import levelled
from analogcorr.formats.recordings import Recording


def _match(recording: Recording, second: Recording, piece: range) -> float:
    """The highest correlation of that piece with any stretch of the recording.

    Every frequency counts alike (the phase transform), so that a hum cannot decide it.
    """
    template = levelled(second.read(piece.start, len(piece)), 1.0, second.name)
    if template is None:
        return -1.0
    is_complex = recording.iq or second.iq
    forward, back = (fft.fft, fft.ifft) if is_complex else (fft.rfft, fft.irfft)
    size = fft.next_fast_len(3 * len(piece), real=True)
    spectrum, step, best = forward(template, size).conj(), size - len(piece), 0.0
    for start in range(0, recording.length, step):
        count = min(step, recording.length - start)
        samples = levelled(recording.read(start, count), 1.0, recording.name)
        if samples is not None:
            product = forward(samples, size) * spectrum
            product /= np.abs(product) + 1e-30
            best = max(best, float(np.abs(back(product, size)).max()))
    return best


def best_piece(recording: Recording, second: Recording, most: int) -> tuple[range, int]:
    """Cut `second` into equal pieces of at most `most` samples.

    Returns the samples of the piece that matches `recording` best, and the number of pieces.
    """
    count = -(-second.length // most)
    edges = [second.length * k // count for k in range(count + 1)]
    pieces = [range(start, stop) for start, stop in pairwise(edges)]
    return max(pieces, key=lambda piece: _match(recording, second, piece)), count
