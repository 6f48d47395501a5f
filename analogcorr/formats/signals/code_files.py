"""What a recording is searched for: named codes, the chips in a file, or a second recording.

A chip here is one element of a spreading code, +1 or −1.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import decode, read_bytes
from analogcorr.common.spelling import option
from analogcorr.common.text import count_noun
from analogcorr.formats.readers.detect import prefix_errors
from analogcorr.formats.readers.sample_formats import parse_format, suffix_format
from analogcorr.formats.readers.sigmf import has_sigmf_metadata, is_sigmf
from analogcorr.formats.signals.channels import ChannelChoice
from analogcorr.formats.signals.chip_text import (
    read_chip_text,
    with_plain_chips,
    without_list_syntax,
)
from analogcorr.formats.signals.recordings import (
    Recording,
    conjugate_recording,
    describes_itself,
    file_errors,
    read_recording,
    select_from_array,
    table_recording,
)
from analogcorr.theory.detection.codes import SpreadingCode, is_code_name, named_codes

# The most samples in a code. A second recording may have more.
MAX_CODE_LENGTH = 2**20

_MAX_TEXT_BYTES = 32 * MAX_CODE_LENGTH
# Such files hold a code as it is defined, where the others hold what a front end stored.
_DEFINITION_SUFFIXES = (".csv", ".tsv", ".txt", ".npy", ".npz", ".mat", ".xlsx", ".xls")


def _text_or_none(path: Path) -> str | None:
    """The file's text, or None if it is binary, SigMF's metadata, or too long for a code."""
    if is_sigmf(path) or path.stat().st_size > _MAX_TEXT_BYTES:
        return None
    try:
        return decode(read_bytes(path), path)
    except InputError:
        return None


def _is_readable_text(text: str) -> bool:
    """Whether this is text indeed, since raw samples too may decode in some code page."""
    opening = text[:4096]
    is_printable = all(char.isprintable() or char.isspace() for char in opening)
    return is_printable and sum(map(str.isascii, opening)) > 0.9 * len(opening)


def _read_text_file(path: Path, format_: str | None, choice: ChannelChoice) -> Recording | None:
    """The signal in a text file, or None if it is binary or only looks like text."""
    text = _text_or_none(path)
    if text is None:
        return None
    text = with_plain_chips(text)
    may_be_raw = not describes_itself(path) and bool(format_ or suffix_format(path.suffix))
    if may_be_raw and not _is_readable_text(text):
        return None
    notes: list[Caveat] = []
    values = read_chip_text(text, notes, by_column=choice.channel is not None)
    if values is not None:
        return replace(select_from_array(values, choice, str(path)), notes=tuple(notes))
    if may_be_raw and "\n" not in text:
        return None
    return table_recording(without_list_syntax(text).encode(), path, choice, {})


def _read_file(
    path: Path, format_: str | None, choice: ChannelChoice, *, conjugate: bool
) -> Recording:
    """The signal in a code's file.

    `format_`, `choice.iq` and `conjugate` describe the first recording. They apply to this file
    only if it may be a second recording from the same front end.
    """
    if signal := _read_text_file(path, format_, choice):
        return signal
    format_by_name = suffix_format(path.suffix)
    if describes_itself(path) or has_sigmf_metadata(path):
        format_ = None
    elif format_by_name and format_ and parse_format(format_) != format_by_name:
        format_, choice = None, replace(choice, iq=False)
    signal = read_recording(path, format_, choice, {})
    if conjugate and signal.iq and path.suffix.lower() not in _DEFINITION_SUFFIXES:
        return conjugate_recording(signal)
    return signal


def _as_chips(values: Array, zero: float) -> Array:
    """Values of two levels as ±1. The higher level is +1, except that the bit 1 is the chip −1.

    `zero` is what was subtracted from the stored values, and is needed to recognise bits.
    """
    are_bits = (values.min() + zero, values.max() + zero) == (0, 1)
    positive_level = values.min() if are_bits else values.max()
    return np.where(values == positive_level, 1.0, -1.0)


def _stray_value_caveat(values: Array) -> Caveat | None:
    """A caveat if just a few values keep a code from having two levels, and otherwise None."""
    levels, counts = np.unique(values, return_counts=True)
    main_levels = levels[np.argsort(counts)[-2:]]
    strays = np.flatnonzero(~np.isin(values, main_levels))
    max_strays = min(max(len(values) // 50, 1), 3)
    if len(strays) > max_strays or np.sort(counts)[-2] < 4:
        return None
    return Caveat(
        "code-stray-value",
        f"value {strays[0] + 1:,} is {values[strays[0]]:g} where nearly all are "
        f"{main_levels.min():g} or {main_levels.max():g}, so it is no code of two levels; correct "
        "that if it is a slip",
    )


def _code_or_recording(signal: Recording, name: str) -> list[SpreadingCode] | Recording:
    """A code if the signal has two real levels, and otherwise the signal as a second recording.

    A complex signal whose I and Q are both bits becomes a recording of ±1 ± j.
    """
    values = signal.read(0, signal.length)
    bad_indices = np.flatnonzero(~np.isfinite(values))
    if bad_indices.size:
        raise InputError(
            f"{name} holds NaN or infinity, first at index {bad_indices[0]:,}; put the right value "
            "there"
        )
    if (values == values[0]).all():
        raise InputError(f"{name} is constant, so there is nothing to look for; give a code")
    if signal.iq and values.imag.any():
        i_and_q = np.column_stack([values.real, values.imag])
        if np.unique(i_and_q + signal.zero).tolist() != [0, 1]:
            return signal
        chips = _as_chips(i_and_q, signal.zero).view(complex)[:, 0]
        return replace(signal, read=lambda start, count: chips[start : start + count], zero=0.0)
    if len(np.unique(values.real)) == 2:
        return [SpreadingCode(name, _as_chips(values.real, signal.zero), notes=signal.notes)]
    if caveat := _stray_value_caveat(values.real):
        return replace(signal, notes=(*signal.notes, caveat.about(name)))
    return signal


def read_templates(
    code: Any,
    format_: str | None = None,
    *,
    iq: bool = False,
    channel: int | None = None,
    conjugate: bool = False,
) -> list[SpreadingCode] | Recording:
    """The codes that a name, a file or an array gives; or a second recording, if it is no code.

    `format_`, `iq` and `conjugate` describe the first recording. A second one is taken to be
    stored in the same way, unless its name or its header says otherwise. Text, workbooks and arrays
    hold a code as it is defined, and are never conjugated. `channel` counts from 0.
    The notes of what is returned name the file.
    """
    choice = ChannelChoice(iq=iq, channel=channel, is_code=True)
    if not isinstance(code, str | os.PathLike):
        with prefix_errors("the code"):
            signal = select_from_array(code, choice)
    elif isinstance(code, str) and is_code_name(code) and not os.path.isfile(code):  # noqa: PTH113
        if channel is not None:
            raise InputError(
                f"{code} is no file and has no channels; leave out {option('code_channel')}"
            )
        return named_codes(code)
    else:
        with file_errors(Path(code)):
            signal = _read_file(Path(code), format_, choice, conjugate=conjugate)
    name = Path(signal.path).name or "the code"
    if signal.length < 2:
        raise InputError(f"{name} holds {count_noun(signal.length, 'value')}; a code needs more")
    signal = replace(signal, notes=tuple(note.about(name) for note in signal.notes))
    return signal if signal.length > MAX_CODE_LENGTH else _code_or_recording(signal, name)
