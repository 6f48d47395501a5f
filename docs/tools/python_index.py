"""Write the index of the public Python names: python docs/tools/python_index.py.

The index, docs/reference/python.md, is for readers of the repository. It has each name's summary
and signature. The site has a page for each name instead, which `build_site.py` lays out from the
same `sections()` and mkdocstrings fills from the docstrings.
"""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path

import analogcorr as ac

PAGE = Path(__file__).parents[1] / "reference" / "python.md"
NOTICE = "<!-- Written by docs/tools/python_index.py. Edit the docstrings, then run ./run docs. -->"
INTRODUCTION = (
    "These names are the whole public interface, after `import analogcorr as ac`. The modules "
    "inside `analogcorr` may change in any release. [Conventions](conventions.md) explains "
    "targets and numbers, and [Script a mismatch analysis](../guides/scripting.md) shows the "
    "functions at work."
)
# What a section says before its names, if anything.
SECTION_NOTES = {
    "Other classes": (
        "Make these objects with the functions above. Many of their members serve analogcorr "
        "itself, and may change; [Conventions](conventions.md#targets) names those of a cell and "
        "a mixture that a program may rely on."
    ),
}
SIGNATURE_WIDTH = 88

FUNCTIONS_BY_TASK = {
    "Describe a correlator": [
        "cell",
        "cells",
        "process",
        "ideal",
        "mixture",
        "curve",
        "read_curves",
    ],
    "Evaluate a design": [
        "analyze",
        "mismatch",
        "replay",
        "cost",
        "tolerance",
        "verify",
        "compare",
        "netlist",
    ],
    "Choose a design": ["sweep", "size", "run", "export"],
    "Find a code in noise": ["detect", "correlate", "correlator", "code"],
    "Work with samples": ["estimate", "sample", "calibrate", "decompose", "correlated", "hadamard"],
    "Load results, and set up": ["load", "doctor", "install_pdk"],
}


def is_class(name: str) -> bool:
    return inspect.isclass(getattr(ac, name))


def _section_of(name: str) -> str:
    """The title of the section for a name that `FUNCTIONS_BY_TASK` does not list."""
    public = getattr(ac, name)
    if name == "warning_class" or (is_class(name) and issubclass(public, Exception)):
        return "Errors and warnings"
    if not is_class(name):
        return "Other functions"
    if hasattr(public, "provenance") or hasattr(public, "to_xarray"):
        return "Results"
    return "Other classes"


def sections() -> dict[str, list[str]]:
    """Every name in `analogcorr.__all__`, under the title of its section."""
    names_by_title = {title: list(names) for title, names in FUNCTIONS_BY_TASK.items()}
    listed = {name for names in FUNCTIONS_BY_TASK.values() for name in names}
    for title in ("Other functions", "Results", "Other classes", "Errors and warnings"):
        names = [name for name in ac.__all__ if name not in listed and _section_of(name) == title]
        if names:
            names_by_title[title] = names
    return names_by_title


def heading(title: str) -> str:
    """A section's heading as Markdown, followed by its note if it has one."""
    if title in SECTION_NOTES:
        return f"## {title}\n\n{SECTION_NOTES[title]}"
    return f"## {title}"


def summary(name: str) -> str:
    """The first paragraph of a public name's docstring, on one line."""
    first_paragraph = inspect.getdoc(getattr(ac, name)).partition("\n\n")[0]
    return " ".join(first_paragraph.split())


def _call(name: str, function: object) -> str:
    """How a function is called: its parameters and defaults, without `self` and the types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _members(owner: type) -> dict[str, list[str]]:
    """The public attributes and methods of a class. Those that every result has are listed only
    for `Result` itself."""
    base = getattr(ac, "Result", object)
    inherited = set()
    if owner is not base and issubclass(owner, base):
        inherited = _member_names(base)

    attributes, methods = [], []
    for name in sorted(_member_names(owner) - inherited):
        member = getattr(owner, name, None)
        if inspect.isroutine(member) and callable(member):
            methods.append(_call(name, member))
        else:
            attributes.append(name)
    return {"Attributes": attributes, "Methods": methods}


def _member_names(owner: type) -> set[str]:
    names = set(dir(owner))
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    return {name for name in names if not name.startswith("_")}


def _entry(name: str) -> Iterator[str]:
    """The Markdown blocks that describe one public name."""
    public = getattr(ac, name)
    if not is_class(name):
        call = _call(f"ac.{name}", public)
        wrapped = textwrap.fill(call, SIGNATURE_WIDTH, subsequent_indent="    ")
        yield from (f"### `{name}`", summary(name), f"```py\n{wrapped}\n```")
        return

    # Anchors ignore case, so `Mismatch` alone would collide with `mismatch`.
    yield from (f"### class `{name}`", summary(name))
    if not issubclass(public, Exception):
        for kind, members in _members(public).items():
            if members:
                yield f"{kind}: " + ", ".join(f"`{member}`" for member in members) + "."


def page() -> str:
    """The text of docs/reference/python.md."""
    blocks = [
        NOTICE,
        "# Python",
        INTRODUCTION,
        "This page is an index. For the meaning of every keyword and attribute, with examples, "
        "use `help(ac.mismatch)` and the like, or build the site with `./run docs`.",
    ]
    for title, names in sections().items():
        blocks.append(heading(title))
        for name in names:
            blocks.extend(_entry(name))
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
