"""A correlator, with nominal cells or those of one chip, as a detector of a known code in noise."""

from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.setup import OUTSIDE_OPTIONS
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.theory.detection.task import DetectionTask
from analogcorr.theory.sampling.trials import Datapath

# The longest record, and the most lanes of a mismatched chip, that detection takes.
MAX_SAMPLES = 2**20
MAX_LANES = 2**13

# The errors outside the cells that a designer knows of, and so allows for in a threshold.
_FORESEEN_ERRORS = {"adc_noise", "adc_range"}


def front_end_of(correlator: Correlator, cells: Datapath) -> FrontEnd:
    """The datapath `cells` followed by the correlator's errors outside the cells, as one reading
    that rises with R."""
    readout = correlator.setup.readout
    if readout != "difference":
        raise InputError(
            f"the {readout} readout estimates R, while a code is found by the difference of the "
            f"two sums; leave out {option('readout')}"
        )
    g = correlator.design_response.g
    direction = 1.0 if g[-1] >= g[0] else -1.0
    return FrontEnd(cells, correlator.outside, direction)


def detector_of(
    correlator: Correlator, task: DetectionTask, code: Array | None = None, chip: int | None = None
) -> Detector:
    """The detector that nominal cells make, or the cells of the chip with that index.

    code: n values of ±1. By default they alternate, since to nominal cells all balanced codes are
        alike.
    """
    setup = correlator.setup
    if setup.n > MAX_SAMPLES:
        raise InputError(f"n={setup.n:,} is too long to detect with; the limit is {MAX_SAMPLES:,}")
    if code is None:
        code = np.resize([1.0, -1.0], setup.n)
    cells, _ = correlator.datapath(chip)
    return Detector(front_end_of(correlator, cells), code, setup.input_level, task, setup.seed)


def input_range_warnings(correlator: Correlator, detector: Detector) -> list[Caveat]:
    """A caveat if a notable share of the detector's inputs leaves the table of a cell, or the curve
    of a file."""
    reach = correlator.model.input_reach
    # The template y is ± the input level, which leaves this many input levels for x.
    reach_of_x = reach / detector.input_level - 1
    share = detector.task.share_beyond(detector.multiplier.task_amplitude, reach_of_x)
    if share > NOTABLE_PROBABILITY:
        text = (
            f"{share:.1%} of inputs take x ± y beyond ±{reach:.3g}, where the cell is taken to go "
            "on in a straight line; lower --input-level"
        )
        return [Caveat("input-range", text)]
    return []


def _as_designed(correlator: Correlator) -> Correlator:
    """The correlator as its designer knows it: at the condition and the input level of the shared
    calibration, and without the errors outside the cells that cannot be foreseen."""
    setup = correlator.setup
    options: dict[str, Any] = dict.fromkeys(OUTSIDE_OPTIONS.keys() - _FORESEEN_ERRORS)
    options["input_level"] = setup.cal_grid.input_level
    if correlator.circuit:
        options |= vars(setup.design_condition)
    return correlator.changed(**options)


def design_threshold(correlator: Correlator, nominal: Detector) -> float:
    """The threshold that all untrimmed chips share, before a converter rounds it. It gives the
    task's false-alarm rate on nominal cells as they were designed. `nominal` is their detector
    where the correlator works."""
    setup = correlator.setup
    designed = nominal
    if setup.outside_errors or setup.operating_condition != setup.design_condition:
        designed = detector_of(_as_designed(correlator), nominal.task)
    return float(designed.distribution_without_signal.level(designed.task.sigmas))
