"""`takes_options`, which gives a public function its signature and parameters from the table."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from inspect import Parameter
from typing import Any, Literal, TypeVar

from numpy.typing import ArrayLike

from analogcorr.common.files import PathLike
from analogcorr.options.option import FlagForm, Option, OptionSet
from analogcorr.options.table.shared import RUNNING
from analogcorr.options.wording import docstring_entry, inapplicable_entries
from analogcorr.processes.process import Process

Function = TypeVar("Function", bound=Callable[..., Any])

# The names that the annotation of a shared option, or of one with choices, may use.
_TYPE_NAMES = {
    "Any": Any,
    "ArrayLike": ArrayLike,
    "Callable": Callable,
    "Literal": Literal,
    "Mapping": Mapping,
    "PathLike": PathLike,
    "Process": Process,
    "Sequence": Sequence,
}
_BUILT_IN_TYPES = {"", "bool", "int", "float", "str"}
_RETURNS_HEADING = "Returns\n-------\n"
_CONVENTIONS = (
    "A keyword that is left at None takes the default that is stated below. Where a number may be\n"
    'text, it takes a SPICE suffix, as in "10n" or "1meg".'
)


def takes_options(options: OptionSet) -> Callable[[Function], Function]:
    """Make `help()` and `inspect.signature` show every option of a function.

    The function names the parameters that it uses itself, and collects the shared ones in
    `**options`. Its docstring has a `Returns` section, before which `Parameters` is inserted.

    The function is not wrapped. So its warnings still point at the caller's line, and `**options`
    holds only what the caller gave, a misspelt keyword included.
    """

    def decorate(function: Function) -> Function:
        """Rewrite the function's signature, annotations and docstring in place, and return it."""
        written = inspect.signature(function)
        named = [p for p in written.parameters.values() if p.kind is not Parameter.VAR_KEYWORD]
        shared = [
            Parameter(keyword, Parameter.KEYWORD_ONLY, default=_shown_default(options[keyword]))
            for keyword in options.keywords
            if keyword not in written.parameters
        ]
        parameters = [*named, *shared]
        function.__annotations__ = _type_hints(parameters, options, written.return_annotation)
        function.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [p.replace(annotation=_readable_annotation(options[p.name], p)) for p in parameters],
            return_annotation=getattr(
                written.return_annotation, "__name__", written.return_annotation
            ),
        )
        if function.__doc__:  # `python -OO` strips docstrings.
            function.__doc__ = _with_parameters(function.__doc__, parameters, options)
        return function

    return decorate


def _shown_default(option: Option) -> Any:
    """The default of a shared keyword in a signature: a value that is the same as leaving it out.

    For most that is None, because to give a value means something even if it is the usual one. It
    enters the result's command, it is refused where it cannot apply, and `chips` adds mismatch to a
    sweep. How simulations run is not recorded, and neither is a switch that is off.
    """
    if any(option.keyword == running.keyword for running in RUNNING):
        return option.default
    if option.form is FlagForm.SWITCH and not option.recorded_if_given:
        return option.default
    return None


def _annotation_text(option: Option, parameter: Parameter) -> str:
    """The source text of a parameter's type, such as `Literal['a', 'b'] | None`."""
    types = []
    if option.choices:
        types.append(f"Literal[{', '.join(map(repr, option.choices))}]")
    if option.annotation:
        types.append(option.annotation)
    if parameter.default is None:
        types.append("None")
    return " | ".join(types)


@cache
def _evaluate(annotation: str) -> Any:
    """The type that an annotation from the table stands for."""
    return eval(annotation, dict(_TYPE_NAMES))


def _readable_annotation(option: Option, parameter: Parameter) -> Any:
    """A parameter's annotation for `help()`: the type itself if it prints well, or else its text.

    A class would print with the path of its module, and `ArrayLike` as a union of several lines.
    """
    text = _annotation_text(option, parameter)
    if set(option.annotation.split(" | ")) <= _BUILT_IN_TYPES:
        return _evaluate(text)
    return text


def _type_hints(
    parameters: Sequence[Parameter], options: OptionSet, returns: Any
) -> dict[str, Any]:
    """The `__annotations__` of a function, in which `typing.get_type_hints` finds real types."""
    hints = {}
    for parameter in parameters:
        text = _annotation_text(options[parameter.name], parameter)
        if "Literal[" in text or parameter.annotation is Parameter.empty:
            hints[parameter.name] = _evaluate(text)
        else:
            hints[parameter.name] = parameter.annotation
    return hints | {"return": returns}


def _with_parameters(docstring: str, parameters: Sequence[Parameter], options: OptionSet) -> str:
    """A function's docstring, with the sections on its parameters inserted before `Returns`."""
    inapplicable = {option.keyword for option in options.inapplicable}
    entries = [
        docstring_entry(options[parameter.name], required=parameter.default is Parameter.empty)
        for parameter in parameters
        if parameter.name not in inapplicable
    ]
    sections = [_CONVENTIONS, "\n".join(["Parameters", "----------", *entries])]
    if inapplicable:
        others = inapplicable_entries(options.inapplicable)
        sections.append(f"Other Parameters\n----------------\n{others}")
    introduction, heading, rest = inspect.cleandoc(docstring).partition(_RETURNS_HEADING)
    return "\n\n".join([introduction.rstrip(), *sections, heading + rest]).rstrip()
