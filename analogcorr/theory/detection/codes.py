"""Spreading codes, as sequences of chips of ±1. A bit of 1 is the chip −1.

Here a chip is one element of a code, and not a die.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote, require_choice

GPS_CHIP_RATE = 1.023e6
MAX_CODES = 256

# For each PRN from 1, the chips by which the second register's sequence is delayed.
_GPS_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
_GPS_FIRST_TAPS = (3, 10)
_GPS_SECOND_TAPS = (2, 3, 6, 8, 9, 10)
_BARKER = {
    2: "+-",
    3: "++-",
    4: "++-+",
    5: "+++-+",
    7: "+++--+-",
    11: "+++---+--+-",
    13: "+++++--++-+-+",
}
# How to name a code of each family.
_USAGE = {
    "gps": "gps:PRN, with a PRN from 1 to 32",
    "mseq": "mseq:BITS, with 2 to 20 bits",
    "gold": "gold:BITS:INDEX, with 5 to 15 bits but no multiple of 4, and an index up to 2^BITS",
    "barker": f"barker:LENGTH, with a length of {', '.join(map(str, _BARKER))}",
}

_NUMBER = r"\d{1,6}"
_RANGE = rf"{_NUMBER}(-{_NUMBER})?"
# What follows the family's name: numbers between colons, of which the last may list ranges.
_NUMBERS = rf"({_NUMBER}:)*{_RANGE}(,{_RANGE})*"


@dataclass(frozen=True, eq=False)
class SpreadingCode:
    """A template to search for, from a family of codes or from a file.

    name: such as `gps:5`.
    chips: its values, shape (length,). Those of a named code are ±1.
    chip_rate: in hertz, or None if the code has none of its own.
    notes: the caveats of the file that it was read from.
    """

    name: str
    chips: Array
    chip_rate: float | None = None
    notes: tuple[Caveat, ...] = ()


def _shift_register_bits(taps: tuple[int, ...]) -> Array:
    """One period of the bits that leave a shift register, which starts with all ones and is fed
    with the sum modulo 2 of the stages `taps`. The last of those is its length."""
    stages = taps[-1]
    bits = [1] * stages
    while len(bits) < 2**stages - 1:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits)


def _gps_bits(prn: int) -> Array:
    """The 1,023 bits of the C/A code of the GPS satellite with this PRN number."""
    first, second = _shift_register_bits(_GPS_FIRST_TAPS), _shift_register_bits(_GPS_SECOND_TAPS)
    return np.asarray(first ^ np.roll(second, _GPS_DELAYS[prn - 1]))


def _m_sequence_bits(stages: int) -> Array:
    """The 2^stages − 1 bits of a maximum-length sequence."""
    from scipy.signal import max_len_seq

    bits, _ = max_len_seq(stages)
    return np.asarray(bits)


def _gold_bits(stages: int, index: int) -> Array:
    """The bits of Gold code number `index`, from 0 to 2^stages.

    An m-sequence and every third or fifth bit of it are a preferred pair. The family holds their
    sums at every shift first, and then the two themselves.
    """
    first = _m_sequence_bits(stages)
    length = len(first)
    decimation = 2 ** math.gcd(stages, 2) + 1
    second = first[np.arange(length) * decimation % length]
    if index == length:
        return first
    if index == length + 1:
        return np.asarray(second)
    return np.asarray(first ^ np.roll(second, index))


def _code_bits(family: str, numbers: tuple[int, ...]) -> Array | None:
    """The bits of the code of a family that has these numbers, or None if there is no such code."""
    match family, numbers:
        case "gps", (prn,) if 1 <= prn <= len(_GPS_DELAYS):
            return _gps_bits(prn)
        case "mseq", (stages,) if 2 <= stages <= 20:
            return _m_sequence_bits(stages)
        case "gold", (stages,):
            return _code_bits(family, (stages, 0))
        case "gold", (stages, index) if 5 <= stages <= 15 and stages % 4 and index <= 2**stages:
            return _gold_bits(stages, index)
        case "barker", (length,) if length in _BARKER:
            return np.array([sign == "-" for sign in _BARKER[length]])
    return None


def is_code_name(text: str) -> bool:
    """Whether the text has the form of a code's name, even a misspelt one, and not of a path."""
    word_and_colon = r"[a-z]{2,}:[^/\\]*"
    family_without_colon = r"(gps|mseq|gold|barker)[-_ \d]*"
    return bool(re.fullmatch(f"{word_and_colon}|{family_without_colon}", text.strip().lower()))


def _expand_ranges(text: str) -> list[int]:
    """The numbers of a list such as `1-5,12`, in order and without repeats."""
    numbers: list[int] = []
    for part in text.split(","):
        first, _, last = part.partition("-")
        numbers += range(int(first), int(last or first) + 1)
    return list(dict.fromkeys(numbers))


def named_codes(text: str) -> list[SpreadingCode]:
    """The codes that a name such as `gold:7:3` stands for.

    The last number may be a list with ranges, as in `gps:1-5,12`, which names several.
    """
    family, *parts = text.lower().replace(" ", "").split(":")
    family = require_choice("family of codes", family.rstrip("-_0123456789"), _USAGE)
    no_such_code = InputError(f"there is no code {quote(text)}; write {_USAGE[family]}")
    if not re.fullmatch(_NUMBERS, ":".join(parts)):
        raise no_such_code
    leading_numbers = [int(part) for part in parts[:-1]]
    last_numbers = _expand_ranges(parts[-1])
    if not 1 <= len(last_numbers) <= MAX_CODES:
        raise InputError(f"{quote(text)} names {len(last_numbers):,} codes; give 1 to {MAX_CODES}")
    chip_rate = GPS_CHIP_RATE if family == "gps" else None
    codes = []
    for last_number in last_numbers:
        numbers = (*leading_numbers, last_number)
        bits = _code_bits(family, numbers)
        if bits is None:
            raise no_such_code
        codes.append(
            SpreadingCode(":".join([family, *map(str, numbers)]), 1.0 - 2 * bits, chip_rate)
        )
    return codes


def code(name: str) -> Array:
    """Make a standard spreading code, as a sequence of ±1. A bit of 1 is −1.

    ===============  ===========================================================================
    Name             Code
    ===============  ===========================================================================
    gps:PRN          The GPS C/A code of PRN 1 to 32, of length 1,023
    mseq:BITS        The maximum-length sequence of 2 to 20 bits, of length 2^BITS − 1
    gold:BITS:INDEX  A Gold code of 5 to 15 bits but no multiple of 4. INDEX is from 0 to 2^BITS
    barker:LENGTH    The Barker code of length 2, 3, 4, 5, 7, 11 or 13
    ===============  ===========================================================================

    Parameters
    ----------
    name : str
        The code's name, such as `"gps:5"` or `"gold:7:3"`. Its last number may be a list with
        ranges, as in `"gps:1-5,12"`, for up to 256 codes of one length.

    Returns
    -------
    numpy.ndarray
        Shape (length,) for one code, and (codes, length) for several.

    Examples
    --------
    >>> ac.code("barker:5").tolist()
    [1.0, 1.0, 1.0, -1.0, 1.0]
    >>> ac.code("gps:1-4").shape
    (4, 1023)
    """
    sequences = [named.chips for named in named_codes(str(name))]
    if len({len(sequence) for sequence in sequences}) > 1:
        raise InputError(f"the codes of {quote(name)} differ in length; ask for one at a time")
    return sequences[0] if len(sequences) == 1 else np.array(sequences)


def is_whole_code(values: Array) -> bool:
    """Whether two-level values are a whole period of an m-sequence, a Barker, Gold or Kasami code.

    Their periodic autocorrelation takes very few values, which one chip more or less would scatter.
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
    is_one_below_power_of_two = (length + 1).bit_count() == 1
    return length >= 31 and is_one_below_power_of_two and len(distances) == 1
