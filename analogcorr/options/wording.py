"""An option's entry in the table, put into words for `--help` and for a docstring."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache

from analogcorr.common.spelling import flag_of
from analogcorr.options.option import FlagForm, Option

# A text in the table refers to another option as {keyword}.
_REFERENCE = re.compile(r"\{([a-z_]+)\}")
# `help()` indents a docstring by 4, and should fit in 100 columns.
_DOCSTRING_WIDTH = 96


def flag_help(option: Option) -> str:
    """The option's line in `--help`, with its choices and default. Its metavar shows the unit."""
    text = option.help.removesuffix(".")
    if option.choices:
        text += f": {_alternatives(option.choices)}"
    if option.default_text:
        text += f" (default: {option.default_text})"
    elif option.default is not None and option.form is not FlagForm.SWITCH:
        text += f" (default {_default_value(option)})"
    return _REFERENCE.sub(lambda match: flag_of(match[1]), f"{text}.")


@cache
def docstring_entry(option: Option, *, required: bool) -> str:
    """The option's entry under a numpydoc `Parameters` heading: its name, type and description."""
    heading = f"{option.keyword} : {_type_in_words(option)}"
    if not required:
        heading += f", {_default_in_docstring(option)}"
    summary = option.help
    if option.unit:
        summary = f"{summary.removesuffix('.')}, in {option.unit}."
    description = f"{summary} {option.details}".strip()
    return f"{_name_keywords(heading)}\n{_indented(_name_keywords(description))}"


def inapplicable_entries(options: Iterable[Option]) -> str:
    """The numpydoc entries of keywords that a function accepts, but that do not apply to it."""
    names = ", ".join(option.keyword for option in options)
    description = _indented("These do not apply here: a value is either ignored or refused.")
    lines = textwrap.wrap(names, _DOCSTRING_WIDTH)
    return "\n".join(f"{line.removesuffix(',')}\n{description}" for line in lines)


def _default_value(option: Option) -> str:
    """The option's default as a user would type it, such as 27 for 27.0."""
    return f"{option.default:g}" if isinstance(option.default, float) else str(option.default)


def _default_in_docstring(option: Option) -> str:
    """The end of a numpydoc heading, such as `default 256` or `optional`."""
    if option.default_text:
        return f"default: {option.default_text}"
    if option.default is None:
        return "optional"
    if isinstance(option.default, str):
        return f"default {option.default!r}"
    return f"default {_default_value(option)}"


def _type_in_words(option: Option) -> str:
    """The option's type as numpydoc writes it, with its choices in braces."""
    types = []
    if option.choices:
        types.append("{" + ", ".join(map(repr, option.choices)) + "}")
    if option.annotation:
        types.append(option.annotation)
    return " | ".join(types)


def _alternatives(words: Sequence[str]) -> str:
    """Join words as `a, b or c`."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} or {words[-1]}"


def _name_keywords(text: str) -> str:
    """Replace each reference to another option by its keyword, in backquotes."""
    return _REFERENCE.sub(r"`\1`", text)


def _indented(text: str) -> str:
    """Wrap text as the description of a numpydoc entry."""
    return textwrap.fill(
        text,
        _DOCSTRING_WIDTH,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )
