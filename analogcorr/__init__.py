"""From a transistor-level MP or LSE cell to the SNR and yield of correlator chips.

    import analogcorr as ac

    cell = ac.cell("mp", gamma=1, i_unit="10n", w="2u", l="4u")
    ac.analyze(cell).plot()
    ac.mismatch(cell, chips=1000, seed=1).to_xarray()

The names below are the whole public interface. Each is imported when first used, so that the
command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from analogcorr.common.version import __version__ as __version__

_EXPORTS = {
    "common.errors": "AnalogCorrError AnalogCorrWarning InputError SetupError SimulationError",
    "theory.curve": "curve",
    "theory.shapes": "ideal",
    "spice.cell": "cell cells",
    "spice.pdk": "install_pdk",
    "spice.processes": "process",
    "formats.curves": "read_curves",
    "studies.analysis": "analyze",
    "studies.montecarlo": "mismatch",
    "studies.replaying": "netlist replay",
    "studies.costs": "cost",
    "studies.verification": "verify",
    "studies.sampling": "sample",
    "studies.calibrating": "calibrate",
    "studies.estimation": "estimate",
    "studies.decomposition": "decompose",
    "theory.mixture": "mixture",
    "theory.hadamard": "hadamard",
    "theory.signals": "correlated",
    "studies.sweeps": "sweep",
    "studies.sizing": "size",
    "studies.study": "run",
    "studies.doctor": "doctor",
    "studies.result": "load",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    # ruff: noqa: F401
    from analogcorr.common.errors import (
        AnalogCorrError,
        AnalogCorrWarning,
        InputError,
        SetupError,
        SimulationError,
    )
    from analogcorr.formats.curves import read_curves
    from analogcorr.spice.cell import cell, cells
    from analogcorr.spice.pdk import install_pdk
    from analogcorr.spice.processes import process
    from analogcorr.studies.analysis import analyze
    from analogcorr.studies.calibrating import calibrate
    from analogcorr.studies.costs import cost
    from analogcorr.studies.decomposition import decompose
    from analogcorr.studies.doctor import doctor
    from analogcorr.studies.estimation import estimate
    from analogcorr.studies.montecarlo import mismatch
    from analogcorr.studies.replaying import netlist, replay
    from analogcorr.studies.result import load
    from analogcorr.studies.sampling import sample
    from analogcorr.studies.sizing import size
    from analogcorr.studies.study import run
    from analogcorr.studies.sweeps import sweep
    from analogcorr.studies.verification import verify
    from analogcorr.theory.curve import curve
    from analogcorr.theory.hadamard import hadamard
    from analogcorr.theory.mixture import mixture
    from analogcorr.theory.shapes import ideal
    from analogcorr.theory.signals import correlated
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'analogcorr' has no attribute {name!r}")
        return getattr(importlib.import_module(f"analogcorr.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
