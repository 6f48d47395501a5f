"""Opening the recording and the code that `correlate` is given."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import refuse_options
from analogcorr.common.files import PathLike
from analogcorr.common.units import parse_count
from analogcorr.formats.signals.code_files import read_templates
from analogcorr.formats.signals.recordings import (
    Recording,
    conjugate_recording,
    open_recording,
    recording_from_array,
)
from analogcorr.theory.detection.codes import SpreadingCode

_MAX_CHANNEL = 2**16


@dataclass(frozen=True)
class StorageOptions:
    """The keywords of `correlate` that say how its samples are stored, checked."""

    format: str | None
    iq: bool
    channel: int | None
    code_channel: int | None
    conjugate: bool


def parse_channel(value: object, keyword: str) -> int | None:
    """The number of a channel, counted from 0, or None if it was not given."""
    return None if value is None else parse_count(value, keyword, 0, _MAX_CHANNEL)


def open_samples(
    recording: PathLike | ArrayLike, storage: StorageOptions, columns: Mapping[str, Any]
) -> Recording:
    """Open the recording in a file or an array. `columns` choose its samples from a table."""
    if isinstance(recording, str | os.PathLike):
        return open_recording(
            Path(recording),
            storage.format,
            iq=storage.iq,
            table_options=columns,
            channel=storage.channel,
            conjugate=storage.conjugate,
        )
    file_options = {"format": storage.format, "channel": storage.channel, **columns}
    refuse_options(file_options, file_options, "the samples are an array")
    samples = recording_from_array(recording, iq=storage.iq)
    return conjugate_recording(samples) if storage.conjugate else samples


def open_code(
    code: PathLike | ArrayLike, storage: StorageOptions
) -> list[SpreadingCode] | Recording:
    """The codes that a name, a file or an array gives, or else the second recording in it."""
    return read_templates(
        code,
        storage.format,
        iq=storage.iq,
        channel=storage.code_channel,
        conjugate=storage.conjugate,
    )


def input_caveats(samples: Recording, sought: list[SpreadingCode] | Recording) -> list[Caveat]:
    """The caveats from reading a recording, and the codes or the second recording sought in it."""
    sources = sought if isinstance(sought, list) else [sought]
    return [*samples.notes, *(caveat for source in sources for caveat in source.notes)]
