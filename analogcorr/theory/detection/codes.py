"""Spreading codes, as chips of ±1. A bit of 1 is the chip −1."""

import math
import re
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose, shown

GPS_CHIP_RATE = 1.023e6
MAX_CODES = 256

# For each PRN from 1, the chips by which the second register's sequence is delayed.
_GPS_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
_GPS_TAPS = (3, 10), (2, 3, 6, 8, 9, 10)
_BARKER = {2: "+-", 3: "++-", 4: "++-+", 5: "+++-+", 7: "+++--+-", 11: "+++---+--+-"}
_BARKER[13] = "+++++--++-+-+"
_FORMS = {
    "gps": "gps:PRN, with a PRN from 1 to 32",
    "mseq": "mseq:BITS, with 2 to 20 bits",
    "gold": "gold:BITS:INDEX, with 5 to 15 bits but no multiple of 4, and an index up to 2^BITS",
    "barker": f"barker:LENGTH, with a length of {', '.join(map(str, _BARKER))}",
}


@dataclass(frozen=True, eq=False)
class Code:
    """`chip_rate` is in hertz, or None if the code has none of its own.

    `notes` are the caveats of the file that it was read from.
    """

    name: str
    chips: Array
    chip_rate: float | None = None
    notes: tuple[str, ...] = ()


def _register(taps: tuple[int, ...]) -> Array:
    """What leaves a shift register that starts with all ones and is fed from these stages."""
    bits = [1] * taps[-1]
    while len(bits) < 2 ** taps[-1] - 1:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits)


def _m_sequence(size: int) -> Array:
    from scipy.signal import max_len_seq

    return np.asarray(max_len_seq(size)[0])


def _gold(size: int, index: int) -> Array:
    """A sequence and every third or fifth bit of it are a preferred pair. Their sums at every
    shift come first, and then the two themselves."""
    first = _m_sequence(size)
    second = first[np.arange(len(first)) * (2 ** math.gcd(size, 2) + 1) % len(first)]
    if index >= len(first):
        return (first, second)[index - len(first)]
    return np.asarray(first ^ np.roll(second, index))


def _bits(family: str, numbers: tuple[int, ...]) -> Array | None:
    match family, numbers:
        case "gps", (prn,) if 1 <= prn <= len(_GPS_DELAYS):
            first, second = map(_register, _GPS_TAPS)
            return np.asarray(first ^ np.roll(second, _GPS_DELAYS[prn - 1]))
        case "mseq", (size,) if 2 <= size <= 20:
            return _m_sequence(size)
        case "gold", (size, *index) if 5 <= size <= 15 and size % 4 and len(index) < 2:
            return _gold(size, sum(index)) if sum(index) <= 2**size else None
        case "barker", (length,) if length in _BARKER:
            return np.array([sign == "-" for sign in _BARKER[length]])
    return None


def names_code(text: str) -> bool:
    """Whether the text has the form of a code's name, and not of a path."""
    return (
        re.fullmatch(r"[a-z]{2,}:[^/\\]*|(gps|mseq|gold|barker)[-_ \d]*", text.strip().lower())
        is not None
    )


def named_codes(text: str) -> list[Code]:
    """The last number may be a list with ranges, as in `gps:1-5,12`."""
    family, *parts = text.lower().replace(" ", "").split(":")
    family = choose("family of codes", family.rstrip("-_0123456789"), _FORMS)
    wrong = InputError(f"there is no code {shown(text)}; write {_FORMS[family]}")
    if not re.fullmatch(r"(\d{1,6}:)*\d{1,6}(-\d{1,6})?(,\d{1,6}(-\d{1,6})?)*", ":".join(parts)):
        raise wrong
    ends = [list(map(int, part.split("-"))) for part in parts[-1].split(",")]
    last = list(dict.fromkeys(k for pair in ends for k in range(pair[0], pair[-1] + 1)))
    if not last or len(last) > MAX_CODES:
        raise InputError(f"{shown(text)} names {len(last):,} codes; give 1 to {MAX_CODES}")
    found = []
    for numbers in ((*map(int, parts[:-1]), k) for k in last):
        if (bits := _bits(family, numbers)) is None:
            raise wrong
        name = ":".join([family, *map(str, numbers)])
        found.append(Code(name, 1.0 - 2 * bits, GPS_CHIP_RATE if family == "gps" else None))
    return found


def code(name: str) -> Array:
    """The chips of `gps:5`, `mseq:8`, `gold:7:3` or `barker:13`, as ±1; a bit of 1 is −1.

    A name for several codes of one length, such as `gps:1-32`, gives a row for each.
    """
    found = named_codes(str(name))
    if len({len(each.chips) for each in found}) > 1:
        raise InputError(f"the codes of {shown(name)} differ in length; ask for one at a time")
    return found[0].chips if len(found) == 1 else np.array([each.chips for each in found])


def is_whole_code(values: Array) -> bool:
    """Whether two-level values are a whole period of an m-sequence, a Barker, Gold or Kasami code.

    It is told by the periodic autocorrelation, whose few levels a chip more or less would scatter.
    """
    length = len(values)
    if length < 7 or length % 2 == 0 or np.iscomplexobj(values) or len(np.unique(values)) != 2:
        return False
    spectrum = np.fft.rfft(np.where(values == values[0], 1.0, -1.0))
    sidelobes = np.unique(np.round(np.fft.irfft(np.abs(spectrum) ** 2, length)[1:]))
    if len(sidelobes) == 1:
        return bool(abs(sidelobes[0]) == 1)
    # Those of Gold and Kasami codes are −1 and −1 ± 2^k. In a short code that can be chance.
    distances = set(np.abs(sidelobes + 1).tolist()) - {0}
    return length >= 31 and (length + 1).bit_count() == 1 and len(distances) == 1
