"""Parsing and checking the JSON that describes a SigMF recording."""

import json
import math
import re
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from analogcorr.common.errors import InputError, quote
from analogcorr.common.files import decode
from analogcorr.formats.readers.sample_formats import FORMATS, SampleFormat, sigmf_format

JsonObject: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Capture:
    """A stretch of samples that the receiver recorded without a break.

    Attributes:
        start: The index of its first sample in the dataset.
        header_bytes: How many bytes stand before that sample and are to be skipped.
        global_index: The index of that sample in the receiver's whole stream, if it is stated.
        frequency: The centre frequency in hertz, if it is stated.
    """

    start: int
    header_bytes: int = 0
    global_index: int | None = None
    frequency: float | None = None


@dataclass(frozen=True)
class SigmfMetadata:
    """The fields of SigMF metadata that bear on reading the samples.

    Attributes:
        format_: How the samples are stored.
        rate: The sample rate in hertz, if it is stated.
        channels: The number of interleaved channels.
        dataset: The name of the file of samples, if it is not the standard one.
        metadata_only: Whether the metadata says that it is distributed without its samples.
        offset: The index of the dataset's first sample, in a recording that spans several files.
        trailing_bytes: How many bytes at the end of the dataset are no samples.
        sha512: The dataset's hash in lower-case hexadecimal, or "" if none is stated.
        captures: The captures in order. There is at least one.
        annotated_length: How many of the dataset's samples the annotations reach.
        required_extensions: The quoted names of the extensions that are not optional.
    """

    format_: SampleFormat
    rate: float | None
    channels: int
    dataset: str | None
    metadata_only: bool
    offset: int
    trailing_bytes: int
    sha512: str
    captures: list[Capture]
    annotated_length: int
    required_extensions: list[str]


def _damaged_error(fault: str) -> InputError:
    """The error for metadata that has this fault."""
    return InputError(f"its SigMF metadata is damaged: {fault}; correct it")


def _number_field(fields: JsonObject, name: str) -> float | None:
    """The finite number in the field `core:NAME`, or None if it is absent."""
    value = fields.get(f"core:{name}")
    if value is None:
        return None
    try:
        if math.isfinite(float(value)) and not isinstance(value, bool):
            return value if isinstance(value, int) else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise _damaged_error(f"core:{name} is {quote(value)}, which is no number")


def _count_field(fields: JsonObject, name: str, minimum: int = 0) -> int:
    """The whole number in the field `core:NAME`, or `minimum` if it is absent."""
    value = _number_field(fields, name)
    if value is None:
        return minimum
    if value != int(value) or value < minimum:
        raise _damaged_error(
            f"core:{name} is {value}, and must be a whole number from {minimum} up"
        )
    return int(value)


def _list_field(fields: JsonObject, name: str) -> list[JsonObject]:
    """The list of objects in the field `name`. MATLAB writes a list of one as the object alone."""
    objects = fields.get(name) or []
    if isinstance(objects, dict):
        return [objects]
    if not isinstance(objects, list) or not all(isinstance(item, dict) for item in objects):
        raise _damaged_error(f"{name} must be a list of objects")
    return objects


def parse_json(data: bytes) -> JsonObject:
    """The JSON object that is the contents of a SigMF metadata or collection file."""
    text = decode(data, "its SigMF metadata")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise _damaged_error(f"it stops being JSON at line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise _damaged_error("it is no JSON") from None
    if not isinstance(document, dict):
        raise _damaged_error("it is no JSON object")
    return document


def _sample_format(global_fields: JsonObject) -> SampleFormat:
    """The format in `core:datatype`. NumPy's names, such as `complex64`, are accepted too."""
    name = str(global_fields["core:datatype"]).strip().lower()
    format_ = sigmf_format(name) or FORMATS.get(name)
    if format_ is None or format_.bits < 8:
        raise InputError(
            f"its core:datatype is the unknown format {quote(name)}; SigMF's are r or c, then f32, "
            "f64, i32, i16, u32 or u16 with _le or _be, or i8 or u8, as in cf32_le"
        )
    return format_


def _sample_rate(global_fields: JsonObject) -> float | None:
    """The rate in `core:sample_rate`, in hertz, or None if it is absent."""
    rate = _number_field(global_fields, "sample_rate")
    if rate is None:
        return None
    if rate <= 0:
        raise _damaged_error(f"core:sample_rate is {rate:g}, and must be greater than 0")
    return float(rate)


def _dataset_name(global_fields: JsonObject) -> str | None:
    """The file name in `core:dataset`, or None if it is absent. It must name no folder."""
    value = global_fields.get("core:dataset")
    if not value:
        return None
    name = str(value).removeprefix("./")
    if re.search(r"[/\\\0]", name):  # A slash, a backslash or a null.
        raise _damaged_error(
            f"core:dataset is {quote(name)}, and must be the bare name of a file beside it"
        )
    return name


def _required_extensions(global_fields: JsonObject) -> list[str]:
    """The quoted names of the extensions that the metadata declares not to be optional."""
    extensions = global_fields.get("core:extensions")
    if not isinstance(extensions, list):
        return []
    return [
        quote(extension.get("name"))
        for extension in extensions
        if isinstance(extension, dict) and extension.get("optional") is False
    ]


def _captures(document: JsonObject, offset: int) -> list[Capture]:
    """The captures in order, with their starts counted from the dataset's first sample."""
    captures = []
    for fields in _list_field(document, "captures"):
        has_global_index = "core:global_index" in fields
        captures.append(
            Capture(
                global_index=_count_field(fields, "global_index") if has_global_index else None,
                start=_count_field(fields, "sample_start"),
                header_bytes=_count_field(fields, "header_bytes"),
                frequency=_number_field(fields, "frequency"),
            )
        )
    if not captures:
        return [Capture(start=0)]
    captures.sort(key=lambda capture: capture.start)
    # Indices should include core:offset, but some programs count them from the file all the same.
    if captures[0].start < offset:
        return captures
    return [replace(capture, start=capture.start - offset) for capture in captures]


def _annotated_length(document: JsonObject, offset: int) -> int:
    """How many samples the annotations reach. Faulty ones give 0, so the samples stay usable."""
    try:
        ends = [
            _count_field(annotation, "sample_start") + _count_field(annotation, "sample_count")
            for annotation in _list_field(document, "annotations")
        ]
    except InputError:
        return 0
    return max(ends, default=0) - offset


def parse_metadata(data: bytes) -> SigmfMetadata:
    """The checked fields of the contents of a .sigmf-meta file."""
    document = parse_json(data)
    global_fields = document.get("global")
    if not isinstance(global_fields, dict) or "core:datatype" not in global_fields:
        raise _damaged_error("it lacks core:datatype in its global object")
    rate, dataset = _sample_rate(global_fields), _dataset_name(global_fields)
    offset = _count_field(global_fields, "offset")
    return SigmfMetadata(
        format_=_sample_format(global_fields),
        rate=rate,
        channels=_count_field(global_fields, "num_channels", minimum=1),
        dataset=dataset,
        metadata_only=global_fields.get("core:metadata_only") is True,
        offset=offset,
        trailing_bytes=_count_field(global_fields, "trailing_bytes"),
        sha512=str(global_fields.get("core:sha512") or "").lower(),
        captures=_captures(document, offset),
        annotated_length=_annotated_length(document, offset),
        required_extensions=_required_extensions(global_fields),
    )
