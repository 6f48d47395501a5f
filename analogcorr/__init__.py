"""Simulate analog correlators, from a transistor-level cell to the SNR and yield of chips.

A correlator estimates the correlation R of two signals x and y from n samples. An analog one passes
x + y and x − y through many copies of a small nonlinear cell, and sums their outputs to S+ and S−.
analogcorr simulates the cell's curve h in ngspice, works out the mean reading g(R), and gives the
error in R as an SNR: for the nominal design, and for chips with mismatch.

Most functions take a target, which is a cell, an ideal shape or a measured curve, and return a
result. `help` on a function describes every keyword. A number in text takes a SPICE suffix: "10n".

Choose a target
    cell, cells     A built-in cell or your own netlist, with its parameters; the built-in ones
    ideal, mixture  An ideal shape, which needs no simulation; a piecewise-linear one
    read_curves     Measured or exported curves, from a file
    curve           A curve from arrays
    process         The device models, with other mismatch coefficients if you wish

Judge a cell or a measured curve
    analyze         The curve, g(R), the error and the SNR
    mismatch        The SNR and the yield of many chips
    replay          One of those chips, cell by cell
    cost            Area, power, settling time, energy and noise
    tolerance       The errors outside the cells that a spec can bear
    verify          A whole chip as one netlist
    compare         A measurement beside its design
    netlist         A deck that plain ngspice runs

Choose a design
    sweep           The SNR over parameters and conditions
    size            The least area, power or energy that meets a spec
    run             A whole study from a TOML file
    export          A Verilog-A model, an xschem schematic and an array for LVS

Find a code in noise
    detect          How often a correlator finds a code
    correlate       Search a recording over all lags
    code            The chips of a GPS, Gold, Barker or maximal-length code

Work with samples, and with the theory
    correlator      A correlator as a function of your own arrays
    estimate        R of your own samples, with a confidence interval
    sample          The error, measured from random records
    calibrate       Learn R as a polynomial in the reading
    decompose       A curve as a sum of straight pieces
    correlated      Random signals of a given correlation
    hadamard        The transform that makes any samples nearly Gaussian
    pilot_record    The known samples from which a chip finds its offset and gain

Files and the installation
    load            A result that was saved
    doctor          Check the set-up
    install_pdk     Fetch the models of an open process

Results
    Every `Result` has `summary()`, `plot()`, `to_pandas()`, `to_xarray()`, `to_dict()` and
    `save(path)`, and `provenance` says how to reproduce it. The classes describe their attributes:
    Analysis, Mismatch, Chip, Cost, Tolerance, Verification, Comparison, Sweep, Sizing, Study,
    Export, Detection, Correlation, Estimate, Sampling, Calibration and Decomposition.

Other classes
    Make these with the functions above: Cell, Process, Shape, Mixture, SharedForm, Curve, Measured
    and SampleCorrelator.

Errors and warnings
    InputError, SetupError and SimulationError derive from AnalogCorrError. A result that needs a
    caveat also raises an AnalogCorrWarning with a stable code, and `warning_class` gives the
    class by which to filter one code.

These names are the whole public interface; the modules below the package may change.

Examples
--------
>>> import analogcorr as ac
>>> cell = ac.cell("mp", gamma=1, i_unit="10n", w="2u", l="4u")
>>> round(ac.analyze(cell).snr_db, 1)
24.4
>>> chips = ac.mismatch(cell, chips=200, snr=20, yield_=0.9)
>>> chips.verdict.state
'met'
"""

import importlib

from analogcorr.common.version import __version__ as __version__

# The module of each public name. It is imported on first use, so the command line starts quickly.
# Editors and type checkers read __init__.pyi, which docs/tools/stub.py writes from this.
_MODULES = {
    # Targets
    "cell": "spice.cell",
    "cells": "spice.cell",
    "Cell": "spice.cell",
    "ideal": "theory.curves.shapes",
    "Shape": "theory.curves.shapes",
    "SharedForm": "theory.curves.shared_forms",
    "mixture": "theory.curves.mixture",
    "Mixture": "theory.curves.mixture",
    "curve": "theory.curves.curve",
    "Curve": "theory.curves.curve",
    "read_curves": "formats.curves.reading",
    "Measured": "formats.curves.measured",
    "process": "processes.choosing",
    "Process": "processes.process",
    # Analyses and their results
    "Result": "results.result",
    "analyze": "analyses.analyze.compute",
    "Analysis": "analyses.analyze.result",
    "mismatch": "analyses.mismatch.compute",
    "Mismatch": "analyses.mismatch.result",
    "replay": "analyses.replay.compute",
    "Chip": "analyses.replay.result",
    "cost": "analyses.cost.compute",
    "Cost": "analyses.cost.result",
    "tolerance": "analyses.tolerance.compute",
    "Tolerance": "analyses.tolerance.result",
    "verify": "analyses.verify.compute",
    "Verification": "analyses.verify.result",
    "compare": "analyses.compare.compute",
    "Comparison": "analyses.compare.result",
    "netlist": "analyses.netlist.compute",
    "sweep": "analyses.sweep.compute",
    "Sweep": "analyses.sweep.result",
    "size": "analyses.size.compute",
    "Sizing": "analyses.size.result",
    "run": "analyses.run.compute",
    "Study": "analyses.run.result",
    "export": "analyses.export.compute",
    "Export": "analyses.export.result",
    "detect": "analyses.detect.compute",
    "Detection": "analyses.detect.result",
    "correlate": "analyses.correlate.compute",
    "Correlation": "analyses.correlate.result",
    "estimate": "analyses.estimate.compute",
    "Estimate": "analyses.estimate.result",
    "sample": "analyses.sample.compute",
    "Sampling": "analyses.sample.result",
    "calibrate": "analyses.calibrate.compute",
    "Calibration": "analyses.calibrate.result",
    "decompose": "analyses.decompose.compute",
    "Decomposition": "analyses.decompose.result",
    # Samples
    "correlator": "correlators.applied",
    "SampleCorrelator": "correlators.applied",
    "code": "theory.detection.codes",
    "correlated": "theory.sampling.signals",
    "hadamard": "theory.numerics.hadamard",
    "pilot_record": "theory.sampling.pilot",
    # Files and the installation
    "load": "loading",
    "doctor": "analyses.doctor.compute",
    "install_pdk": "processes.installing",
    # Errors and warnings
    "AnalogCorrError": "common.errors",
    "InputError": "common.errors",
    "SetupError": "common.errors",
    "SimulationError": "common.errors",
    "AnalogCorrWarning": "common.errors",
    "warning_class": "common.caveats",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    """Import a public name from its module."""
    if name not in _MODULES:
        raise AttributeError(f"module 'analogcorr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"analogcorr.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    """The public names, for completion and for `help`."""
    return [*__all__, "__version__"]
