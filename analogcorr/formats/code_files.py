"""What a recording is searched for: named codes, the chips in a file, or a second recording."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.files import decode, read_bytes
from analogcorr.common.text import counted
from analogcorr.formats.channels import Wanted
from analogcorr.formats.chip_text import read_chip_text, with_plain_chips, without_list_syntax
from analogcorr.formats.readers.detect import naming
from analogcorr.formats.readers.sigmf import has_metadata, is_sigmf
from analogcorr.formats.recordings import (
    Recording,
    array_recording,
    conjugated,
    describes_itself,
    read_recording,
    reading,
    table_recording,
)
from analogcorr.formats.sample_formats import parse_format, suffix_format
from analogcorr.theory.detection.codes import Code, named_codes, names_code

# The most samples in a code. A second recording may have more.
MAX_LENGTH = 2**20

_MOST_TEXT_BYTES = 32 * MAX_LENGTH
# Such files hold a code as it is defined, where the others hold what a front end stored.
_COMPUTED = (".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".xlsx", ".xls")


def _text(path: Path) -> str | None:
    """The file's text, or None if it is binary, SigMF's metadata, or too long for a code."""
    if is_sigmf(path) or path.stat().st_size > _MOST_TEXT_BYTES:
        return None
    try:
        return decode(read_bytes(path), path)
    except InputError:
        return None


def _may_be_raw(path: Path, format_: str | None) -> bool:
    return not describes_itself(path) and bool(format_ or suffix_format(path.suffix))


def _is_plain(text: str) -> bool:
    """Whether this is text indeed, since raw samples too may decode in some code page."""
    start = text[:4096]
    printable = all(char.isprintable() or char.isspace() for char in start)
    return printable and sum(map(str.isascii, start)) > 0.9 * len(start)


def _from_text(text: str, path: Path, wanted: Wanted, may_be_raw: bool) -> Recording | None:
    """The code in some text, or None if it is raw samples that only look like text."""
    notes: list[str] = []
    text = with_plain_chips(text)
    if may_be_raw and not _is_plain(text):
        return None
    values = read_chip_text(text, notes, by_column=wanted.channel is not None)
    if values is not None:
        return replace(array_recording(values, wanted, str(path)), notes=tuple(notes))
    if may_be_raw and "\n" not in text:
        return None
    return table_recording(without_list_syntax(text).encode(), path, wanted, {})


def _from_file(path: Path, format_: str | None, wanted: Wanted) -> tuple[Recording, bool]:
    """The signal in a code's file, and whether a front end stored it, as it did the recording."""
    may_be_raw = _may_be_raw(path, format_)
    text = _text(path)
    if text is not None and (found := _from_text(text, path, wanted, may_be_raw)):
        return found, False
    by_name = suffix_format(path.suffix)
    if describes_itself(path) or has_metadata(path):
        format_ = None
    elif by_name and format_ and parse_format(format_) != by_name:
        format_, wanted = None, replace(wanted, iq=False)
    return read_recording(path, format_, wanted, {}), path.suffix.lower() not in _COMPUTED


def _signs(values: Array, zero: float) -> Array:
    """Two levels as ±1: the higher is +1, except that of stored bits the 1 is the chip −1."""
    are_bits = (values.min() + zero, values.max() + zero) == (0, 1)
    return np.where(values == (values.min() if are_bits else values.max()), 1.0, -1.0)


def _stray_level(values: Array) -> list[str]:
    """A note if a few values keep a code from having two levels."""
    levels, counts = np.unique(values, return_counts=True)
    common = levels[np.argsort(counts)[-2:]]
    strays = np.flatnonzero(~np.isin(values, common))
    if len(strays) > min(max(len(values) // 50, 1), 3) or np.sort(counts)[-2] < 4:
        return []
    return [
        f"value {strays[0] + 1:,} is {values[strays[0]]:g} where nearly all are {common.min():g} "
        f"or {common.max():g}, so it is no code of two levels; correct that if it is a slip"
    ]


def _classified(found: Recording, name: str) -> list[Code] | Recording:
    """A code if the signal has two real levels, and otherwise the signal as a second recording."""
    values = found.read(0, found.length)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{name} holds NaN or infinity, first at index {bad[0]:,}; put the right value there"
        )
    if (values == values[0]).all():
        raise InputError(f"{name} is constant, so there is nothing to look for; give a code")
    if found.iq and values.imag.any():
        parts = np.column_stack([values.real, values.imag])
        if np.unique(parts + found.zero).tolist() != [0, 1]:
            return found
        chips = _signs(parts, found.zero).view(complex)[:, 0]
        return replace(found, read=lambda start, count: chips[start : start + count], zero=0.0)
    if len(np.unique(values.real)) == 2:
        return [Code(name, _signs(values.real, found.zero), notes=found.notes)]
    strays = (f"{name}: {note}" for note in _stray_level(values.real))
    return replace(found, notes=(*found.notes, *strays))


def read_templates(
    given: Any,
    format_: str | None = None,
    iq: bool = False,
    *,
    channel: int | None = None,
    conjugate: bool = False,
) -> list[Code] | Recording:
    """The codes that a name, a file or an array gives; or a second recording, if it is no code.

    `format_`, `iq` and `conjugate` describe the first recording. A second one is taken to be
    stored in the same way, unless its name or its header says otherwise. Text, workbooks and arrays
    hold a code as it is defined, and are never conjugated. `channel` counts from 0.
    The notes of what is returned name the file.
    """
    wanted, is_recorded = Wanted(iq, channel, is_code=True), False
    if not isinstance(given, str | os.PathLike):
        with naming("the code"):
            found = array_recording(given, wanted)
    elif isinstance(given, str) and names_code(given) and not os.path.isfile(given):  # noqa: PTH113
        if channel is not None:
            raise InputError(f"{given} is no file and has no channels; leave out --code-channel")
        return named_codes(given)
    else:
        with reading(Path(given)):
            found, is_recorded = _from_file(Path(given), format_, wanted)
    name = Path(found.path).name or "the code"
    if found.length < 2:
        raise InputError(f"{name} holds {counted(found.length, 'value')}; a code needs more")
    found = replace(found, notes=tuple(f"{name}: {note}" for note in found.notes))
    if conjugate and is_recorded and found.iq:
        found = conjugated(found)
    return found if found.length > MAX_LENGTH else _classified(found, name)
