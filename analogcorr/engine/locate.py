"""Finding ngspice's shared library. PySpice looks only for the name that -dev packages ship."""

import os
import shutil
import sys
from pathlib import Path

from analogcorr.common.errors import SetupError

VARIABLE = "NGSPICE_LIBRARY_PATH"

INSTALL_HINT = (
    "Install it with `apt install libngspice0 ngspice` (Debian, Ubuntu), `dnf install libngspice "
    "ngspice` (Fedora), `pacman -S ngspice` (Arch) or `brew install libngspice ngspice` (macOS), "
    f"or set {VARIABLE} to the library file."
)

OSDI_HINT = (
    "Install a newer one, on Debian 12 with `apt install -t bookworm-backports libngspice0 "
    "ngspice`, or build it with `--with-ngshared --enable-osdi` and set "
    f"{VARIABLE} to its library"
)

_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.0.dylib", "libngspice.dylib")


def _folders() -> list[Path]:
    prefixes = [os.environ.get("CONDA_PREFIX"), sys.prefix]
    if command := shutil.which("ngspice"):
        prefixes.append(str(Path(command).resolve().parents[1]))
    prefixes += ["/usr/local", "/usr", "/opt/homebrew", "/opt/local"]
    folders = [Path(p) for p in os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep) if p]
    for prefix in map(Path, filter(None, prefixes)):
        folders += [prefix / "lib", prefix / "lib64", *sorted(prefix.glob("lib/*-linux-gnu*"))]
    return folders


def find_library() -> str:
    """The library named by NGSPICE_LIBRARY_PATH, or else the first one in the usual places."""
    if chosen := os.environ.get(VARIABLE):
        if Path(chosen).is_file():
            return str(Path(chosen).absolute())
        if os.sep not in chosen:
            return chosen  # A bare name is for the system's loader to find.
        raise SetupError(
            f"ngspice was not found: {VARIABLE} is {chosen}, which is not a file. "
            f"Correct it or unset it. {INSTALL_HINT}"
        )
    for folder in _folders():
        for name in _NAMES:
            if os.path.isfile(folder / name):  # noqa: PTH113 - Path.is_file raises on a closed folder
                return str(folder / name)

    from ctypes.util import find_library as ask_loader

    if known := ask_loader("ngspice"):
        return known
    raise SetupError(f"ngspice's shared library was not found. {INSTALL_HINT}")
