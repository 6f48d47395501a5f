"""What a recording is searched for: named codes, the chips in a file, or a second recording."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.files import decode, read_bytes
from analogcorr.formats.recordings import Recording, describes_itself, from_array, open_recording
from analogcorr.theory.codes import Code, named_codes, names_code

MAX_LENGTH = 2**20

_BIT = re.compile(r"([+-]?)([01])(?:\.0*(?:e\+0+)?)?|([+-])")


def _written(path: Path) -> Array | None:
    """The numbers of a text of bits or signs, with any separators or none."""
    if not path.is_file() or path.stat().st_size > 32 * MAX_LENGTH:
        return None
    try:
        text = re.sub(r"(?m)^\s*#.*", "", decode(read_bytes(path), path)).replace("−", "-")
    except InputError:
        return None
    if not re.fullmatch(r"[\s,;\[\]]*", _BIT.sub("", text)):
        return None
    found = [float(f"{sign}{alone}{digit or 1}") for sign, digit, alone in _BIT.findall(text)]
    return np.array(found) if found else None


def _as_code(name: str, values: Array) -> Code | None:
    """Two levels make a code. Of 0 and 1, the 1 is the chip −1."""
    levels = np.unique(values)
    if len(levels) == 1:
        raise InputError(f"{name} is constant, so there is nothing to look for; give a code")
    if np.iscomplexobj(values) or len(levels) > 2:
        return None
    return Code(name, np.where((values == levels[1]) == (levels.tolist() != [0, 1]), 1.0, -1.0))


def read_templates(
    given: Any,
    format_: str | None = None,
    iq: bool = False,
    *,
    channel: int | None = None,
    conjugate: bool = False,
) -> list[Code] | Recording:
    """A second recording is stored as the first is, unless its name says otherwise."""
    chosen: dict[str, Any] = {"channel": channel, "conjugate": conjugate}
    if not isinstance(given, str | os.PathLike):
        found = from_array(given, False)
    elif isinstance(given, str) and names_code(given) and not os.path.isfile(given):  # noqa: PTH113
        return named_codes(given)
    elif (bits := _written(Path(given))) is not None:
        found = from_array(bits, False, str(given))
    elif describes_itself(Path(given)):
        try:
            found = open_recording(Path(given), None, False, {}, **chosen)
        except InputError:
            if not iq:
                raise
            found = open_recording(Path(given), None, True, {}, **chosen)
    else:
        found = open_recording(Path(given), format_, iq, {}, **chosen)
    name = Path(found.path).name or "the code"
    if found.length > MAX_LENGTH:
        return found
    if not np.isfinite(values := found.read(0, found.length)).all():
        raise InputError(f"{name} holds NaN or infinity; remove those samples")
    code = _as_code(name, values)
    return [code] if code else found
