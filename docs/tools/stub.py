"""Write analogcorr/__init__.pyi: python docs/tools/stub.py.

The package imports its names lazily, and its functions get their keywords from the table of options
when they are imported. Editors, type checkers and the manual's reference run no code, so they read
this stub instead.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import analogcorr as ac

STUB = Path(__file__).parents[2] / "analogcorr" / "__init__.pyi"
NOTICE = "# Written by docs/tools/stub.py. Edit the docstrings or the table of options, and run it."
# What the annotations in the table of options use, besides the public classes.
IMPORTS = """\
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike

from analogcorr.common.version import __version__ as __version__"""


def stub_text() -> str:
    """The whole stub: a definition of each function that takes options, and the rest imported."""
    imports, definitions = [], []
    for name in ac.__all__:
        member = getattr(ac, name)
        if inspect.isfunction(member) and hasattr(member, "__signature__"):
            definitions.append(definition(member))
        else:
            imports.append(f"from {member.__module__} import {name} as {name}")
    names = "".join(f'    "{name}",\n' for name in ac.__all__)
    blocks = [
        f"{NOTICE}\n{quoted(ac)}",
        "\n".join([IMPORTS, *sorted(imports)]),
        f"__all__ = [\n{names}]",
        *definitions,
    ]
    return "\n\n".join(blocks) + "\n"


def definition(function: Callable[..., Any]) -> str:
    """A function's `def`, with one parameter on each line, and its docstring."""
    signature = inspect.signature(function)
    lines: list[str] = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        line = f"{parameter.name}: {annotation_text(parameter.annotation)}"
        if parameter.default is not parameter.empty:
            line += f" = {parameter.default!r}"
        lines.append(line)
    parameters = "".join(f"    {line},\n" for line in lines)
    head = f"def {function.__name__}(\n{parameters}) -> {signature.return_annotation}:"
    return f"{head}\n{textwrap.indent(quoted(function), '    ')}"


def annotation_text(annotation: object) -> str:
    """An annotation as source text, whether the signature holds it as text or as a type."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"^Optional\[(.*)\]$", r"\1 | None", text)
    return text.replace("PathLike", "PathLike[str]")


def quoted(documented: object) -> str:
    """An object's docstring as a string literal."""
    text = inspect.getdoc(documented) or ""
    escaped = text.replace("\\", "\\\\").replace('"""', '\\"\\"\\"')
    return f'"""{escaped}\n"""'


if __name__ == "__main__":
    STUB.write_text(stub_text(), encoding="utf-8")
