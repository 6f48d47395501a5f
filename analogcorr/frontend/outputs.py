"""A command's files. Workers draw their pictures while a report's further parts are computed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from analogcorr.common.files import write_bytes
from analogcorr.frontend.report_extras import ReportPart, compute_parts
from analogcorr.results.report import report
from analogcorr.results.result import PICTURES, Result, describe
from analogcorr.results.view import Description
from analogcorr.views.page import start_pictures, write_page
from analogcorr.views.pictures import FigureFile, Pictures, file_content


def start_saving(
    result: Result,
    path: str,
    pictures: Pictures,
    report_parts: Callable[[], Sequence[ReportPart]],
    options: Mapping[str, Any],
) -> Callable[[], None]:
    """Start the pictures of a result's file, and return the function that finishes and writes it.

    report_parts: gives what a report shows besides the result. It is called only for a report.
    options: the command's, of which those that say how to run apply to the report's parts.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".html":
        main = describe(result)
        start_pictures(report([main]), pictures)
        return lambda: _write_report(path, main, pictures, report_parts(), options)
    if suffix in PICTURES and result.panels:
        panels, title = describe(result).figure
        figure = FigureFile(tuple(panels), tuple(title), suffix.removeprefix("."))
        pictures.start(file_content, figure)
        return lambda: write_bytes(path, pictures.get(file_content, figure))
    return partial(result.save, path)


def _write_report(
    path: str,
    main: Description,
    pictures: Pictures,
    parts: Sequence[ReportPart],
    options: Mapping[str, Any],
) -> None:
    """Compute a report's further parts, have each drawn as soon as it is there, and write all."""

    def start_drawing(part: Result) -> Description:
        """Describe one part's result, and start its pictures."""
        description = describe(part)
        start_pictures(description.view.sections, pictures)
        return description

    sections = report([main, *compute_parts(parts, options, start_drawing)])
    write_page(path, main.provenance.target, main.kind, sections, pictures)
