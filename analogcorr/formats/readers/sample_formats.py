"""The formats in which raw samples may be stored.

This module does without numpy, so that `--help` can list the formats quickly.
"""

import re
from dataclasses import dataclass, replace

from analogcorr.common.errors import unknown_name_error


@dataclass(frozen=True)
class SampleFormat:
    """How the values of a file of raw samples are stored.

    Attributes:
        coding: `f` for floating point, `i` for two's complement, `u` for offset binary, and `s` for
            a sign bit followed by a magnitude.
        bits: The size of one value. Values of fewer than 8 bits are packed several to a byte.
        iq: Whether the values are pairs of I and Q, so that two of them make one sample.
        big_endian: Whether a value's high byte comes first. For packed values, whether the first of
            them is in the high bits of the byte.
    """

    coding: str
    bits: int
    iq: bool = False
    big_endian: bool = False

    @property
    def values_per_sample(self) -> int:
        """Two for pairs of I and Q, and otherwise one."""
        return 2 if self.iq else 1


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
# A SigMF datatype, such as `cf32_le` or `ru8`: real or complex, coding and bits, byte order.
_DATATYPE = re.compile(r"(?P<domain>[rc])(?P<type>f32|f64|[iu]32|[iu]16|[iu]8)(?P<order>_[lb]e)?")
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
    match = _DATATYPE.fullmatch(datatype.lower())
    if not match:
        return None
    return SampleFormat(
        coding=match["type"][0],
        bits=int(match["type"][1:]),
        iq=match["domain"] == "c",
        big_endian=match["order"] == "_be",
    )


def suffix_format(suffix: str) -> SampleFormat | None:
    """The format that the end of a file's name states, such as `.cu8`; None if it states none."""
    name = suffix.lower().removeprefix(".")
    return sigmf_format(_SUFFIXES.get(name, name))


def parse_format(format_name: object) -> SampleFormat:
    """The format that the user names: one of `FORMATS`, a SigMF datatype, or a file's suffix.

    A name in `FORMATS` may end in `_be` or `_le` for its byte order or, if it is packed, in `_msb`
    or `_lsb` for the end of the byte that holds the first value.
    """
    name = str(format_name).strip().lower()
    if name in FORMATS:
        return FORMATS[name]
    stem, _, order = name.rpartition("_")
    orders = ("msb", "lsb") if stem in _PACKED else ("be", "le")
    if stem in FORMATS and order in orders:
        return replace(FORMATS[stem], big_endian=order in ("msb", "be"))
    if format_ := suffix_format(name):
        return format_
    raise unknown_name_error("format", format_name, FORMATS)
