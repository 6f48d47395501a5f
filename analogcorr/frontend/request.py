"""From a command's raw options to arguments of the API, and from its result to the user."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analogcorr.common.errors import InputError, SetupError
from analogcorr.common.text import readable
from analogcorr.engine import pool
from analogcorr.frontend.options import assignments

if TYPE_CHECKING:
    from analogcorr.correlators.kinds import Target
    from analogcorr.results.result import Result


_MOST_WARMED = 8


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, allow_nan=False))


def tell(message: str) -> None:
    """A line on stderr. If that is a file on a full disk, the exit status must still be right."""
    with contextlib.suppress(OSError):
        click.echo(readable(message), err=True)


def refuse_overwriting(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """An output must not take the place of a file that the command reads."""
    read = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if os.path.realpath(path) in read:
            raise InputError(f"writing {path} would overwrite an input; choose another name")


class Request:
    """One command's options. `options` ends up as the keyword arguments of its API function.

    `reads` is a file that the command reads besides its target.
    """

    def __init__(
        self, raw: dict[str, Any], *, parallel: bool = False, reads: str | None = None
    ) -> None:
        self.options = {name: value for name, value in raw.items() if value not in (None, ())}
        self.as_json = self.options.pop("as_json", False)
        self.outputs: tuple[str, ...] = self.options.pop("out", ())
        self.parameters = assignments(self.options.pop("param", ()))
        self._source: str = self.options.pop("target", "")
        self._target: Target | None = None
        if self.options.pop("no_cache", False):
            self.options["cache"] = False
        if "baseline" in self.options:
            self.options["baseline"] = assignments(
                self.options["baseline"], "--baseline NAME=VALUE"
            )
        self._warm(parallel)

        from analogcorr.options.setup import CURVE_OPTIONS
        from analogcorr.processes.choosing import process
        from analogcorr.processes.process import COEFFICIENTS
        from analogcorr.results.result import check_output

        self.columns = {k: self.options.pop(k) for k in CURVE_OPTIONS if k in self.options}
        for path in self.outputs:
            check_output(path)
        self.protect(self.outputs, reads)
        coefficients = {k: self.options.pop(k) for k in COEFFICIENTS if k in self.options}
        if coefficients:
            self.options["process"] = process(
                self.options.get("process", "generic"), **coefficients
            )

    def _warm(self, parallel: bool) -> None:
        """Let the workers import while we do. A cell's name has no suffix and no colon."""
        likely = ":" not in self._source and Path(self._source).suffix in ("", ".cir")
        if likely and "scheduler" not in self.options:
            jobs = str(self.options.get("jobs", pool.available_cores()))
            with contextlib.suppress(SetupError, ValueError):  # Both are reported in their turn.
                pool.warm(min(int(jobs), _MOST_WARMED) if parallel else 1)

    def protect(self, outputs: Iterable[str], reads: str | None = None) -> None:
        """Refuse outputs that are the target, the process file, or the file `reads`."""
        named = (self._source, self.options.get("process"), reads)
        refuse_overwriting(outputs, (path for path in named if isinstance(path, str)))

    @property
    def target(self) -> Target:
        from analogcorr.correlators.kinds import load_target

        if self._target is None:
            self._target = load_target(self._source, self.parameters, self.columns)
        return self._target

    def take_ranges(self, names: Iterable[str], *, parameters: bool) -> dict[str, str]:
        """Remove the options of these names, and parameters, that hold several values."""
        from analogcorr.correlators.axes import is_range
        from analogcorr.options.setup import OPTION_AXES, OUTSIDE_OPTIONS, PARAMETER_PREFIX

        over = {}
        swept = [k for k, v in self.parameters.items() if parameters and (is_range(v) or not v)]
        values = {name: self.parameters.pop(name) for name in swept}
        for name, text in values.items():
            clashes = name in OPTION_AXES.keys() - OUTSIDE_OPTIONS and name in getattr(
                self.target, "declared", ()
            )
            over[PARAMETER_PREFIX * clashes + name] = text
        for name in names:
            if is_range(self.options.get(name, "")):
                if name in OUTSIDE_OPTIONS and name in getattr(self.target, "declared", ()):
                    raise InputError(
                        f"the cell has a parameter {name}; rename it to sweep the option"
                    )
                over[name] = self.options.pop(name)
        return over

    def finish(self, result: Result, context: Callable[[], Iterable[Result]] = tuple) -> None:
        """Show the result, save it, and exit with its status. One write that fails costs the
        user none of the others. `context` computes what a page shows beside the result."""
        from analogcorr.results.result import describe, write_report

        errors: list[str] = []

        def save(path: str) -> None:
            if Path(path).suffix.lower() == ".html":
                write_report(path, result, *context())
            else:
                result.save(path)
            tell(f"wrote {path}")

        def attempt(write: Callable[..., None], *arguments: object) -> None:
            try:
                write(*arguments)
            except InputError as error:
                errors.append(str(error))
                tell(f"error: {error}")

        if not self.as_json:
            from analogcorr.views.terminal import show

            attempt(show, describe(result).brief)
        for path in self.outputs:
            attempt(save, path)
        if self.as_json:
            attempt(print_json, result.to_dict() | ({"error": "\n".join(errors)} if errors else {}))
        sys.exit(2 if errors else 0 if result.ok else 1)
