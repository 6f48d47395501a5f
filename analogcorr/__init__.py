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
    "theory.curves.curve": "curve",
    "theory.curves.shapes": "ideal",
    "spice.cell": "cell cells",
    "processes.installing": "install_pdk",
    "processes.choosing": "process",
    "formats.curves.reading": "read_curves",
    "analyses.analyze.compute": "analyze",
    "analyses.mismatch.compute": "mismatch",
    "analyses.replay.compute": "replay",
    "analyses.netlist.compute": "netlist",
    "analyses.cost.compute": "cost",
    "analyses.tolerance.compute": "tolerance",
    "analyses.compare.compute": "compare",
    "analyses.detect.compute": "detect",
    "analyses.correlate.compute": "correlate",
    "correlators.applied": "correlator",
    "theory.detection.codes": "code",
    "analyses.verify.compute": "verify",
    "analyses.sample.compute": "sample",
    "analyses.calibrate.compute": "calibrate",
    "analyses.estimate.compute": "estimate",
    "analyses.decompose.compute": "decompose",
    "theory.curves.mixture": "mixture",
    "theory.numerics.hadamard": "hadamard",
    "theory.sampling.signals": "correlated",
    "analyses.sweep.compute": "sweep",
    "analyses.size.compute": "size",
    "analyses.run.compute": "run",
    "analyses.doctor.compute": "doctor",
    "loading": "load",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    # ruff: noqa: F401
    from analogcorr.analyses.analyze.compute import analyze
    from analogcorr.analyses.calibrate.compute import calibrate
    from analogcorr.analyses.compare.compute import compare
    from analogcorr.analyses.correlate.compute import correlate
    from analogcorr.analyses.cost.compute import cost
    from analogcorr.analyses.decompose.compute import decompose
    from analogcorr.analyses.detect.compute import detect
    from analogcorr.analyses.doctor.compute import doctor
    from analogcorr.analyses.estimate.compute import estimate
    from analogcorr.analyses.mismatch.compute import mismatch
    from analogcorr.analyses.netlist.compute import netlist
    from analogcorr.analyses.replay.compute import replay
    from analogcorr.analyses.run.compute import run
    from analogcorr.analyses.sample.compute import sample
    from analogcorr.analyses.size.compute import size
    from analogcorr.analyses.sweep.compute import sweep
    from analogcorr.analyses.tolerance.compute import tolerance
    from analogcorr.analyses.verify.compute import verify
    from analogcorr.common.errors import (
        AnalogCorrError,
        AnalogCorrWarning,
        InputError,
        SetupError,
        SimulationError,
    )
    from analogcorr.correlators.applied import correlator
    from analogcorr.formats.curves.reading import read_curves
    from analogcorr.loading import load
    from analogcorr.processes.choosing import process
    from analogcorr.processes.installing import install_pdk
    from analogcorr.spice.cell import cell, cells
    from analogcorr.theory.curves.curve import curve
    from analogcorr.theory.curves.mixture import mixture
    from analogcorr.theory.curves.shapes import ideal
    from analogcorr.theory.detection.codes import code
    from analogcorr.theory.numerics.hadamard import hadamard
    from analogcorr.theory.sampling.signals import correlated
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'analogcorr' has no attribute {name!r}")
        return getattr(importlib.import_module(f"analogcorr.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
