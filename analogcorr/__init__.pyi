# Written by docs/tools/stub.py. Edit the docstrings or the table of options, and run it.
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

Files and the installation
    load            A result that was saved
    doctor          Check the set-up
    install_pdk     Fetch the models of an open process

Results
    Every `Result` has `summary()`, `plot()`, `to_pandas()`, `to_xarray()`, `to_dict()` and
    `save(path)`, and `provenance` says how to reproduce it. The classes describe their attributes:
    Analysis, Mismatch, Chip, Cost, Tolerance, Verification, Comparison, Sweep, Sizing, Study,
    Detection, Correlation, Estimate, Sampling, Calibration and Decomposition.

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

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike

from analogcorr.common.version import __version__ as __version__
from analogcorr.analyses.analyze.compute import analyze as analyze
from analogcorr.analyses.analyze.result import Analysis as Analysis
from analogcorr.analyses.calibrate.compute import calibrate as calibrate
from analogcorr.analyses.calibrate.result import Calibration as Calibration
from analogcorr.analyses.compare.compute import compare as compare
from analogcorr.analyses.compare.result import Comparison as Comparison
from analogcorr.analyses.correlate.compute import correlate as correlate
from analogcorr.analyses.correlate.result import Correlation as Correlation
from analogcorr.analyses.cost.compute import cost as cost
from analogcorr.analyses.cost.result import Cost as Cost
from analogcorr.analyses.decompose.compute import decompose as decompose
from analogcorr.analyses.decompose.result import Decomposition as Decomposition
from analogcorr.analyses.detect.compute import detect as detect
from analogcorr.analyses.detect.result import Detection as Detection
from analogcorr.analyses.doctor.compute import doctor as doctor
from analogcorr.analyses.estimate.compute import estimate as estimate
from analogcorr.analyses.estimate.result import Estimate as Estimate
from analogcorr.analyses.mismatch.compute import mismatch as mismatch
from analogcorr.analyses.mismatch.result import Mismatch as Mismatch
from analogcorr.analyses.netlist.compute import netlist as netlist
from analogcorr.analyses.replay.compute import replay as replay
from analogcorr.analyses.replay.result import Chip as Chip
from analogcorr.analyses.run.compute import run as run
from analogcorr.analyses.run.result import Study as Study
from analogcorr.analyses.sample.compute import sample as sample
from analogcorr.analyses.sample.result import Sampling as Sampling
from analogcorr.analyses.size.compute import size as size
from analogcorr.analyses.size.result import Sizing as Sizing
from analogcorr.analyses.sweep.compute import sweep as sweep
from analogcorr.analyses.sweep.result import Sweep as Sweep
from analogcorr.analyses.tolerance.compute import tolerance as tolerance
from analogcorr.analyses.tolerance.result import Tolerance as Tolerance
from analogcorr.analyses.verify.compute import verify as verify
from analogcorr.analyses.verify.result import Verification as Verification
from analogcorr.common.caveats import warning_class as warning_class
from analogcorr.common.errors import AnalogCorrError as AnalogCorrError
from analogcorr.common.errors import AnalogCorrWarning as AnalogCorrWarning
from analogcorr.common.errors import InputError as InputError
from analogcorr.common.errors import SetupError as SetupError
from analogcorr.common.errors import SimulationError as SimulationError
from analogcorr.correlators.applied import SampleCorrelator as SampleCorrelator
from analogcorr.correlators.applied import correlator as correlator
from analogcorr.formats.curves.measured import Measured as Measured
from analogcorr.formats.curves.reading import read_curves as read_curves
from analogcorr.loading import load as load
from analogcorr.processes.choosing import process as process
from analogcorr.processes.installing import install_pdk as install_pdk
from analogcorr.processes.process import Process as Process
from analogcorr.results.result import Result as Result
from analogcorr.spice.cell import Cell as Cell
from analogcorr.spice.cell import cell as cell
from analogcorr.spice.cell import cells as cells
from analogcorr.theory.curves.curve import Curve as Curve
from analogcorr.theory.curves.curve import curve as curve
from analogcorr.theory.curves.mixture import Mixture as Mixture
from analogcorr.theory.curves.mixture import mixture as mixture
from analogcorr.theory.curves.shapes import Shape as Shape
from analogcorr.theory.curves.shapes import ideal as ideal
from analogcorr.theory.curves.shared_forms import SharedForm as SharedForm
from analogcorr.theory.detection.codes import code as code
from analogcorr.theory.numerics.hadamard import hadamard as hadamard
from analogcorr.theory.sampling.signals import correlated as correlated

__all__ = [
    "AnalogCorrError",
    "AnalogCorrWarning",
    "Analysis",
    "Calibration",
    "Cell",
    "Chip",
    "Comparison",
    "Correlation",
    "Cost",
    "Curve",
    "Decomposition",
    "Detection",
    "Estimate",
    "InputError",
    "Measured",
    "Mismatch",
    "Mixture",
    "Process",
    "Result",
    "SampleCorrelator",
    "Sampling",
    "SetupError",
    "Shape",
    "SharedForm",
    "SimulationError",
    "Sizing",
    "Study",
    "Sweep",
    "Tolerance",
    "Verification",
    "analyze",
    "calibrate",
    "cell",
    "cells",
    "code",
    "compare",
    "correlate",
    "correlated",
    "correlator",
    "cost",
    "curve",
    "decompose",
    "detect",
    "doctor",
    "estimate",
    "hadamard",
    "ideal",
    "install_pdk",
    "load",
    "mismatch",
    "mixture",
    "netlist",
    "process",
    "read_curves",
    "replay",
    "run",
    "sample",
    "size",
    "sweep",
    "tolerance",
    "verify",
    "warning_class",
]
