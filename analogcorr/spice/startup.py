"""The start-up file beside a cell. It is never run, but it may say how the cell is to be read."""

import os
import re
from pathlib import Path

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import join_names, quote
from analogcorr.common.files import read_text

_FILE_NAMES = (".spiceinit", "spice.rc")
# The tool that each pair of letters in `ngbehavior` makes ngspice imitate.
_IMITATED_TOOLS = {"lt": "LTspice", "ps": "PSpice"}
# The command that chooses a compatibility mode: `set ngbehavior=ltpsa`.
_SET_BEHAVIOR = re.compile(r"set\b.*\bngbehavior\s*=\s*[\"']?(\w+)")
# A command that bears on speed or on what is shown, and not on the circuit: `set num_threads=4`.
_HARMLESS_COMMAND = re.compile(
    r"alias\b|echo\b|(un)?set\s+(num_threads|ng_nomodcheck|skywaterpdk|filetype|(no)?askquit"
    r"|color\d+|x\w+|hcopy\w+|numdgt|wr_\w+|(no)?moremode|ngdebug|noinit)\b"
)


def read_startup(folder: Path) -> tuple[str, list[Caveat]]:
    """The `ngbehavior` that the folder's start-up file sets, or "", and warnings about that file.

    There is one warning if the file holds anything that could change a result, and else none.
    """
    paths = [folder / name for name in _FILE_NAMES if os.path.isfile(folder / name)]  # noqa: PTH113
    if not paths:
        return "", []
    path = paths[0]
    behavior = ""
    ignored_commands = []
    for line in map(str.strip, read_text(path).lower().split("\n")):
        if setting := _SET_BEHAVIOR.match(line):
            behavior = setting[1]
        elif line and line[0] not in "*#;$" and not _HARMLESS_COMMAND.match(line):
            ignored_commands.append(quote(line, 40))

    remarks = []
    tools = [tool for letters, tool in _IMITATED_TOOLS.items() if letters in behavior]
    if tools:
        remarks.append(f"its ngbehavior={behavior} has powers read as for {' and '.join(tools)}")
    elif behavior:
        ignored_commands.insert(0, f"ngbehavior={behavior}")
    if ignored_commands:
        remarks.append(f"ignored {join_names(ignored_commands, 4)}")
    if not remarks:
        return behavior, []
    return behavior, [Caveat("startup-file-ignored", f"{path} is not run: {'; '.join(remarks)}")]
