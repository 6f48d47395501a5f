"""What the public functions return keeps its attributes. A line of members.txt stays for good.

A line names an object by the way to it, such as `mismatch.verdict.spec`, and lists its attributes.
"""

import dataclasses
import inspect
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import analogcorr as ac

LINES = (Path(__file__).parent / "members.txt").read_text().splitlines()
RECORDED = {way: names.split() for way, _, names in (line.partition(":") for line in LINES)}
# Functions whose annotation does not name one class.
EXAMPLES = {"ideal": lambda: ac.ideal("mp"), "ideal-shared": lambda: ac.ideal("mp-charge")}


def classes_in(hint):
    """The package's own classes that an annotation mentions."""
    if inspect.isclass(hint) and hint.__module__.startswith("analogcorr"):
        return [hint]
    return [found for part in get_args(hint) for found in classes_in(part)]


def class_at(way):
    function, *fields = way.split(".")
    if function in EXAMPLES:
        return type(EXAMPLES[function]())
    (found,) = classes_in(get_type_hints(getattr(ac, function))["return"])
    for field in fields:
        (found,) = classes_in(get_type_hints(found)[field])
    return found


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in [*dir(kind), *fields] if not name.startswith("_")})


@pytest.mark.parametrize("way", RECORDED)
def test_no_released_attribute_is_gone(way):
    assert RECORDED[way]
    assert set(RECORDED[way]) - set(members(class_at(way))) == set()
