"""How the readers' errors name an option, on the command line and in Python."""

import shlex
from collections.abc import Iterable

from analogcorr.common.errors import quote
from analogcorr.common.spelling import flag_of, spelled


def option_as_given(keyword: str, value: object) -> str:
    """An option with the value that the user gave it: `--x 'vin'`, or `x='vin'` in Python."""
    return spelled(
        command_line=f"{flag_of(keyword)} {quote(value)}", python=f"{keyword}={quote(value)}"
    )


def curve_option(keyword: str) -> str:
    """An option of a curve file: `--x`, or `ac.read_curves(x=...)` in Python.

    The function is named because `ac.analyze` and `ac.compare` accept the path of a curve file, but
    not the keywords that say how to read it.
    """
    return spelled(command_line=flag_of(keyword), python=f"ac.read_curves({keyword}=...)")


def where_option(name: str, value: object) -> str:
    """A selection by one name: `--where temp=27`, or `where={'temp': 27}` in Python."""
    return spelled(command_line=f"--where {name}={value}", python=f"where={ {name: value} }")


def where_flags(selection: Iterable[tuple[str, str]]) -> str:
    """Names and values as flags, quoted for a shell: `--where temp=27 --where 'die=*'`."""
    return " ".join("--where " + shlex.quote(f"{name}={text}") for name, text in selection)
