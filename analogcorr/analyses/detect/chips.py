"""The chips of a Monte-Carlo as detectors of one code.

A chip's reading is taken to have the shape of the nominal correlator's distribution, with a mean
and a σ of its own. Those are found at three amplitudes of the code, which `_amplitudes` gives.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from analogcorr.analyses.detect.data import COMMON_SHARE, Detectors
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.as_detector import design_threshold, detector_of
from analogcorr.correlators.detection.cell_pool import CellPool, ChipReadings
from analogcorr.engine.engine import Failure
from analogcorr.theory.detection.detector import Detector, sidelobe_ratio_db

# This stands in for the infinite threshold of a converter that has no level high enough. No reading
# reaches it, so nothing is found.
UNREACHABLE_THRESHOLD = 1e9


@dataclass(frozen=True, eq=False)
class _ChipReadings:
    """The readings of many chips. A chip whose simulation failed is NaN.

    moments: the mean and the σ of each chip's reading at each amplitude, shape (chips, 2, 3).
    sidelobe_ratio_db: each chip's peak over its largest mean reading at a wrong lag.
    """

    moments: Array
    sidelobe_ratio_db: Array
    failures: list[Failure] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)


def chips_as_detectors(correlator: Correlator, nominal: Detector) -> tuple[Detectors, list[Caveat]]:
    """Find how well each mismatched chip does the task of the `nominal` detector.

    Returns the chips' figures, and the caveats of their mismatch.
    """
    if correlator.setup.exact:
        readings = _simulate_every_chip(correlator, nominal)
    elif pool := CellPool.of(correlator, nominal):
        readings = _predict_from_pool(pool, correlator.setup.chips)
    else:
        readings = _copies_of_nominal(nominal, correlator.setup.chips)
        return _detection_figures(correlator, nominal, readings), readings.caveats
    detectors = _detection_figures(correlator, nominal, readings)
    return _check_furthest_chip(correlator, nominal, detectors), readings.caveats


def _amplitudes(detector: Detector) -> tuple[float, ...]:
    """The code's amplitude without a signal, at the task's SNR, and where the loss is evaluated."""
    return 0.0, detector.multiplier.task_amplitude, detector.multiplier.loss_amplitude


def _reading_moments(detector: Detector) -> Array:
    """The mean and the σ of one detector's reading at each of the `_amplitudes`, shape (2, 3)."""
    readings = [
        detector.mean_of_terms(detector.tables(amplitude))[0] for amplitude in _amplitudes(detector)
    ]
    return np.array([[reading.mean for reading in readings], [reading.std for reading in readings]])


def _copies_of_nominal(nominal: Detector, count: int) -> _ChipReadings:
    """The readings of `count` chips whose cells have no mismatch."""
    caveat = Caveat("no-mismatch", "nothing sets the cells apart, so all chips are the nominal one")
    moments = np.array([_reading_moments(nominal)] * count)
    return _ChipReadings(moments, np.full(count, nominal.sidelobe_ratio_db), caveats=[caveat])


def _simulate_every_chip(correlator: Correlator, nominal: Detector) -> _ChipReadings:
    """Simulate every cell of every chip. Raises SimulationError if all the chips fail."""
    count = correlator.setup.chips
    moments, ratios_db = np.full((count, 2, 3), np.nan), np.full(count, np.nan)
    failures = []
    with progress_bar("Simulating chips", count, correlator.engine.progress) as advance:
        for chip in range(count):
            try:
                detector = detector_of(correlator, nominal.task, nominal.code, chip)
                moments[chip], ratios_db[chip] = (
                    _reading_moments(detector),
                    detector.sidelobe_ratio_db,
                )
            except SimulationError as error:
                failures.append(Failure.of(f"chip {chip}", error))
            advance(1)
    if len(failures) == count:
        raise SimulationError(f"every chip failed: {failures[0].reason}", failures[0].deck)
    return _ChipReadings(moments, ratios_db, failures)


def _predict_from_pool(pool: CellPool, count: int) -> _ChipReadings:
    """Predict the readings of `count` chips from the pool of cells that were simulated."""
    code, setup = pool.nominal.code, pool.correlator.setup
    right_lag = [pool.tables(amplitude) for amplitude in _amplitudes(pool.nominal)]
    wrong_lag = pool.tables(pool.nominal.multiplier.task_amplitude, mixed=True)
    # The last axis has a column for each sign of the code at each amplitude, and then those of the
    # wrong lag.
    figures = np.concatenate(
        [pool.cell_figures(tables) for tables in (*right_lag, wrong_lag)], axis=-1
    )
    right_columns = 2 * len(right_lag)
    shares = _sample_shares(code, setup.lanes)
    noise_variance = np.array([pool.noise_variance(tables) for tables in right_lag])
    moments, ratios_db = [], []
    with progress_bar("Judging chips", count, pool.correlator.engine.progress) as advance:
        for lanes in pool.lane_figures(figures, count):
            # The axes are lane, moment (mean or variance), amplitude and the code's sign.
            at_right_lag = lanes[..., :right_columns].reshape(-1, 2, len(right_lag), 2)
            means, variances = np.einsum("lmas,ls->ma", at_right_lag, shares)
            sigmas = np.sqrt(np.maximum(variances, 1e-300) / setup.n + noise_variance)
            moments.append([means, sigmas])
            offset = lanes[:, 0, :2].mean()  # The mean term without a signal.
            at_wrong_lag = lanes[:, 0, right_columns:].T
            ratios_db.append(sidelobe_ratio_db(at_wrong_lag - offset, code, means[1] - offset))
            advance(1)
    readings = _ChipReadings(np.array(moments), np.array(ratios_db))
    if pool.population is None:
        return readings
    caveats = list(pool.population.variables[0].notes)
    return replace(readings, failures=list(pool.population.failures), caveats=caveats)


def _sample_shares(code: Array, lanes: int) -> Array:
    """The share of samples that go through each lane with a code of +1 and −1, shape (lanes, 2)."""
    sign_column = np.where(code < 0, 1, 0)
    lane_and_sign = 2 * (np.arange(len(code)) % lanes) + sign_column
    return np.bincount(lane_and_sign, minlength=2 * lanes).reshape(-1, 2) / len(code)


def _detection_figures(
    correlator: Correlator, nominal: Detector, readings: _ChipReadings
) -> Detectors:
    """Each chip's false-alarm rate, Pd and loss, for each way to set its threshold."""
    means, sigmas = readings.moments.transpose(1, 2, 0)
    without_signal = ChipReadings(nominal.distribution_without_signal, means[0], sigmas[0])
    at_task_snr = ChipReadings(nominal.distribution_at_task_snr, means[1], sigmas[1])
    at_loss_snr = ChipReadings(nominal.distribution_at_loss_snr, means[2], sigmas[2])

    own_thresholds = nominal.chip.next_edge(without_signal.level_at_sigmas(nominal.task.sigmas))
    own_thresholds = np.where(np.isnan(without_signal.mean), np.nan, own_thresholds)
    common_threshold = float(np.nanquantile(own_thresholds, COMMON_SHARE, method="higher"))
    thresholds = {
        "own": own_thresholds,
        "common": np.array(common_threshold),
        "nominal": nominal.chip.next_edge(design_threshold(correlator, nominal)),
    }
    pfa, pd, loss_db = {}, {}, {}
    for rule, threshold in thresholds.items():
        finite = np.minimum(threshold, UNREACHABLE_THRESHOLD)
        pfa[rule] = ndtr(-without_signal.sigmas_of(finite))
        pd[rule] = ndtr(-at_task_snr.sigmas_of(finite))
        loss_db[rule] = nominal.multiplier.loss_db(-at_loss_snr.sigmas_of(finite))
    return Detectors(
        threshold=nominal.chip.direction * own_thresholds,
        common_threshold=nominal.chip.direction * common_threshold,
        pfa=pfa,
        pd=pd,
        loss_db=loss_db,
        sidelobe_ratio_db=readings.sidelobe_ratio_db,
        failures=tuple(readings.failures),
    )


def _check_furthest_chip(
    correlator: Correlator, nominal: Detector, detectors: Detectors
) -> Detectors:
    """Work out in full the chip whose threshold is furthest from the nominal one, cell by cell.

    Returns `detectors` with how far that moves the chip's Pfa and Pd, as a measure of their error.
    """
    # A `Detector` works with a reading that rises with R, whichever way the cells' own goes.
    thresholds = nominal.chip.direction * detectors.threshold
    finite_thresholds = np.where(np.isfinite(thresholds), thresholds, nominal.threshold)
    chip = int(np.abs(finite_thresholds - nominal.threshold).argmax())
    if not np.isfinite(thresholds[chip]):
        return detectors
    simulated = detector_of(correlator, nominal.task, nominal.code, chip)
    pfa = float(ndtr(-simulated.distribution_without_signal.sigmas_of(thresholds[chip])))
    pd = float(ndtr(-simulated.distribution_at_task_snr.sigmas_of(thresholds[chip])))
    return replace(
        detectors,
        checked_chip=chip,
        pfa_error=abs(pfa / detectors.pfa["own"][chip] - 1),
        pd_error=abs(pd - detectors.pd["own"][chip]),
    )
