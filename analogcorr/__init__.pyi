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

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from numpy.typing import ArrayLike

from analogcorr.common.version import __version__ as __version__
from analogcorr.analyses.analyze.result import Analysis as Analysis
from analogcorr.analyses.calibrate.result import Calibration as Calibration
from analogcorr.analyses.compare.result import Comparison as Comparison
from analogcorr.analyses.correlate.result import Correlation as Correlation
from analogcorr.analyses.cost.result import Cost as Cost
from analogcorr.analyses.decompose.result import Decomposition as Decomposition
from analogcorr.analyses.detect.result import Detection as Detection
from analogcorr.analyses.doctor.compute import doctor as doctor
from analogcorr.analyses.estimate.result import Estimate as Estimate
from analogcorr.analyses.export.result import Export as Export
from analogcorr.analyses.mismatch.result import Mismatch as Mismatch
from analogcorr.analyses.replay.result import Chip as Chip
from analogcorr.analyses.run.result import Study as Study
from analogcorr.analyses.sample.result import Sampling as Sampling
from analogcorr.analyses.size.result import Sizing as Sizing
from analogcorr.analyses.sweep.result import Sweep as Sweep
from analogcorr.analyses.tolerance.result import Tolerance as Tolerance
from analogcorr.analyses.verify.result import Verification as Verification
from analogcorr.common.caveats import warning_class as warning_class
from analogcorr.common.errors import AnalogCorrError as AnalogCorrError
from analogcorr.common.errors import AnalogCorrWarning as AnalogCorrWarning
from analogcorr.common.errors import InputError as InputError
from analogcorr.common.errors import SetupError as SetupError
from analogcorr.common.errors import SimulationError as SimulationError
from analogcorr.correlators.applied import SampleCorrelator as SampleCorrelator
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
from analogcorr.theory.sampling.pilot import pilot_record as pilot_record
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
    "Export",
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
    "export",
    "hadamard",
    "ideal",
    "install_pdk",
    "load",
    "mismatch",
    "mixture",
    "netlist",
    "pilot_record",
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

def analyze(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    calibration: Literal['design', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
) -> Analysis:
    """Find the curve, g(R), the error and the SNR of one nominal correlator.

    The calibration is made at `cal_corner`, `cal_temp` and `cal_vdd`, and held while the chip works
    at `corner`, `temp` and `vdd`. So drift appears as bias, unless a pilot follows it.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    calibration : {'design', 'pilot'}, default 'design'
        How the chip is calibrated. 'design' inverts the nominal curve. 'pilot' adds an offset and a
        gain that the chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    energy : {'delivered', 'supply'}, default 'delivered'
        The energy that counts in TOPS/W, sweeps and sizings. 'delivered' is what the ideal sources
        deliver. 'supply' charges each of them vdd for all the charge that it gives, as a perfect
        class-B driver would take.
    baseline : Mapping[str, float | str], optional
        Replace a constant of the digital correlators that the cost is compared with: multiply, add,
        xnor or walden in joules, or bits. For example, {"walden": "90f"}.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Returns
    -------
    Analysis
        `snr_db` is the SNR. `g`, `bias` and `sigma` are the mean reading, and the bias and the
        scatter of the estimate, at each correlation in `r`. `x` and `h` are the cell's curve.

    Examples
    --------
    >>> round(ac.analyze("ideal:mp").snr_db, 2)
    24.43

    A simulated cell with other parameters, and four times as many samples:

    >>> cell = ac.cell("mp", gamma=2, i_unit="20n")
    >>> result = ac.analyze(cell, n=1024, r=[-0.5, 0, 0.5])
    >>> result.sigma.round(3)
    array([0.033, 0.032, 0.033])
    """

def calibrate(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured | None = None,
    *,
    readings: str | PathLike[str] | ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    distribution: Literal['gaussian', 'uniform', 'gamma', 'mixed'] | Callable[..., ArrayLike] = 'gaussian',
    hadamard: bool = False,
    chip: int | None = None,
    cal_samples: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    cal_input_level: float | str | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> Calibration:
    """Learn R as a polynomial in a correlator's reading, from readings at known R.

    Give either a `target`, through which `cal_samples` random samples pass at each correlation in
    `r`, or your own `readings`. With `readings`, `degree` is the only other option.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured, optional
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    readings : str | PathLike | ArrayLike | tuple[ArrayLike, ArrayLike], optional
        Learn from your own two columns, the known R and the reading, and from no target. Give a
        file, an array of shape (K, 2), or a pair of arrays.
    distribution : {'gaussian', 'uniform', 'gamma', 'mixed'} | Callable[..., ArrayLike], default 'gaussian'
        The distribution of the random samples. A function of (rng, shape) may draw them instead, as
        in `ac.correlated`.
    hadamard : bool, default False
        Flip signs at random and apply the Walsh-Hadamard transform first. This makes any samples
        nearly Gaussian and keeps their correlation. The flips come from `seed`.
    chip : int, optional
        Use the mismatched chip of this index, from 0, and not the nominal cells. With the same
        `seed` and options, it is that chip of `ac.mismatch`.
    cal_samples : int, default 131072
        The number of samples at each known R. It is rounded up to whole records of `n`.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, default 5
        The degree of the polynomial.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    cal_corner, cal_temp, cal_vdd, recalibrate, cal_input_level, energy, baseline, chips, exact
        These do not apply here: a value is either ignored or refused.
    calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Calibration
        `apply` turns readings into R, and `rms_residual` is the error of the fit in R. Give the
        calibration, or the file that it is saved in, to `estimate` as `using`.

    Examples
    --------
    >>> known_r = np.linspace(-0.9, 0.9, 19)
    >>> calibration = ac.calibrate(readings=(known_r, np.sinh(known_r)), degree=3)
    >>> print(np.round(calibration.apply(np.sinh(0.5)), 2))
    0.5

    From a correlator:

    >>> calibration = ac.calibrate("ideal:lse", cal_samples=16384)
    >>> round(calibration.rms_residual, 3)
    0.007
    """

def compare(
    measured: str | PathLike[str] | Measured | Curve,
    design: str | PathLike[str] | Cell | Shape | SharedForm,
    *,
    free_offset: bool = False,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> Comparison:
    """Lay measured curves over their design, and say whether the process explains the difference.

    Each trace is fitted as measured(x) = gain·h(x − x_offset) + y_offset, where h is the design's
    curve. Give the `temp` and the `vdd` at which it was measured.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    measured : str | PathLike | Measured | Curve
        The measurement, in which each trace is one die. Give a path, or what `ac.read_curves` or
        `ac.curve` returns. It holds h against x; or, for a cell that takes x and y, the mean
        reading against the known R.
    design : str | PathLike | Cell | Shape | SharedForm
        The cell or the ideal shape that the measurement should match.
    free_offset : bool, default False
        The process need not explain the output's mean level. This suits a bench that has no
        absolute zero.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    cal_input_level, temp_difference, gradient, layout, gain_error, offset, adc_noise, adc_range
        These do not apply here: a value is either ignored or refused.
    adc_bits, energy, baseline, chips, exact, cal_samples, calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Comparison
        `gain`, `x_offset` and `y_offset` are the fit, and `rms_residual` is what it leaves.
        `die_snr_db` has the SNR of each die. For a simulated cell, `process` says whether corners
        and mismatch account for the measurement.

    Examples
    --------
    >>> x = np.linspace(-8, 8, 161)
    >>> measured = ac.curve(x, 1.1 * ac.ideal("lse")(x - 0.05))
    >>> result = ac.compare(measured, "ideal:lse")
    >>> round(result.gain, 2), round(result.x_offset, 2)
    (1.1, 0.05)
    """

def correlate(
    recording: str | PathLike[str] | ArrayLike,
    *,
    code: str | PathLike[str] | ArrayLike,
    using: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    format: str | None = None,
    iq: bool = False,
    channel: int | None = None,
    code_channel: int | None = None,
    conjugate: bool = False,
    rate: float | str | None = None,
    chip_rate: float | str | None = None,
    carrier: float | str | None = None,
    doppler: ArrayLike | str | None = None,
    periods: int | None = None,
    once: bool = False,
    pfa: float | str | None = None,
    chip: int | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: Literal['.', ',', 'point', 'comma'] | None = None,
    sheet: str | int | None = None,
    where: Mapping[str, float | str | Sequence[float | str]] | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    input_level: float | str | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    r: ArrayLike | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    cal_input_level: float | str | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    cal_samples: int | None = None,
    pilot_interval: int | None = None,
) -> Correlation:
    """Search a recording for a code over all lags, through a nominal correlator or one `chip`.

    A code repeats, and the powers of its `periods` are summed; with `once` it slides along the
    recording instead. A second recording of any length slides too, and its lags are those of
    `scipy.signal.correlation_lags`.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    recording : str | PathLike | ArrayLike
        The samples to search, real or complex. Give an array, or a file: raw samples, SigMF, WAV,
        .npy or a table.
    code : str | PathLike | ArrayLike
        What to search for: gps:1-32, mseq:8, gold:7:3, barker:13, a file of chips, or a second
        recording. An array serves too. One of two levels is a code, and any other a recording.
    using : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    format : str, optional
        The type of raw samples, unless the file's suffix says: int8, uint8, int16, uint16, int24,
        int32, float32, float64, complex64, complex128, cint8, cint16, int4, uint4, int2, uint2,
        sign2, sign1. A SigMF datatype such as 'ci16_le' serves too.
    iq : bool, default False
        The values are pairs of I and Q.
    channel : int, optional
        The channel of the recording to search, from 0.
    code_channel : int, optional
        The channel of a second recording in `code`, from 0.
    conjugate : bool, default False
        The front end stored I − jQ, which reverses every frequency.
    rate : float | str, default: the file's own
        The recording's samples a second, like 12MHz.
    chip_rate : float | str, default: GPS's for a GPS code, or one for each sample
        The code's chips a second.
    carrier : float | str, optional
        Wipe off a carrier of this frequency, in Hz.
    doppler : ArrayLike | str, optional
        Search these shifts of the carrier, in Hz. Give a list, or text like "-5k:5k:21" (start,
        stop and points).
    periods : int, default: all
        Sum the powers of this many periods of the code.
    once : bool, default False
        The code does not repeat, so slide it along the whole recording.
    pfa : float | str, default 0.0001
        The chance of a false peak in the whole search.
    chip : int, optional
        Use the mismatched chip of this index, from 0, and not the nominal cells. With the same
        `seed` and options, it is that chip of `ac.mismatch`.
    x : str | int, optional
        The column of x, by name or by number from 1.
    y : str | int, optional
        The column of y, by name or by number from 1.
    decimal : Literal['.', ',', 'point', 'comma'], optional
        The file's decimal mark, if it is ambiguous.
    sheet : str | int, optional
        The sheet of a workbook.
    where : Mapping[str, float | str | Sequence[float | str]], optional
        Take only the rows or blocks of the file that match, such as temp=27. Write it like {"temp":
        27, "die": [1, 2]}.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'offset'
        Which offset is taken off; theory and design take the design's, pilot that which a pilot
        finds, and the other levels the chip's own.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default: 256, or the code's length if that is less
        The number of samples in one reading.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    r, readout, degree, cal_corner, cal_temp, cal_vdd, recalibrate, cal_input_level, energy
        These do not apply here: a value is either ignored or refused.
    baseline, chips, exact, cal_samples, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Correlation
        `peaks` lists what was found above the threshold that `pfa` sets. Each peak has its `code`,
        its `lag` in samples, its `doppler` shift in hertz and its `snr_db`.

    Examples
    --------
    >>> delayed = np.roll(np.tile(ac.code("mseq:8"), 4), 17)
    >>> noise = np.random.default_rng(0).standard_normal(len(delayed))
    >>> result = ac.correlate(0.5 * delayed + noise, code="mseq:8", using="ideal:mp")
    >>> [peak.lag for peak in result.peaks]
    [17]
    """

def correlator(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    chip: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
) -> SampleCorrelator:
    """Make a correlator, nominal or of one `chip`, into a function of your own samples.

    It holds its simulated tables, so a call needs no ngspice. The errors outside the cells apply,
    and with `noise` each call draws new device noise, starting from `seed`.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    chip : int, optional
        Use the mismatched chip of this index, from 0, and not the nominal cells. With the same
        `seed` and options, it is that chip of `ac.mismatch`.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    energy, baseline, chips, exact
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    SampleCorrelator
        Call it with arrays x and y, whose last axis is a record of `n` samples, for the reading of
        each record. Its `estimate(x, y)` gives R in place of the reading.

    Examples
    --------
    >>> correlator = ac.correlator("ideal:mp", n=1024)
    >>> x, y = ac.correlated(0.5, 1024, trials=3)
    >>> correlator.estimate(x, y).round(2)
    array([0.48, 0.47, 0.52])
    """

def cost(
    target: str | PathLike[str] | Cell,
    *,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    calibration: Literal['design', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
) -> Cost:
    """Find the area, the supply power, the settling time, the energy and the noise of a cell.

    Its TOPS/W stand beside those of a digital correlator and of a sign correlator, whose constants
    `baseline` can replace.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell
        The cell. Give a built-in cell ("mp"), the path of a netlist, or what `ac.cell` returns.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    calibration : {'design', 'pilot'}, default 'design'
        How the chip is calibrated. 'design' inverts the nominal curve. 'pilot' adds an offset and a
        gain that the chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    energy : {'delivered', 'supply'}, default 'delivered'
        The energy that counts in TOPS/W, sweeps and sizings. 'delivered' is what the ideal sources
        deliver. 'supply' charges each of them vdd for all the charge that it gives, as a perfect
        class-B driver would take.
    baseline : Mapping[str, float | str], optional
        Replace a constant of the digital correlators that the cost is compared with: multiply, add,
        xnor or walden in joules, or bits. For example, {"walden": "90f"}.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Returns
    -------
    Cost
        `area_um2` and `power_w` are for one cell, and `energy_j` and `supply_energy_j` are for one
        correlation of `n` samples. `settling_s` sets the sample rate, and `baselines` holds the
        digital correlators.

    Examples
    --------
    >>> result = ac.cost("mp")
    >>> print(f"{result.area_um2:.0f} µm², {result.power_w * 1e9:.0f} nW")
    56 µm², 559 nW
    """

def decompose(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    terms: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    n: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    wiring: float | str | None = None,
    lanes: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
) -> Decomposition:
    """Fit a curve with a piecewise-linear mixture, h = ½ Σ wₗ(|x − αₗ| + |x + αₗ|).

    Without `terms`, it takes the fewest terms, up to 32, that come within 0.2% of the best possible
    mixture. The fit is over |x| ≤ 8·input_level. It is weighted by a Gaussian of standard deviation
    2·input_level, which is the widest input that a cell sees.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    terms : int, default: the fewest that fit well
        The most terms that the mixture may have.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    wiring, lanes, cal_corner, cal_temp, cal_vdd, recalibrate, noise, bandwidth, model, seed
        These do not apply here: a value is either ignored or refused.
    cal_input_level, temp_difference, gradient, layout, gain_error, offset, adc_noise, adc_range
        These do not apply here: a value is either ignored or refused.
    adc_bits, energy, baseline
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Decomposition
        `weights` are the wₗ and `knots` the αₗ, in signal units. `mixture` is the fit as a target
        for other functions, and `rms_error` says what it leaves out.

    Examples
    --------
    An ideal MP cell is a single term, with its knot at gamma/2:

    >>> result = ac.decompose(ac.ideal("mp", gamma=3))
    >>> result.weights.round(2), result.knots.round(2)
    (array([1.]), array([1.5]))
    """

def detect(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    code: str | PathLike[str] | ArrayLike | None = None,
    chip: int | None = None,
    chips: int | None = None,
    exact: bool = False,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    input_level: float | str | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    r: ArrayLike | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    cal_input_level: float | str | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> Detection:
    """Find how often a correlator detects a code in noise, at the false-alarm rate `pfa`.

    The input is the code at `input_snr` in Gaussian noise, and the template is the code at the
    right lag. The correlator is the nominal one, or the one `chip`; `chips` adds the spread over
    many mismatched chips.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    input_snr : float | str, default: where an exact multiplier finds 90%
        The power of the code to be detected over that of the noise, in dB.
    pfa : float | str, default 0.001
        The false-alarm rate of the detection.
    interferer : float | str, optional
        Add to the detector's input a tone of this power over that of the noise, in dB.
    code : str | PathLike | ArrayLike, default: a random one
        The code: gps:5, mseq:8, gold:7:3, barker:13 or a file. An array of its chips serves too.
    chip : int, optional
        Use the mismatched chip of this index, from 0, and not the nominal cells. With the same
        `seed` and options, it is that chip of `ac.mismatch`.
    chips : int, optional
        Add the spread over this many mismatched chips.
    exact : bool, default False
        Simulate every cell of every chip, in place of a fitted model of the cells.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default: the length of `code`, or 256
        The number of samples in one reading.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    r, readout, degree, cal_corner, cal_temp, cal_vdd, recalibrate, cal_input_level, energy
        These do not apply here: a value is either ignored or refused.
    baseline, cal_samples, calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Detection
        `pd` is the probability of detection, and `multiplier_pd` is that of an exact multiplier.
        `loss_db` is the further input SNR that the correlator needs to match that multiplier.

    Examples
    --------
    >>> result = ac.detect("ideal:mp", input_snr=-12)
    >>> print(f"{result.pd:.2f} against {result.multiplier_pd:.2f}: {result.loss_db:.1f} dB lost")
    0.78 against 0.82: 0.3 dB lost
    """

def estimate(
    data: str | PathLike[str] | ArrayLike | tuple[ArrayLike, ArrayLike],
    *,
    using: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured | Calibration,
    hadamard: bool = False,
    scale: float | str | tuple[float, float] | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: Literal['.', ',', 'point', 'comma'] | None = None,
    sheet: str | int | None = None,
    where: Mapping[str, float | str | Sequence[float | str]] | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
) -> Estimate:
    """Estimate the correlation R of your own samples through a correlator, with a 95% interval.

    The samples are standardised, unless `scale` gives their standard deviation. Samples that are
    not Gaussian bias the estimate, which `hadamard` mends. `x`, `y`, `decimal` and `sheet` say how
    to read the file in `data`. `where` applies to that file or to a file of curves in `using`,
    whichever has the name.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    data : str | PathLike | ArrayLike | tuple[ArrayLike, ArrayLike]
        The samples: a file of two columns, an array of shape (N, 2), or a pair (x, y).
    using : str | PathLike | Cell | Shape | SharedForm | Curve | Measured | Calibration
        The correlator, or a saved calibration. Give a built-in cell ("mp"), an ideal shape
        ("ideal:mp"), or the path of a netlist or of a file of curves. To set parameters or columns,
        give what `ac.cell`, `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns. What
        `ac.calibrate` returns serves too.
    hadamard : bool, default False
        Flip signs at random and apply the Walsh-Hadamard transform first. This makes any samples
        nearly Gaussian and keeps their correlation. The flips come from `seed`.
    scale : float | str | tuple[float, float], default: the samples are standardised
        The known standard deviation of the samples, or one for each column. Their mean is then
        taken to be zero.
    x : str | int, optional
        The column of x, by name or by number from 1.
    y : str | int, optional
        The column of y, by name or by number from 1.
    decimal : Literal['.', ',', 'point', 'comma'], optional
        The file's decimal mark, if it is ambiguous.
    sheet : str | int, optional
        The sheet of a workbook.
    where : Mapping[str, float | str | Sequence[float | str]], optional
        Take only the rows or blocks of the file that match, such as temp=27. Write it like {"temp":
        27, "die": [1, 2]}.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    seed : int, default 0
        The seed of everything random, such as the chips.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    wiring, n, lanes, r, noise, bandwidth, model, cal_input_level, temp_difference, gradient
        These do not apply here: a value is either ignored or refused.
    layout, gain_error, offset, adc_noise, adc_range, adc_bits, energy, baseline
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Estimate
        `r` is the estimate and `interval` its (low, high). `references` has what Pearson's
        coefficient and a sign correlator give for the same samples.

    Examples
    --------
    >>> x, y = ac.correlated(0.6, 2000)
    >>> result = ac.estimate((x, y), using="ideal:mp")
    >>> print(f"{result.r:.2f}, from {result.interval[0]:.2f} to {result.interval[1]:.2f}")
    0.59, from 0.55 to 0.62
    """

def export(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured | Sizing,
    out: str | PathLike[str],
    *,
    chip: int | None = None,
    only: Literal['model', 'layout'] | None = None,
    overwrite: bool = False,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> Export:
    """Write a design as a Verilog-A model, an xschem schematic and an array for LVS.

    The folder gets the files that apply, and a README on how to use them. An ideal shape or a
    measured curve has only the model. The folder gets all of its files or none, and its other files
    stay. No tool but ngspice is needed.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured | Sizing
        The design. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns. Or give what `ac.size`
        returns, or the path that it was saved to: its process, conditions and `n` are then the
        defaults.
    out : str | PathLike
        The folder to write to, which is made if need be.
    chip : int, optional
        Model the mismatched chip of this index, from 0, not the nominal cells. With the same `seed`
        and options, it is that chip of `ac.mismatch`.
    only : {'model', 'layout'}, default: both
        Write one part alone. 'model' is the Verilog-A, which takes any `n`. 'layout' is the
        schematic and the array, which need little simulation.
    overwrite : bool, default False
        Replace files of the same names in that folder; others always stay.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    energy, baseline, chips, exact, cal_samples, calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Export
        `files` names what was written, and `left_out` what was not and why. `model_error` is how
        far the model is from `correlator`, as a share of the reading's span.

    Examples
    --------
    >>> result = ac.export("ideal:mp", "mp_model", n=16)
    >>> list(result.files)
    ['model.va', 'model.cir', 'README.md']
    """

def mismatch(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    chips: int | None = None,
    exact: bool = False,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
) -> Mismatch:
    """Draw many chips with device mismatch, and find their SNR and their yield.

    Each of the `chips` chips has `lanes` pairs of independently mismatched cells, and is scored at
    every calibration level. The cells come from a surrogate, a model that is fitted to ngspice runs
    and checked on further runs, unless `exact` asks to simulate them all.

    With a spec in `snr`, `hdr` or `loss`, the result holds the yield at the level `calibration`.
    With `yield_` too, it holds a verdict: met, missed or not shown. If the chips are too few for
    so high a yield, the far tail of their distribution is searched.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), the path of a netlist or of a file of many
        measured traces, or what `ac.cell` or `ac.read_curves` returns.
    snr : float | str, optional
        The SNR to reach, in dB. The SNR measures the error of an estimate of R, over the
        correlations in `r`.
    hdr : float | str, optional
        The HDR to reach, in place of the SNR or beside it, in dB. The hardware dynamic range leaves
        out the error that comes of having only `n` samples, and so measures the circuit alone.
    yield_ : float | str, optional
        The share of chips that must meet the spec, like 0.99 or 99%.
    loss : float | str, optional
        The most input SNR that detecting a code may lose against an exact multiplier, in dB.
        `input_snr`, `pfa` and `interferer` describe that detection, as in `ac.detect`.
    input_snr : float | str, default: where an exact multiplier finds 90%
        The power of the code to be detected over that of the noise, in dB.
    pfa : float | str, default 0.001
        The false-alarm rate of the detection.
    interferer : float | str, optional
        Add to the detector's input a tone of this power over that of the noise, in dB.
    chips : int, default 1000
        The number of mismatched chips.
    exact : bool, default False
        Simulate every cell of every chip, in place of a fitted model of the cells.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    energy : {'delivered', 'supply'}, default 'delivered'
        The energy that counts in TOPS/W, sweeps and sizings. 'delivered' is what the ideal sources
        deliver. 'supply' charges each of them vdd for all the charge that it gives, as a perfect
        class-B driver would take.
    baseline : Mapping[str, float | str], optional
        Replace a constant of the digital correlators that the cost is compared with: multiply, add,
        xnor or walden in joules, or bits. For example, {"walden": "90f"}.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Returns
    -------
    Mismatch
        `snr_db[level]` and `hdr_db[level]` have one value for each chip. `verdict` holds the yield,
        `sensitivity` each device's share of the error, and `nominal` the analysis without
        mismatch. `to_pandas()` gives a row for each chip.

    Examples
    --------
    >>> result = ac.mismatch("lse", chips=200, snr=23, yield_=0.9, seed=1)
    >>> result.snr_db["design"].shape
    (200,)
    >>> print(np.median(result.snr_db["design"]).round(1))
    24.4
    >>> result.verdict.state
    'met'
    """

def netlist(
    target: str | PathLike[str] | Cell,
    *,
    chip: int | None = None,
    cell: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> str:
    """Write one cell as a self-contained deck, which plain `ngspice -b` runs to print its curve.

    The cell is the nominal one, or with `chip` one of that chip's mismatched cells. A cell on
    shared nodes that tables do not model gets a deck of four lanes, which prints both nodes
    through three records. With `chip`, those are the lanes from `cell` on.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell
        The cell. Give a built-in cell ("mp"), the path of a netlist, or what `ac.cell` returns.
    chip : int, optional
        Write a mismatched cell of the chip of this index, from 0. With the same `seed` and options,
        it is that chip of `ac.mismatch`.
    cell : int, default 0
        The index of that cell among the 2·lanes cells of its `chip`. Cells 0 to lanes − 1 take x +
        y, and the rest take x − y.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    cal_input_level, temp_difference, gradient, layout, gain_error, offset, adc_noise, adc_range
        These do not apply here: a value is either ignored or refused.
    adc_bits, energy, baseline, chips, exact, cal_samples, calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    str
        The deck, with the device models that it needs.

    Examples
    --------
    >>> deck = ac.netlist("mp", temp=85)
    >>> deck.splitlines()[-1]
    '.end'
    """

def replay(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    chip: int | Literal['likeliest'],
    snr: float | str | None = None,
    hdr: float | str | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
) -> Chip:
    """Simulate every cell of one chip of a `mismatch` run.

    Give the target, the options and the seed of that run, since they decide which chip an index
    stands for. The `worst()` of its result gives the indices of the worst chips.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), the path of a netlist or of a file of many
        measured traces, or what `ac.cell` or `ac.read_curves` returns.
    chip : int | Literal['likeliest']
        The index of the chip, from 0, or likeliest. 'likeliest' is the chip nearest to the nominal
        one that just fails `snr` or `hdr`.
    snr : float | str, optional
        The SNR to reach, in dB. The SNR measures the error of an estimate of R, over the
        correlations in `r`.
    hdr : float | str, optional
        The HDR to reach, in place of the SNR or beside it, in dB. The hardware dynamic range leaves
        out the error that comes of having only `n` samples, and so measures the circuit alone.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    energy, baseline, chips, exact
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Chip
        `snr_db[level]` is the chip's SNR at each calibration level, and `h` holds the curves of its
        cells at `x`, with shape (2, lanes, len(x)).

    Examples
    --------
    >>> chip = ac.replay("lse", chip=3, lanes=8, seed=1)
    >>> chip.h.shape[:2]
    (2, 8)
    >>> round(chip.snr_db["offset"], 1)
    24.4

    Replay the worst chip of a run:

    >>> (worst,) = ac.mismatch("lse", chips=200, lanes=8, seed=1).worst(1)
    >>> ac.replay("lse", chip=worst, lanes=8, seed=1).index == worst
    True
    """

def run(
    path: str | PathLike[str],
    *,
    tolerances: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
) -> Study:
    """Run a study: the cells, options, specs, sweeps and sizings that one TOML file lists.

    The whole file is checked before anything is simulated, and a cell that fails does not stop the
    others.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    path : str | PathLike
        The study's TOML file.
    tolerances : bool, default False
        Add what `ac.tolerance` finds to each cell that has a spec.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Returns
    -------
    Study
        `entries` has the results of each `[[cell]]`, and `study["name"]` is one of them. `ok` says
        whether every spec was met.

    Examples
    --------
    >>> with open("study.toml", "w") as file:
    ...     print("spec = { snr = 24 }", file=file)
    ...     print('cell = [{ target = "mp" }, { target = "lse" }]', file=file)
    >>> study = ac.run("study.toml")
    >>> study.ok, round(study["lse"].analysis.snr_db, 1)
    (True, 24.4)
    """

def sample(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    trials: int | None = None,
    distribution: Literal['gaussian', 'uniform', 'gamma', 'mixed'] | Callable[..., ArrayLike] = 'gaussian',
    hadamard: bool = False,
    chip: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
) -> Sampling:
    """Measure a correlator's error by passing random records of samples through it.

    `analyze` predicts the same figures to first order, and for Gaussian inputs alone. Here each R
    gets `trials` records of `n` pairs, of any `distribution`. The calibration always assumes
    Gaussian inputs. With `chip`, the samples pass through that chip's cells, and are read at the
    level `calibration`.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    trials : int, default: 1000, and fewer for `n` above 1024
        The number of random records at each R.
    distribution : {'gaussian', 'uniform', 'gamma', 'mixed'} | Callable[..., ArrayLike], default 'gaussian'
        The distribution of the random samples. A function of (rng, shape) may draw them instead, as
        in `ac.correlated`.
    hadamard : bool, default False
        Flip signs at random and apply the Walsh-Hadamard transform first. This makes any samples
        nearly Gaussian and keeps their correlation. The flips come from `seed`.
    chip : int, optional
        Use the mismatched chip of this index, from 0, and not the nominal cells. With the same
        `seed` and options, it is that chip of `ac.mismatch`.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    energy, baseline, chips, exact
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Sampling
        `snr_db` is the measured SNR, `snr_se_db` its standard error, and `first_order_snr_db` the
        prediction. `g`, `bias` and `sigma` have a value for each correlation in `r`.

    Examples
    --------
    >>> result = ac.sample("ideal:mp", trials=500, r=[-0.5, 0, 0.5])
    >>> print(f"{result.snr_db:.1f} dB measured, {result.first_order_snr_db:.1f} dB predicted")
    24.2 dB measured, 24.1 dB predicted
    """

def size(
    target: str | PathLike[str] | Cell,
    *,
    yield_: float | str,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    minimize: Literal['area', 'power', 'energy'] = 'area',
    vary: Mapping[str, object] | None = None,
    over: Mapping[str, object] | None = None,
    max_power: float | str | None = None,
    max_settling: float | str | None = None,
    max_energy: float | str | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    chips: int | None = None,
    exact: bool | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    baseline: Mapping[str, float | str] | None = None,
) -> Sizing:
    """Find the least area, power or energy with which a share `yield_` of chips meets a spec.

    The spec is `snr`, `hdr`, `loss`, or several of them. The search varies the cell's parameters
    within their bounds, and confirms its answer on chips that it has not seen.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell
        The cell. Give a built-in cell ("mp"), the path of a netlist, or what `ac.cell` returns.
    yield_ : float | str
        The share of chips that must meet the spec, like 0.99 or 99%.
    snr : float | str, optional
        The SNR to reach, in dB. The SNR measures the error of an estimate of R, over the
        correlations in `r`.
    hdr : float | str, optional
        The HDR to reach, in place of the SNR or beside it, in dB. The hardware dynamic range leaves
        out the error that comes of having only `n` samples, and so measures the circuit alone.
    loss : float | str, optional
        The most input SNR that detecting a code may lose against an exact multiplier, in dB.
        `input_snr`, `pfa` and `interferer` describe that detection, as in `ac.detect`.
    input_snr : float | str, default: where an exact multiplier finds 90%
        The power of the code to be detected over that of the noise, in dB.
    pfa : float | str, default 0.001
        The false-alarm rate of the detection.
    interferer : float | str, optional
        Add to the detector's input a tone of this power over that of the noise, in dB.
    minimize : {'area', 'power', 'energy'}, default 'area'
        What to make least.
    vary : Mapping[str, object], default: those that the cell's file lists
        Vary this parameter between these bounds; several may be given. Map each name to its bounds,
        as in {"w": ("1u", "20u")}. The default leaves out any bias that has been set on the cell.
    over : Mapping[str, object], optional
        The conditions at all of which the spec must hold. For example, {"temp": [-40, 125]}. A name
        is one of `corner`, `temp`, `vdd`, `wiring`, `input_level`, `cal_input_level`,
        `temp_difference`, `gradient`, `gain_error`, `offset`, `energy`.
    max_power : float | str, optional
        A limit on one cell's supply power, in W.
    max_settling : float | str, optional
        A limit on the worst settling time, in seconds.
    max_energy : float | str, optional
        A limit on the energy of one correlation, in J.
    energy : {'delivered', 'supply'}, default 'delivered'
        The energy that counts in TOPS/W, sweeps and sizings. 'delivered' is what the ideal sources
        deliver. 'supply' charges each of them vdd for all the charge that it gives, as a perfect
        class-B driver would take.
    chips : int, default: as many as `yield_` needs
        The number of chips on which the answer is confirmed.
    exact : bool, default False
        Simulate every cell of every chip, in place of a fitted model of the cells.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    baseline
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Sizing
        `parameters` is the design, and `area_um2` and `power_w` are its costs for one cell. `ok`
        says whether the spec is met; if not, `limit` and `explanation` say what stands in the way.

    Examples
    --------
    >>> result = ac.size("lse", snr=24, yield_=0.8, chips=300, vary={"area_pair": (0.1, 4)})
    >>> result.ok
    True
    >>> round(result.parameters["area_pair"], 1)
    0.1
    """

def sweep(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    over: Mapping[str, object],
    *,
    cost: bool = False,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    chips: int | None = None,
    exact: bool = False,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    baseline: Mapping[str, float | str] | None = None,
) -> Sweep:
    """Find the SNR at every combination of the values in `over`.

    `chips` adds mismatch at each point, and `cost` adds the settling time, the energy and the
    noise. With a spec in `snr`, `hdr` or `loss`, each point gets a verdict: on its nominal
    correlator, or with `yield_` on its chips.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    over : Mapping[str, object]
        The values to try, by name. For example, {"gamma": [1, 2], "temp": "0:80:5"}. Values are a
        list, or text like "1,2,5", "0.5:2:4" (start, stop and points) or "1n:1u:4:log"; `corner`
        also takes "all". A name is a parameter of the target, or one of `corner`, `temp`, `vdd`,
        `wiring`, `n`, `lanes`, `input_level`, `readout`, `cal_input_level`, `temp_difference`,
        `gradient`, `layout`, `gain_error`, `offset`, `adc_noise`, `adc_range`, `adc_bits`,
        `energy`, `calibration`, `pilots`, `pilot_interval`.
    cost : bool, default False
        Add the settling time, the energy and the noise at each point.
    snr : float | str, optional
        The SNR to reach, in dB. The SNR measures the error of an estimate of R, over the
        correlations in `r`.
    hdr : float | str, optional
        The HDR to reach, in place of the SNR or beside it, in dB. The hardware dynamic range leaves
        out the error that comes of having only `n` samples, and so measures the circuit alone.
    yield_ : float | str, optional
        The share of chips that must meet the spec, like 0.99 or 99%.
    loss : float | str, optional
        The most input SNR that detecting a code may lose against an exact multiplier, in dB.
        `input_snr`, `pfa` and `interferer` describe that detection, as in `ac.detect`.
    input_snr : float | str, default: where an exact multiplier finds 90%
        The power of the code to be detected over that of the noise, in dB.
    pfa : float | str, default 0.001
        The false-alarm rate of the detection.
    interferer : float | str, optional
        Add to the detector's input a tone of this power over that of the noise, in dB.
    energy : {'delivered', 'supply'}, default 'delivered'
        Add the costs, and count this energy in them. 'delivered' is what the ideal sources deliver.
        'supply' charges each of them vdd for all the charge that it gives, as a perfect class-B
        driver would take.
    chips : int, default: no mismatch, or 1000 with `yield_` or another option of chips
        Add the mismatch of this many chips at each point.
    exact : bool, default False
        Simulate every cell of every chip, in place of a fitted model of the cells.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    baseline
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Sweep
        `points` covers the grid, with the last name in `over` varying fastest, and `to_pandas()`
        gives a row for each. `best` is the cheapest design that meets the spec, or else the most
        accurate.

    Examples
    --------
    >>> result = ac.sweep("ideal:mp", {"gamma": [1, 2], "n": [256, 1024]})
    >>> for point in result.points:
    ...     print(point.label, round(point.snr_db, 1))
    gamma=1, n=256 24.4
    gamma=1, n=1024 30.5
    gamma=2, n=256 22.3
    gamma=2, n=1024 28.3
    """

def tolerance(
    target: str | PathLike[str] | Cell | Shape | SharedForm | Curve | Measured,
    *,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    chips: int | None = None,
    exact: bool | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 120.0,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
) -> Tolerance:
    """Find the largest of each error outside the cells, alone, with which a spec still holds.

    The spec is `snr`, `hdr` or both. With `yield_` it must hold for that share of mismatched chips,
    and without it for the nominal correlator. An error that you set, such as `offset`, stays on
    while each of the others is tried.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell | Shape | SharedForm | Curve | Measured
        The correlator. Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a
        netlist or of a file of curves. To set parameters or columns, give what `ac.cell`,
        `ac.ideal`, `ac.mixture`, `ac.curve` or `ac.read_curves` returns.
    snr : float | str, optional
        The SNR to reach, in dB. The SNR measures the error of an estimate of R, over the
        correlations in `r`.
    hdr : float | str, optional
        The HDR to reach, in place of the SNR or beside it, in dB. The hardware dynamic range leaves
        out the error that comes of having only `n` samples, and so measures the circuit alone.
    yield_ : float | str, optional
        The share of chips that must meet the spec, like 0.99 or 99%.
    chips : int, default: as many as `yield_` needs
        The number of chips that a yield is judged on.
    exact : bool, default False
        Simulate every cell of every chip, in place of a fitted model of the cells.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    cal_samples : int, optional
        Learn each chip's calibration from this many samples at each known R, not exactly.
    calibration : {'theory', 'design', 'offset', 'gain', 'chip', 'pilot'}, default 'design'
        How each chip is calibrated. 'theory' inverts the ideal shape and 'design' the nominal
        simulated curve, with no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also
        its span between R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with
        an offset and a gain that each chip finds in service, from two known records.
    pilots : int, default 16
        How often each of the two known records of the pilot calibration is read.
    pilot_interval : int, default 1000
        The number of correlations that one pilot calibration serves, and that share its energy.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    cal_input_level : float | str, default: `input_level`
        The input level at calibration, in signal units.
    temp_difference : float | str, default 0
        How much warmer the cells of S+ are than those of S−, in K.
    gradient : float | str, default 0
        The change of every threshold from one end of the array to the other, in V.
    layout : {'side-by-side', 'interleaved'}, default 'side-by-side'
        How the cells of S+ and S− lie along the `gradient`.
    gain_error : float | str, default 0
        The share by which the gains of S+ and S− differ, like 0.01 or 1%.
    offset : float | str, default 0
        An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.
    adc_noise : float | str, default 0
        The rms noise of the converter, in the reading's units or like 1mV.
    adc_range : float | str, default: all mean readings, and 4σ of their scatter
        Half the range of the converter, in the reading's units or like 50mV.
    adc_bits : int, optional
        Quantise the reading by a converter of this many bits.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 120
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    energy, baseline
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Tolerance
        `tolerances` has the largest size of each error by name, and for `adc_bits` the fewest bits.
        Each uses up the whole margin of the spec.

    Examples
    --------
    >>> result = ac.tolerance("ideal:mp", snr=23)
    >>> round(result.tolerances["offset"], 3)
    0.043
    >>> int(result.tolerances["adc_bits"])
    5
    """

def verify(
    target: str | PathLike[str] | Cell,
    *,
    load: float | str | None = None,
    chip: int = 0,
    vectors: int = 19,
    deck: str | PathLike[str] | None = None,
    process: str | PathLike[str] | Process | None = None,
    corner: str | None = None,
    temp: float | str | None = None,
    vdd: float | str | None = None,
    wiring: float | str | None = None,
    n: int | None = None,
    lanes: int | None = None,
    r: ArrayLike | None = None,
    input_level: float | str | None = None,
    readout: Literal['difference', 'ratio', 'joint'] | None = None,
    degree: int | None = None,
    cal_corner: str | None = None,
    cal_temp: float | str | None = None,
    cal_vdd: float | str | None = None,
    recalibrate: bool | None = None,
    noise: bool = False,
    bandwidth: float | str | None = None,
    model: Literal['tables', 'probes', 'rough'] | None = None,
    seed: int | None = None,
    devices: Sequence[str] | str | None = None,
    die_to_die: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any | None = None,
    progress: bool | None = None,
    timeout: float = 1800.0,
    cal_input_level: float | str | None = None,
    temp_difference: float | str | None = None,
    gradient: float | str | None = None,
    layout: Literal['side-by-side', 'interleaved'] | None = None,
    gain_error: float | str | None = None,
    offset: float | str | None = None,
    adc_noise: float | str | None = None,
    adc_range: float | str | None = None,
    adc_bits: int | None = None,
    energy: Literal['delivered', 'supply'] | None = None,
    baseline: Mapping[str, float | str] | None = None,
    chips: int | None = None,
    exact: bool = False,
    cal_samples: int | None = None,
    calibration: Literal['theory', 'design', 'offset', 'gain', 'chip', 'pilot'] | None = None,
    pilots: int | None = None,
    pilot_interval: int | None = None,
) -> Verification:
    """Simulate a whole mismatched chip as one netlist, and compare it with its cells' curves.

    Every other analysis takes a chip's output for the sum of its cells' separate outputs. This
    checks that they still add up when they are wired together. Cells with shared nodes are
    simulated in a transient, one record after another. Such a cell is run even if it has no
    model, as when it oscillates. The result then says why in `no_prediction`, and is not `ok`.

    A keyword that is left at None takes the default that is stated below. Where a number may be
    text, it takes a SPICE suffix, as in "10n" or "1meg".

    Parameters
    ----------
    target : str | PathLike | Cell
        The cell. Give a built-in cell ("mp"), the path of a netlist, or what `ac.cell` returns.
    load : float | str, default: one that disturbs nothing
        The load on the wires that the cells share, in ohms. Current outputs share one such load,
        and voltage outputs are averaged through one each. Cells with shared nodes take none.
    chip : int, default 0
        The index of the mismatched chip, from 0. With the same `seed` and options, it is that chip
        of `ac.mismatch`.
    vectors : int, default 19
        The number of records of samples, from R = -0.9 to 0.9.
    deck : str | PathLike, optional
        Write the netlist of the whole chip to this file.
    process : str | PathLike | Process, default 'generic'
        The device models: generic, sky130, gf180, sg13g2 or a TOML file. For other mismatch
        coefficients, pass what `ac.process` returns.
    corner : str, default: the typical one
        The process corner at which the chip works, such as tt, ff, ss, fs or sf.
    temp : float | str, default 27
        The temperature at which the chip works, in °C.
    vdd : float | str, default: the process's
        The supply at which the chip works, in V.
    wiring : float | str, default 0
        The capacitance to ground that each device terminal adds to its net, like 1.5f, in F. It
        stands for a layout's wires. It is part of the circuit, at the calibration too.
    n : int, default 256
        The number of samples in one estimate of the correlation R.
    lanes : int, default: `n`
        The number of pairs of cells in a chip, which must divide `n`. Each lane takes n/lanes
        samples in turn, and mismatch averages out over lanes.
    r : ArrayLike, default: 39 points from -0.95 to 0.95
        The true correlations at which the error is evaluated.
    input_level : float | str, default 1
        The standard deviation of the inputs x and y, in signal units.
    readout : {'difference', 'ratio', 'joint'}, default 'difference'
        How the two sums S+ and S− make one reading. 'difference' is S+ − S−, 'ratio' divides their
        rises above the cell's output at rest, and 'joint' estimates R from each sum and weights the
        two by inverse variance.
    degree : int, optional
        Turn a reading into R by a polynomial of this degree, not by interpolation.
    cal_corner : str, default: the typical one
        The corner of the calibration that all chips share.
    cal_temp : float | str, default 27
        The temperature at calibration, in °C.
    cal_vdd : float | str, default: the process's
        The supply at calibration, in V.
    recalibrate : bool, default False
        Calibrate at the corner, temperature and supply where the chip works. Otherwise the
        calibration is held from `cal_corner`, `cal_temp` and `cal_vdd`, so that drift appears as
        bias.
    noise : bool, default False
        Include the devices' noise.
    bandwidth : float | str, default: the sample rate
        The bandwidth of the devices' noise, in Hz.
    model : {'tables', 'probes', 'rough'}, default: tables if they pass their trial, and else probes
        How a cell on shared nodes is modelled. 'tables' are quick, and take every node inside a
        lane to have settled. 'probes' also take samplers, slow nodes and feedback. 'rough' is
        probes from half of the simulation, for a first look.
    seed : int, default 0
        The seed of everything random, such as the chips.
    devices : Sequence[str] | str, default: all
        Give mismatch to these devices alone; * in a name matches anything.
    die_to_die : bool, default False
        Add the variation that all cells of a chip share.
    jobs : int, default: one for each core
        The number of worker processes.
    cache : bool, default True
        Read and write cached simulations and results.
    scheduler : Any, optional
        Run the simulations on the Dask cluster at this address. A Dask client serves too.
    progress : bool, default: on, unless the environment sets ANALOGCORR_PROGRESS=0
        Show the progress of long work on stderr. A terminal gets bars, and a notebook or a log gets
        a line now and then.
    timeout : float, default 1800
        The time after which one ngspice job is given up, in seconds.

    Other Parameters
    ----------------
    cal_input_level, temp_difference, gradient, layout, gain_error, offset, adc_noise, adc_range
        These do not apply here: a value is either ignored or refused.
    adc_bits, energy, baseline, chips, exact, cal_samples, calibration, pilots, pilot_interval
        These do not apply here: a value is either ignored or refused.

    Returns
    -------
    Verification
        `simulated` and `predicted` are S+ and S− of each record, with shape (2, vectors).
        `max_error` is their largest difference as a share of the span of g, and `ok` says whether
        that is within `tolerance`.

    Examples
    --------
    >>> result = ac.verify("lse", n=32, lanes=4, vectors=3)
    >>> result.simulated.shape
    (2, 3)
    >>> result.ok
    True
    """
