"""The `analogcorr` command.

Its exit status is 0 when done, 1 when a simulation failed or a spec was missed or not shown, 2 on
bad input, and 130 when interrupted.
"""

import atexit
import contextlib
import gc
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
from analogcorr.common.memory import begin_start_up
from analogcorr.common.progress import watched
from analogcorr.common.spelling import use_flags
from analogcorr.common.text import printable_text
from analogcorr.common.version import __version__
from analogcorr.frontend.printing import print_json, print_message

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


class _LazyCommands(UserDict[str, Any]):
    """The click commands by name. A command's module is imported only when it is looked up."""

    def __getitem__(self, name: str) -> click.Command:
        """Import the command with this name, and end its help with its example."""
        listing = self.data[name]
        command: click.Command = importlib.import_module(listing.module).command
        command.name = name
        # Click does not rewrap a paragraph that starts with \b.
        command.epilog = f"\b\nExample:\n  analogcorr {listing.example}"
        return command


class _GroupByTask(click.Group):
    """A group whose `--help` lists the commands by task, with examples, and imports none."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands by task, each with its summary and example, without importing any."""
        width = max(map(len, COMMANDS)) + 2
        for task, listings in TASKS.items():
            with formatter.section(task):
                for listing in listings:
                    formatter.write(f"  {listing.name:<{width}}{listing.summary}\n")
                    formatter.write(f"  {'':<{width}}  $ analogcorr {listing.example}\n")


@click.group(
    cls=_GroupByTask,
    commands=_LazyCommands(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="analogcorr")
def cli() -> None:
    """Simulate analog correlators: how accurate their chips are, and what share meet a spec.

    A correlator is made of cells, such as the built-in mp (margin propagation) and lse
    (log-sum-exp). The TARGET of a command is such a cell, your own netlist, an ideal shape
    (ideal:mp), or a file of measured curves.
    """


def main() -> None:
    """Run the command line, and turn every expected failure into a message and a status."""
    _configure_process()
    try:
        with watched(None):
            sys.exit(cli.main(prog_name="analogcorr", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.UsageError as error:
        _fail(_usage_message(error), _BAD_INPUT)
    except SimulationError as error:
        _fail(str(error), _FAILED)
    except AnalogCorrError as error:
        _fail(str(error), _BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted; finished simulations are kept in the cache", _INTERRUPTED)
    except MemoryError:
        _fail("out of memory; use fewer chips, lanes or points", _FAILED)


def _configure_process() -> None:
    """Make the process-wide settings that a program may make, and a library must not."""
    # The matrices are small, and a spinning BLAS thread would take a core from ngspice.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is sys.__stdout__ and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout = _checked_stdout(sys.stdout)
    # Under a limit on file size, Python may cache a module cut short, and never import it again.
    file_size_limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    if file_size_limit != resource.RLIM_INFINITY:
        sys.dont_write_bytecode = True
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    use_flags()
    begin_start_up()  # The command's engine ends it.
    # Python's last garbage collection walks every imported module, and only delays the exit.
    atexit.register(gc.freeze)
    warnings.simplefilter("always", AnalogCorrWarning)
    warnings.formatwarning = lambda message, *_: printable_text(f"warning: {message}\n")


def _usage_message(error: click.UsageError) -> str:
    """Click's message for a wrong command line, followed by where to find the right one."""
    if error.ctx is None:
        return f"{error.format_message()} See `analogcorr --help`."
    message = error.format_message()
    takes_parameters = any(flag.name == "param" for flag in error.ctx.command.params)
    if isinstance(error, click.NoSuchOption) and takes_parameters:
        message += " A cell's parameter is set with -p NAME=VALUE."
    return f"{message} See `{error.ctx.command_path} --help`."


def _fail(message: str, status: int) -> NoReturn:
    """Print an error, also as JSON if that was asked for, and exit with a status."""
    print_message(f"error: {message}")
    if "--json" in sys.argv:
        with contextlib.suppress(InputError):  # Standard output may be what failed.
            print_json({"error": message})
    sys.exit(status)


class _RawStdout(io.FileIO):
    """Standard output, on which a write that fails raises InputError as for any other file.

    After one failure it discards what is written, so that the error is reported only once.
    """

    failed = False

    def write(self, data: Any, /) -> int:
        """Write `data`, or raise InputError if that fails. Later writes are then dropped."""
        if self.failed:
            return len(data)
        try:
            return super().write(data)
        except BrokenPipeError:
            # The reader has seen enough, which is no error. The result must still be saved.
            self.failed = True
            return len(data)
        except OSError as error:
            self.failed = True
            raise InputError(
                f"cannot write to standard output: {error.strerror}; send it somewhere else"
            ) from None


def _checked_stdout(stream: io.TextIOWrapper) -> io.TextIOWrapper:
    """Reopen stdout to report failed writes, and to replace what it cannot encode, such as µ."""
    buffer = io.BufferedWriter(_RawStdout(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(buffer, stream.encoding, errors="replace", line_buffering=True)
