"""Keysight EasyEXPERT's CSV, in which every line starts with a tag.

Each record declares its size in `Dimension1` (the points of a sweep) and `Dimension2` (the outer
steps). Then come its headings in `DataName`, and a `DataValue` line for each point.
"""

import math
import re
from dataclasses import dataclass, replace

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import TextLines, read_delimited
from analogcorr.formats.tables.table import DataTable

# One of the tags that matter here, with the separator after it: `DataValue,`.
_TAG = re.compile(r'\s*"?(SetupTitle|Dimension[12]|DataName|DataValue)"?\s*[,;\t]')


@dataclass(frozen=True)
class _Record:
    """One measurement: its declared `sizes` by tag, and the indices of its table's lines."""

    sizes: dict[str, int]
    line_indices: list[int]


def is_easyexpert(lines: TextLines) -> bool:
    """Whether a line near the top starts with EasyEXPERT's tag for a title or for headings."""
    tags = (_TAG.match(line) for line in lines.texts[:2000])
    return any(tag and tag[1] in ("SetupTitle", "DataName") for tag in tags)


def _find_records(lines: TextLines) -> tuple[list[_Record], TextLines]:
    """The records of the file, and its lines without their tags."""
    records: list[_Record] = []
    sizes: dict[str, int] = {}
    untagged = list(lines.texts)
    tag = ""
    for index, line in enumerate(lines.texts):
        match = _TAG.match(line)
        if not match:
            continue
        tag, untagged[index] = match[1], line[match.end() :]
        if tag == "DataName":
            records.append(_Record(sizes, [index]))
            sizes = {}
        elif tag == "DataValue" and records:
            records[-1].line_indices.append(index)
        elif tag.startswith("Dimension"):
            # The line gives a size for each column.
            sizes[tag] = max(map(int, re.findall(r"\d{1,9}", untagged[index])), default=0)
    if tag != "DataValue" or not records:
        raise InputError("an EasyEXPERT record has no DataName and DataValue rows; export it again")
    return records, replace(lines, texts=untagged)


def read_easyexpert(lines: TextLines, decimal: str | None) -> list[DataTable]:
    """A table for each outer step of each record, annotated with its `record` and `step`."""
    records, untagged = _find_records(lines)
    tables = []
    for number, record in enumerate(records, start=1):
        row_count = len(record.line_indices) - 1
        points = record.sizes.get("Dimension1") or row_count or 1
        step_count = record.sizes.get("Dimension2") or math.ceil(row_count / points)
        if row_count != points * step_count:
            raise InputError(
                f"the record at row {lines.numbers[record.line_indices[0]]} declares "
                f"{points * step_count:,} points and has {row_count:,}; it is cut short or was "
                "edited, so export it again"
            )
        table = read_delimited(untagged.take(record.line_indices), decimal)
        for step, start in enumerate(range(0, row_count, points), start=1):
            label_parts = []
            if len(records) > 1:
                label_parts.append(f"record {number}")
            if step_count > 1:
                label_parts.append(f"step {step}")
            step_table = table.take_rows(slice(start, start + points), " ".join(label_parts))
            tables.append(step_table.with_annotations({"record": number, "step": step}))
    return tables
