"""How raw samples may be stored. It does without numpy, so that `--help` can list the formats."""

import re
from dataclasses import dataclass, replace

from analogcorr.common.errors import unknown


@dataclass(frozen=True)
class SampleFormat:
    """How one value is stored.

    coding: `f` for floating point, `i` for two's complement, `u` for offset binary, and `s` for a
    sign bit followed by a magnitude.
    iq: whether the values are always pairs of I and Q.
    big_endian: whether a value's high byte comes first; or, where several values share a byte,
    whether the first of them is in the high bits.
    """

    coding: str
    bits: int
    iq: bool = False
    big_endian: bool = False


_PACKED = {
    "int4": SampleFormat("i", 4, big_endian=True),
    "uint4": SampleFormat("u", 4, big_endian=True),
    "int2": SampleFormat("i", 2, big_endian=True),
    "uint2": SampleFormat("u", 2, big_endian=True),
    "sign2": SampleFormat("s", 2, big_endian=True),
    "sign1": SampleFormat("s", 1, big_endian=True),
}
FORMATS = {
    "int8": SampleFormat("i", 8),
    "uint8": SampleFormat("u", 8),
    "int16": SampleFormat("i", 16),
    "uint16": SampleFormat("u", 16),
    "int24": SampleFormat("i", 24),
    "int32": SampleFormat("i", 32),
    "float32": SampleFormat("f", 32),
    "float64": SampleFormat("f", 64),
    "complex64": SampleFormat("f", 32, iq=True),
    "complex128": SampleFormat("f", 64, iq=True),
    "cint8": SampleFormat("i", 8, iq=True),
    "cint16": SampleFormat("i", 16, iq=True),
    **_PACKED,
}
# SigMF's names: real or complex, the coding and its bits, and the byte order.
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
# The ends of file names that radios and their programs use, and the SigMF name of each.
_SUFFIXES = {
    **dict.fromkeys(("cfile", "fc32", "complex"), "cf32"),
    "fc64": "cf64",
    **dict.fromkeys(("cs8", "sc8", "complex16s"), "ci8"),
    "complex16u": "cu8",
    **dict.fromkeys(("cs16", "sc16", "c16", "complex32s"), "ci16"),
    "complex32u": "cu16",
    **dict.fromkeys(("cs32", "sc32"), "ci32"),
    "f32": "rf32",
    "f64": "rf64",
    "s8": "ri8",
    "u8": "ru8",
    "s16": "ri16",
    "u16": "ru16",
    "s32": "ri32",
}


def sigmf_format(datatype: str) -> SampleFormat | None:
    """The format that a SigMF datatype such as `ci16_le` names, or None if it is no datatype."""
    found = _DATATYPE.fullmatch(datatype.lower())
    if not found:
        return None
    return SampleFormat(found[2][0], int(found[2][1:]), found[1] == "c", found[3] == "b")


def suffix_format(suffix: str) -> SampleFormat | None:
    """The format that the end of a file's name states, such as `.cu8`; None if it states none."""
    name = suffix.lower().removeprefix(".")
    return sigmf_format(_SUFFIXES.get(name, name))


def parse_format(given: object) -> SampleFormat:
    """The format that `--format` names: one of `FORMATS`, a SigMF datatype, or a file's suffix.

    A name in `FORMATS` may end in `_be` or `_le` for its byte order or, if it is packed, in `_msb`
    or `_lsb` for the end of the byte that holds the first value.
    """
    name = str(given).strip().lower()
    if name in FORMATS:
        return FORMATS[name]
    stem, _, order = name.rpartition("_")
    if stem in FORMATS and order in (("msb", "lsb") if stem in _PACKED else ("be", "le")):
        return replace(FORMATS[stem], big_endian=order in ("msb", "be"))
    if found := suffix_format(name):
        return found
    raise unknown("format", given, FORMATS)
