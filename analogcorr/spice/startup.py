"""The start-up file beside a cell. It is never run, but it may say how the cell is to be read."""

import os
import re
from pathlib import Path

from analogcorr.common.errors import listed, shown
from analogcorr.common.files import read_text

_NAMES = (".spiceinit", "spice.rc")
_BEHAVIOR = re.compile(r"set\b.*\bngbehavior\s*=\s*[\"']?(\w+)")
# Commands that bear on speed and on what is shown, and not on the circuit.
_HARMLESS = re.compile(
    r"alias\b|echo\b|(un)?set\s+(num_threads|ng_nomodcheck|skywaterpdk|filetype|(no)?askquit"
    r"|color\d+|x\w+|hcopy\w+|numdgt|wr_\w+|(no)?moremode|ngdebug|noinit)\b"
)


def read_startup(folder: Path) -> tuple[str, list[str]]:
    """The `ngbehavior` that the folder's start-up file sets, or "", and a warning about it."""
    path = next((folder / name for name in _NAMES if os.path.isfile(folder / name)), None)  # noqa: PTH113
    if path is None:
        return "", []
    behavior, others = "", []
    for line in map(str.strip, read_text(path).lower().split("\n")):
        if found := _BEHAVIOR.match(line):
            behavior = found[1]
        elif line and line[0] not in "*#;$" and not _HARMLESS.match(line):
            others.append(shown(line, 40))
    parts = []
    if tools := [tool for key, tool in (("lt", "LTspice"), ("ps", "PSpice")) if key in behavior]:
        parts.append(f"its ngbehavior={behavior} has powers read as for {' and '.join(tools)}")
    elif behavior:
        others.insert(0, f"ngbehavior={behavior}")
    if others:
        parts.append(f"ignored {listed(others, 4)}")
    return behavior, [f"{path} is not run: {'; '.join(parts)}"] if parts else []
