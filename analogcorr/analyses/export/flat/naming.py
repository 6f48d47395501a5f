"""Names that xschem, ngspice and netgen all read as they stand.

xschem takes letters, digits and `_`, and one bit of a bus as `name[3]`. It drops or expands
anything else without a word.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

# One bit of a bus, in either spelling: `in<3>` or `in[3]`.
_BUS_BIT = re.compile(r"(?P<bus>.+)[<\[](?P<bit>0|[1-9]\d{0,8})[>\]]")
_ODD_CHARACTERS = re.compile(r"[^a-z0-9_]+")
# The sign at the end of a name such as `in+` says which half of a pair it is.
_SIGNS = {"+": "_p", "-": "_n"}


def plain_name(name: str) -> str:
    """A name in letters, digits and `_` alone: `in+` gives `in_p`, and `a/b<2>` gives `a_b_2`."""
    if name[-1:] in _SIGNS:
        name = name[:-1] + _SIGNS[name[-1]]
    return "_".join(filter(None, _ODD_CHARACTERS.split(name.lower()))) or "net"


def xschem_name(name: str) -> str:
    """`plain_name`, but one bit of a bus stays that: `in<3>` gives `in[3]`."""
    bit = _BUS_BIT.fullmatch(name)
    if not bit or not plain_name(bit["bus"])[0].isalpha():
        return plain_name(name)
    return f"{plain_name(bit['bus'])}[{bit['bit']}]"


class UniqueNames:
    """Hands out each name once."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = set(reserved)

    def take(self, wanted: str, prefix: str = "") -> str:
        """The name `wanted` if it is free, and otherwise a plain one with a number at its end.
        The name with `prefix` before it must be free too, and is taken with it."""
        name, count = wanted, 1
        while {name, prefix + name} & self._taken:
            count += 1
            name = f"{plain_name(wanted)}_{count}"
        self._taken |= {name, prefix + name}
        return name


def shortest_names(paths: Mapping[Key, tuple[str, ...]]) -> dict[Key, str]:
    """For each path of instances and a name, that name with as many of the instances after it as
    tell it from the others. `xsum.xhold` and `xdiff.xhold` give `xhold_sum` and `xhold_diff`."""
    uses = Counter(path[start:] for path in paths.values() for start in range(len(path)))
    names = {}
    for key, path in paths.items():
        endings = (path[start:] for start in reversed(range(len(path))))
        *instances, own_name = next((ending for ending in endings if uses[ending] == 1), path)
        if instances:
            suffixes = (plain_name(instance[1:]) for instance in instances)
            own_name = "_".join([plain_name(own_name), *suffixes])
        names[key] = own_name
    return names
