"""One run of a command: from its flags to its function's arguments, and its result to the user."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from analogcorr.common.errors import InputError, SetupError
from analogcorr.frontend.flags import parse_assignments
from analogcorr.frontend.printing import print_json, print_message
from analogcorr.options.option import Option
from analogcorr.options.table.files import CURVE_FILE, MISMATCH_COEFFICIENTS
from analogcorr.options.table.shared import SHARED

if TYPE_CHECKING:
    from analogcorr.correlators.kinds import Target
    from analogcorr.frontend.report_extras import ReportPart
    from analogcorr.results.result import Result

_WITH_PICTURES = (".html", ".png", ".svg", ".pdf")
# What a worker that draws imports ahead, and how many such workers a report keeps busy.
_DRAWING_MODULES = ("analogcorr.views.figure", "matplotlib.backends.backend_svg")
_REPORT_WORKERS = 3


class Invocation:
    """The flags of one run of a command, sorted by where they go.

    Make it before importing the analysis. It starts the workers that run ngspice and that draw,
    which then load while the command does. It refuses a bad output file before any work is done.

    Parameters
    ----------
    flags
        What click passes to the command.
    target_from
        The key in `flags` that names the target.
    reads
        A file that the command reads besides its target, which no output may overwrite.

    Attributes
    ----------
    options
        The keyword arguments for the command's function.
    parameters
        The target's parameters from `-p`, as text by name.
    columns
        The keyword arguments of `read_curves`, for a target that is a file of curves.
    outputs
        The paths from `--out`.
    as_json
        Whether to print JSON in place of tables.
    """

    def __init__(
        self,
        flags: Mapping[str, Any],
        *,
        target_from: str = "target",
        reads: str | None = None,
    ) -> None:
        self.options = {name: value for name, value in flags.items() if value not in (None, ())}
        self.as_json: bool = self.options.pop("as_json", False)
        self.outputs: tuple[str, ...] = self.options.pop("out", ())
        self.parameters = parse_assignments(self.options.pop("param", ()), "-p NAME=VALUE")
        self._target_text: str = self.options.pop(target_from, "")
        if self.options.pop("no_cache", False):
            self.options["cache"] = False
        if "baseline" in self.options:
            words = self.options["baseline"]
            self.options["baseline"] = parse_assignments(words, "--baseline NAME=VALUE")
        self._start_ngspice()
        self._start_drawing_workers()

        from analogcorr.processes.choosing import process
        from analogcorr.results.result import check_output

        self.columns = self._take(CURVE_FILE)
        for path in self.outputs:
            check_output(path)
        self.refuse_overwriting(self.outputs, reads)
        coefficients = self._take(MISMATCH_COEFFICIENTS)
        if coefficients:
            source = self.options.get("process", SHARED["process"].default)
            self.options["process"] = process(source, **coefficients)

    def _take(self, group: Iterable[Option]) -> dict[str, Any]:
        """Remove a group's options from `options`, and return those that were there."""
        keywords = [option.keyword for option in group if option.keyword in self.options]
        return {keyword: self.options.pop(keyword) for keyword in keywords}

    def _start_ngspice(self) -> None:
        """Have ngspice loaded early, if the target looks like a cell."""
        from analogcorr.engine import pool

        is_ideal = ":" in self._target_text
        looks_like_cell = not is_ideal and Path(self._target_text).suffix in ("", ".cir")
        if not looks_like_cell or "scheduler" in self.options:
            return
        # A missing ngspice is reported later, where it is needed.
        with contextlib.suppress(SetupError):
            pool.start_loading()

    def _start_drawing_workers(self) -> None:
        """Have workers import matplotlib while the result is computed, if an output needs it."""
        paths = [path for path in self.outputs if _has_pictures(path)]
        if not paths:
            return
        from analogcorr.engine.task_pool import start_task_workers

        has_report = any(path.lower().endswith(".html") for path in paths)
        most = _REPORT_WORKERS if has_report else len(paths)
        # A bad --jobs is reported later, where it is needed.
        with contextlib.suppress(ValueError):
            start_task_workers(
                int(self.options.get("jobs", 0)) or None, _DRAWING_MODULES, most=most
            )

    def refuse_overwriting(self, outputs: Iterable[str], reads: str | None = None) -> None:
        """Raise InputError if an output is the target's file, the process's file or `reads`."""
        inputs = (self._target_text, self.options.get("process"), reads)
        real_inputs = {os.path.realpath(path) for path in inputs if isinstance(path, str)}
        for path in outputs:
            if os.path.realpath(path) in real_inputs:
                raise InputError(f"writing {path} would overwrite an input; choose another name")

    @cached_property
    def target(self) -> Target:
        """The cell, shape or curves, loaded on first use with `parameters` and `columns`."""
        from analogcorr.correlators.kinds import load_target

        return load_target(self._target_text, self.parameters, self.columns)

    def _target_has_parameter(self, name: str) -> bool:
        return name in getattr(self.target, "declared", ())

    def take_swept_parameters(self) -> dict[str, str]:
        """Remove the parameters that hold several values, and return their text by axis name."""
        from analogcorr.correlators.axes import is_range
        from analogcorr.options.setup import PARAMETER_PREFIX, option_axes

        # An empty value counts as a range, so that the sweep's own error explains it.
        swept = {name: text for name, text in self.parameters.items() if is_range(text) or not text}
        for name in swept:
            del self.parameters[name]
        axes = {}
        for name, text in swept.items():
            names_an_option = name in option_axes([name])
            if names_an_option and self._target_has_parameter(name):
                axes[PARAMETER_PREFIX + name] = text
            else:
                axes[name] = text
        return axes

    def take_swept_options(self, keywords: Collection[str]) -> dict[str, str]:
        """Remove those of these options that hold several values, and return their text."""
        from analogcorr.correlators.axes import is_range
        from analogcorr.options.setup import YIELDING_AXES

        axes = {}
        for name in keywords:
            if not is_range(self.options.get(name, "")):
                continue
            if name in YIELDING_AXES and self._target_has_parameter(name):
                raise InputError(f"the cell has a parameter {name}; rename it to sweep the option")
            axes[name] = self.options.pop(name)
        return axes

    def finish(
        self,
        result: Result,
        report_parts: Callable[[], Sequence[ReportPart]] = tuple,
        *,
        other_files: Mapping[str, Result] | None = None,
    ) -> NoReturn:
        """Print the result, save it to every output, and exit with the command's status.

        A write that fails does not stop the others.

        report_parts: gives the further results that an HTML report shows. It is called only for
            such a report.
        other_files: further results to save first, by path.
        """
        from analogcorr.results.result import describe

        errors: list[str] = []
        files = [*(other_files or {}).items(), *((path, result) for path in self.outputs)]
        with self._saving(files, report_parts) as writers:
            if not self.as_json:
                from analogcorr.views.terminal import show

                tables = describe(result).brief
                with _reporting_failure(errors):
                    show(tables)
            for (path, _), write in zip(files, writers, strict=True):
                with _reporting_failure(errors):
                    write()
                    print_message(f"wrote {path}")
        if self.as_json:
            document = result.to_dict()
            if errors:
                document = document | {"error": "\n".join(errors)}
            with _reporting_failure(errors):
                print_json(document)
        if errors:
            sys.exit(2)
        sys.exit(0 if result.ok else 1)

    @contextlib.contextmanager
    def _saving(
        self, files: Sequence[tuple[str, Result]], report_parts: Callable[[], Sequence[ReportPart]]
    ) -> Iterator[list[Callable[[], None]]]:
        """Start the pictures of these files, each a (path, result), and yield a function for each
        that writes it. Leaving the block on an error stops the drawing."""
        if not any(_has_pictures(path) for path, _ in files):
            yield [partial(result.save, path) for path, result in files]
            return
        from analogcorr.frontend.outputs import start_saving
        from analogcorr.options.setup import engine_for
        from analogcorr.views.pictures import Pictures

        # Pictures are drawn on this machine, even if there is a cluster.
        with engine_for(self.options | {"scheduler": None}) as engine:
            pictures = Pictures(engine)
            yield [
                start_saving(result, path, pictures, report_parts, self.options)
                for path, result in files
            ]


def _has_pictures(path: str) -> bool:
    """Whether a path's suffix names a report or a figure."""
    return Path(path).suffix.lower() in _WITH_PICTURES


@contextlib.contextmanager
def _reporting_failure(errors: list[str]) -> Iterator[None]:
    """Print an InputError from the block, add its text to `errors`, and carry on."""
    try:
        yield
    except InputError as error:
        errors.append(str(error))
        print_message(f"error: {error}")
