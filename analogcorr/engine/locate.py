"""Finding ngspice's shared library. PySpice looks only for the name that -dev packages ship."""

import os
import shutil
import sys
from pathlib import Path

from analogcorr.common.errors import SetupError

# The environment variable that names the library. PySpice reads it too.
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

_LIBRARY_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.0.dylib", "libngspice.dylib")


def _library_folders() -> list[Path]:
    """The folders that may hold the library, in the order in which to search them.

    LD_LIBRARY_PATH comes first, then the Conda or Python environment, then the installation of
    the `ngspice` command, and then the system's own places.
    """
    prefixes = [os.environ.get("CONDA_PREFIX"), sys.prefix]
    if command := shutil.which("ngspice"):
        prefixes.append(str(Path(command).resolve().parents[1]))  # PREFIX/bin/ngspice
    prefixes += ["/usr/local", "/usr", "/opt/homebrew", "/opt/local"]
    loader_path = os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    folders = [Path(entry) for entry in loader_path if entry]
    for prefix in [Path(name) for name in prefixes if name]:
        folders += [prefix / "lib", prefix / "lib64", *sorted(prefix.glob("lib/*-linux-gnu*"))]
    return folders


def find_library() -> str:
    """The library named by NGSPICE_LIBRARY_PATH, or else the first one in the usual places.

    The answer is a path, or a bare name that the system's loader resolves. Raises SetupError if
    there is no library.
    """
    if configured := os.environ.get(VARIABLE):
        if Path(configured).is_file():
            return str(Path(configured).absolute())
        if os.sep not in configured:
            return configured
        raise SetupError(
            f"ngspice was not found: {VARIABLE} is {configured}, which is not a file. "
            f"Correct it or unset it. {INSTALL_HINT}"
        )
    for folder in _library_folders():
        for name in _LIBRARY_NAMES:
            if os.path.isfile(folder / name):  # noqa: PTH113 - Path.is_file raises on a closed folder
                return str(folder / name)

    from ctypes.util import find_library as ask_loader

    if loader_name := ask_loader("ngspice"):
        return loader_name
    raise SetupError(f"ngspice's shared library was not found. {INSTALL_HINT}")
