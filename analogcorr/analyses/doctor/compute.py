"""The checks that ngspice, the cache and the optional tools are set up."""

import importlib.util
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from analogcorr.common.compiled.kernel import explaining_failed_imports
from analogcorr.common.errors import AnalogCorrError
from analogcorr.common.files import cache_folder
from analogcorr.common.spelling import option
from analogcorr.common.version import __version__
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.engine import Engine
from analogcorr.engine.locate import OSDI_HINT, find_library
from analogcorr.options.setup import Setup
from analogcorr.processes import compiling
from analogcorr.processes.installing import PDKS
from analogcorr.spice.cell import cell

# A working ngspice fits the mp cell's γ to within this of the value that it is set to.
_GAMMA_TOLERANCE = 0.1


@dataclass(frozen=True)
class Finding:
    """The outcome of one check of the set-up.

    Attributes
    ----------
    name : str
        What was checked.
    ok : bool
        Whether it is in order.
    detail : str
        What was found, or if it is not in order, how to mend it.
    required : bool
        Whether analogcorr cannot simulate without it.
    """

    name: str
    ok: bool
    detail: str
    required: bool = False


def _check_simulation(engine: Engine) -> Finding:
    """Simulate the mp cell, and check that its curve is the one that it was set to."""
    try:
        model = correlator_of(cell("mp", gamma=1), Setup(), engine).model
        gamma = model.characteristic().fit.parameter or 0.0
    except AnalogCorrError as error:
        return Finding("simulation", ok=False, detail=str(error), required=True)
    ok = abs(gamma - 1) < _GAMMA_TOLERANCE
    detail = f"the mp cell set to γ = 1 fits γ = {gamma:.3f}"
    if not ok:
        detail += ", which is wrong; install ngspice 39 or later"
    return Finding("simulation", ok, detail, required=True)


def _check_ngspice() -> Iterator[Finding]:
    """Check that the ngspice library loads, whether it has OSDI, and that it simulates."""
    try:
        with Engine(cache=False) as engine:
            detail = f"version {engine.version}, {find_library()}"
            yield Finding("ngspice library", ok=True, detail=detail, required=True)
            advice = f"needed only for sg13g2 and Verilog-A models. {OSDI_HINT}"
            yield Finding("OSDI", engine.has_osdi, "built in" if engine.has_osdi else advice)
            yield _check_simulation(engine)
    except AnalogCorrError as error:
        yield Finding("ngspice library", ok=False, detail=str(error), required=True)


def _check_cache() -> Finding:
    """Check that a file can be written in the cache folder."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        detail = f"{folder}: {error.strerror}; set ANALOGCORR_CACHE"
        return Finding("cache", ok=False, detail=detail)
    return Finding("cache", ok=True, detail=str(folder))


def _check_numba() -> Finding:
    """Check that numba loads. Shared-node cells and sampling through tables need it."""
    try:
        with explaining_failed_imports():
            version = importlib.import_module("numba").__version__
    except AnalogCorrError as error:
        return Finding("numba", ok=False, detail=str(error), required=True)
    return Finding("numba", ok=True, detail=f"version {version}", required=True)


def _check_compiler() -> Finding:
    """Look for a Verilog-A compiler."""
    try:
        compiler = compiling.find_compiler()
    except AnalogCorrError as error:
        return Finding("openvaf", ok=False, detail=str(error))
    advice = f"needed only to compile Verilog-A models; {compiling.HOW_TO_GET}"
    return Finding("openvaf", bool(compiler), compiler or advice)


def _check_optional_tools() -> Iterator[Finding]:
    """Look for the ngspice command, the PDKs, the Verilog-A compiler and Dask."""
    command = shutil.which("ngspice")
    advice = "needed only to run exported decks; install the ngspice package"
    yield Finding("ngspice command", bool(command), command or advice)
    for name, pdk in PDKS.items():
        yield Finding(name, bool(pdk.find()), pdk.status)
    yield _check_compiler()
    has_dask = importlib.util.find_spec("distributed") is not None
    advice = f'needed only for {option("scheduler")}; in the checkout, run: pip install ".[dask]"'
    yield Finding("dask", has_dask, "installed" if has_dask else advice)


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
    detail = f"{__version__} on Python {platform.python_version()}, {sys.executable}"
    package = Finding("analogcorr", ok=True, detail=detail, required=True)
    return [package, *_check_ngspice(), _check_numba(), _check_cache(), *_check_optional_tools()]
