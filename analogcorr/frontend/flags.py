"""A command's flags, made from the table of options.

Values stay text here. The functions behind the commands check and convert them, so the command
line and Python accept the same values and give the same errors.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from analogcorr.common.errors import InputError, quote
from analogcorr.options.option import FlagForm, Option, OptionSet
from analogcorr.options.wording import flag_help

Function = TypeVar("Function", bound=Callable[..., Any])


def add_flags(options: OptionSet) -> Callable[[Function], Function]:
    """Decorate a command with a flag for each of its options.

    The command receives each value under its option's keyword. A flag that was not typed gives
    None, or an empty tuple if it may be repeated.
    """

    def decorate(command: Function) -> Function:
        # Click lists options in the reverse of the order in which they are applied.
        for option in reversed(options.applicable):
            if option.form is not FlagForm.NONE:
                command = _click_option(option)(command)
        return command

    return decorate


def _click_option(option: Option) -> Callable[[Function], Function]:
    """The click decorator that adds one option's flag."""
    names = (*option.flags, option.keyword)
    if option.form is FlagForm.SWITCH:
        return click.option(*names, is_flag=True, default=None, help=flag_help(option))
    # Every flag collects all its values, since click would otherwise keep the last in silence.
    callbacks = {FlagForm.VALUE: _single_value, FlagForm.SELECTION: _selection}
    return click.option(
        *names,
        metavar=option.metavar,
        help=flag_help(option),
        required=option.flag_required,
        multiple=True,
        callback=callbacks.get(option.form),
    )


def _single_value(
    context: click.Context, flag: click.Parameter, values: tuple[str, ...]
) -> str | None:
    """The value of a flag that may be typed only once; None if it was not typed."""
    if len(values) > 1:
        raise InputError(f"{flag.opts[0]} is given twice; keep one, or write a list as A,B")
    return values[0] if values else None


def _selection(
    context: click.Context, flag: click.Parameter, words: tuple[str, ...]
) -> dict[str, str] | None:
    """The `NAME=VALUE` words of `--where` as a dict; None if there are none.

    The names keep their letter case, since a file may have both a column T and a column t.
    """
    selection: dict[str, str] = {}
    for word in words:
        name, value = _split_assignment(word, "--where NAME=VALUE")
        name = name.strip()
        if name in selection:
            raise InputError(f"--where {name} is given twice; write a list as {name}=A,B")
        selection[name] = value
    return selection or None


def parse_assignments(words: Sequence[str], usage: str) -> dict[str, str]:
    """Turn `NAME=VALUE` words into a dict with names in lower case. An error shows `usage`."""
    values: dict[str, str] = {}
    for word in words:
        name, value = _split_assignment(word, usage)
        if name.lower() in values:
            raise InputError(f"{quote(name)} is given twice; keep one")
        values[name.lower()] = value
    return values


def _split_assignment(word: str, usage: str) -> tuple[str, str]:
    """The name and the value in `NAME=VALUE`. An error shows `usage`."""
    name, equals, value = (part.strip(" ") for part in word.partition("="))
    if not equals or not name:
        raise InputError(f"{quote(word)} needs a name and a value; write {usage}")
    return name, value
