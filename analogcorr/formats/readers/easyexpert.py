"""Keysight EasyEXPERT's CSV, in which every line starts with a tag."""

import re
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import Lines, read_delimited
from analogcorr.formats.tables.table import DataTable

_TAG = re.compile(r'\s*"?(SetupTitle|Dimension[12]|DataName|DataValue)"?\s*[,;\t]')


def is_easyexpert(lines: Lines) -> bool:
    """Whether one of its tags starts a line near the top."""
    tags = (_TAG.match(line) for line in lines.texts[:2000])
    return any(tag and tag[1] in ("SetupTitle", "DataName") for tag in tags)


def read_easyexpert(lines: Lines, decimal: str | None) -> list[DataTable]:
    """A table per record and outer step: Dimension1 counts the points, Dimension2 the steps."""
    records: list[tuple[dict[str, int], list[int]]] = []
    sizes: dict[str, int] = {}
    texts = list(lines.texts)
    unfinished = False
    for index, line in enumerate(lines.texts):
        if not (tag := _TAG.match(line)):
            continue
        texts[index] = line[tag.end() :]
        unfinished = tag[1] != "DataValue"
        if tag[1] == "DataName":
            records.append((sizes, [index]))
            sizes = {}
        elif tag[1] == "DataValue" and records:
            records[-1][1].append(index)
        elif tag[1].startswith("Dimension"):
            sizes[tag[1]] = max(map(int, re.findall(r"\d{1,9}", texts[index])), default=0)
    if unfinished or not records:
        raise InputError("an EasyEXPERT record has no DataName and DataValue rows; export it again")

    tables = []
    for number, (sizes, rows) in enumerate(records, start=1):
        count = len(rows) - 1
        points = sizes.get("Dimension1") or count or 1
        expected = points * (sizes.get("Dimension2") or -(-count // points))
        if count != expected:
            raise InputError(
                f"the record at row {lines.numbers[rows[0]]} declares {expected:,} points and has "
                f"{count:,}; it is cut short or was edited, so export it again"
            )
        table = read_delimited(replace(lines, texts=texts).take(rows), decimal)
        for step, start in enumerate(range(0, count, points), start=1):
            label = [f"record {number}"] * (len(records) > 1) + [f"step {step}"] * (count > points)
            part = table.part(slice(start, start + points), " ".join(label))
            tables.append(part.marked({"record": number, "step": step}))
    return tables
