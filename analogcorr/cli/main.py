"""The `analogcorr` command: exit status 0 when done, 1 when a simulation failed or a spec was
missed or not shown, and 2 on bad input."""

import contextlib
import importlib
import io
import os
import resource
import sys
import warnings
from collections import UserDict
from typing import Any, NoReturn

import click

from analogcorr.commands import COMMANDS, TASKS
from analogcorr.common.errors import AnalogCorrError, AnalogCorrWarning, InputError, SimulationError
from analogcorr.common.spelling import use_flags
from analogcorr.common.text import readable
from analogcorr.common.version import __version__
from analogcorr.frontend.request import print_json, tell


class _Listed(UserDict[str, Any]):
    """The commands by name. Only one that is asked for is imported."""

    def __getitem__(self, name: str) -> click.Command:
        listed = self.data[name]
        command: click.Command = importlib.import_module(listed.module).command
        command.name, command.epilog = name, f"\b\nExample:\n  analogcorr {listed.example}"
        return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS)) + 2
        for task, commands in TASKS.items():
            with formatter.section(task):
                for each in commands:
                    formatter.write(f"  {each.name:<{width}}{each.summary}\n")
                    formatter.write(f"  {'':<{width}}  $ analogcorr {each.example}\n")


@click.group(
    cls=_Commands,
    commands=_Listed(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="analogcorr")
def cli() -> None:
    """Simulate analog correlators: how accurate their chips are, and what share meet a spec.

    A correlator is made of cells, such as the built-in mp (margin propagation) and lse
    (log-sum-exp). The TARGET of a command is such a cell, your own netlist, an ideal shape
    (ideal:mp), or a file of measured curves.
    """


def _fail(message: str, status: int) -> NoReturn:
    tell(f"error: {message}")
    if "--json" in sys.argv:
        with contextlib.suppress(InputError):
            print_json({"error": message})
    sys.exit(status)


class _Output(io.FileIO):
    """Standard output, where a write that fails is an error like that of any other file."""

    lost = False

    def write(self, data: Any, /) -> int:
        try:
            return len(data) if self.lost else super().write(data)
        except BrokenPipeError:  # The reader has seen enough, which is no error.
            raise
        except OSError as error:
            self.lost = True
            raise InputError(
                f"cannot write to standard output: {error.strerror}; send it somewhere else"
            ) from None


def _checked(stream: io.TextIOWrapper) -> io.TextIOWrapper:
    """An ASCII locale has no µ, so what cannot be encoded is replaced."""
    raw = _Output(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, "replace", line_buffering=True)


def main() -> None:
    """Run the command line, and turn every expected failure into a message and a status."""
    # The matrices are small, and a spinning BLAS thread would take a core from ngspice.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is sys.__stdout__ and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout = _checked(sys.stdout)
    # Python keeps a cached module that this limit cut short, and cannot import it ever after.
    if resource.getrlimit(resource.RLIMIT_FSIZE)[0] != resource.RLIM_INFINITY:
        sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
    use_flags()
    warnings.simplefilter("always", AnalogCorrWarning)
    warnings.formatwarning = lambda message, *_: readable(f"warning: {message}\n")
    try:
        sys.exit(cli.main(prog_name="analogcorr", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "analogcorr"
        named = (
            isinstance(error, click.NoSuchOption)
            and error.ctx
            and "param" in {p.name for p in error.ctx.command.params}
        )
        hint = " A cell's parameter is set with -p NAME=VALUE." if named else ""
        _fail(f"{error.format_message()}{hint} See `{path} --help`.", 2)
    except AnalogCorrError as error:
        _fail(str(error), 1 if isinstance(error, SimulationError) else 2)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted; finished simulations are kept in the cache", 130)
    except MemoryError:
        _fail("out of memory; use fewer chips, lanes or points", 1)
