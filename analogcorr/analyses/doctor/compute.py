"""The checks of the set-up."""

import importlib
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from analogcorr.common.errors import AnalogCorrError
from analogcorr.common.files import cache_folder
from analogcorr.common.version import __version__
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.engine import Engine
from analogcorr.engine.locate import OSDI_HINT, find_library
from analogcorr.options.setup import Setup
from analogcorr.processes import compiling
from analogcorr.processes.installing import PDKS
from analogcorr.spice.cell import cell


@dataclass(frozen=True)
class Finding:
    """One check. If it is not `ok`, `detail` says how to mend it."""

    name: str
    ok: bool
    detail: str
    required: bool = False


def _ngspice() -> Iterator[Finding]:
    name = "ngspice library"
    try:
        with Engine(cache=False) as engine:
            yield Finding(name, True, f"version {engine.version}, {find_library()}", True)
            lacking = f"needed only for sg13g2 and Verilog-A models. {OSDI_HINT}"
            yield Finding("OSDI", engine.has_osdi, "built in" if engine.has_osdi else lacking)
            name = "simulation"
            fit = correlator_of(cell("mp", gamma=1), Setup(), engine).model.characteristic().fit
        gamma = fit.parameter or 0.0
        right = abs(gamma - 1) < 0.1
        advice = "" if right else ", which is wrong; install ngspice 39 or later"
        yield Finding(name, right, f"the mp cell set to γ = 1 fits γ = {gamma:.3f}{advice}", True)
    except AnalogCorrError as error:
        yield Finding(name, False, str(error), True)


def _cache() -> Finding:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return Finding("cache", False, f"{folder}: {error.strerror}; set ANALOGCORR_CACHE")
    return Finding("cache", True, str(folder))


def _compiler() -> Finding:
    try:
        found = compiling.find_compiler()
    except AnalogCorrError as error:
        return Finding("openvaf", False, str(error))
    advice = f"needed only to compile Verilog-A models; {compiling.HOW_TO_GET}"
    return Finding("openvaf", bool(found), found or advice)


def _extras() -> Iterator[Finding]:
    command = shutil.which("ngspice")
    advice = "needed only to run exported decks; install the ngspice package"
    yield Finding("ngspice command", bool(command), command or advice)
    for name, pdk in PDKS.items():
        yield Finding(name, bool(pdk.find()), pdk.status)
    yield _compiler()
    dask = importlib.util.find_spec("distributed") is not None
    advice = 'needed only for --scheduler; in the checkout, run: pip install ".[dask]"'
    yield Finding("dask", dask, "installed" if dask else advice)


def doctor() -> list[Finding]:
    """Check the set-up, with one real simulation.

    Returns
    -------
    list of Finding
        One for each check, with its `name`, whether it is `ok`, and a `detail` that says what was
        found or how to mend it. All is well if every finding that is `required` is also `ok`.

    Examples
    --------
    >>> all(finding.ok for finding in ac.doctor() if finding.required)
    True
    """
    python = f"{__version__} on Python {platform.python_version()}, {sys.executable}"
    return [Finding("analogcorr", True, python, True), *_ngspice(), _cache(), *_extras()]
