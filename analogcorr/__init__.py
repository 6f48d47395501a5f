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
    "processes.installing": "install_pdk",
    "processes.choosing": "process",
    "formats.curves.reading": "read_curves",
    "commands.analyze.compute": "analyze",
    "commands.mismatch.compute": "mismatch",
    "commands.replay.compute": "replay",
    "commands.netlist.compute": "netlist",
    "commands.cost.compute": "cost",
    "commands.tolerance.compute": "tolerance",
    "commands.compare.compute": "compare",
    "commands.detect.compute": "detect",
    "commands.correlate.compute": "correlate",
    "correlators.applied": "correlator",
    "theory.codes": "code",
    "commands.verify.compute": "verify",
    "commands.sample.compute": "sample",
    "commands.calibrate.compute": "calibrate",
    "commands.estimate.compute": "estimate",
    "commands.decompose.compute": "decompose",
    "theory.mixture": "mixture",
    "theory.hadamard": "hadamard",
    "theory.signals": "correlated",
    "commands.sweep.compute": "sweep",
    "commands.size.compute": "size",
    "commands.run.compute": "run",
    "commands.doctor.compute": "doctor",
    "loading": "load",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    # ruff: noqa: F401
    from analogcorr.commands.analyze.compute import analyze
    from analogcorr.commands.calibrate.compute import calibrate
    from analogcorr.commands.compare.compute import compare
    from analogcorr.commands.correlate.compute import correlate
    from analogcorr.commands.cost.compute import cost
    from analogcorr.commands.decompose.compute import decompose
    from analogcorr.commands.detect.compute import detect
    from analogcorr.commands.doctor.compute import doctor
    from analogcorr.commands.estimate.compute import estimate
    from analogcorr.commands.mismatch.compute import mismatch
    from analogcorr.commands.netlist.compute import netlist
    from analogcorr.commands.replay.compute import replay
    from analogcorr.commands.run.compute import run
    from analogcorr.commands.sample.compute import sample
    from analogcorr.commands.size.compute import size
    from analogcorr.commands.sweep.compute import sweep
    from analogcorr.commands.tolerance.compute import tolerance
    from analogcorr.commands.verify.compute import verify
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
    from analogcorr.theory.codes import code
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
