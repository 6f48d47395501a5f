"""The chips of a Monte-Carlo as detectors of one code."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from analogcorr.analyses.detect.result import COMMON_SHARE, Detectors
from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.detector import Pool, Spread, design_threshold, detector_of
from analogcorr.engine.engine import Failure
from analogcorr.theory.detection.detector import Detector, sidelobe_ratio_db


def _amplitudes(nominal: Detector) -> tuple[float, float, float]:
    """No signal, the signal, and the one at which the loss is taken."""
    return 0.0, nominal.multiplier.signal, nominal.multiplier.judged_signal


def _from_pool(pool: Pool, count: int) -> tuple[Array, Array]:
    """For each chip: the mean and the σ of its reading at each amplitude, and its sidelobes."""
    code, setup = pool.nominal.code, pool.correlator.setup
    tables = [pool.tables(amplitude) for amplitude in _amplitudes(pool.nominal)]
    wrong_lag = pool.tables(pool.nominal.multiplier.signal, mixed=True)
    figures = np.concatenate([pool.figures(each) for each in (*tables, wrong_lag)], axis=-1)
    keys = 2 * (np.arange(setup.n) % setup.lanes) + (code < 0)
    shares = np.bincount(keys, minlength=2 * setup.lanes).reshape(-1, 2) / setup.n
    noise, moments, ratios = np.array([pool.noise(each) for each in tables]), [], []
    with progress_bar("Judging chips", count, pool.correlator.engine.progress) as advance:
        for lanes in pool.lanes(figures, count):
            means, variances = np.einsum("lmhs,ls->mh", lanes[..., :6].reshape(-1, 2, 3, 2), shares)
            offset = lanes[:, 0, :2].mean()
            moments.append([means, np.sqrt(np.maximum(variances, 1e-300) / setup.n + noise)])
            ratios.append(sidelobe_ratio_db(lanes[:, 0, 6:].T - offset, code, means[1] - offset))
            advance(1)
    return np.array(moments), np.array(ratios)


def _from_cells(detector: Detector) -> tuple[Array, float]:
    """The same for one chip whose cells are known."""
    terms = [detector.terms(detector.tables(each))[0] for each in _amplitudes(detector)]
    return np.array([[t.mean for t in terms], [t.std for t in terms]]), detector.sidelobe_ratio_db


def _exactly(
    correlator: Correlator, nominal: Detector, failures: list[Failure]
) -> tuple[Array, Array]:
    """A chip with a failed cell is NaN."""
    count = correlator.setup.chips
    moments, ratios = np.full((count, 2, 3), np.nan), np.full(count, np.nan)
    with progress_bar("Simulating chips", count, correlator.engine.progress) as advance:
        for chip in range(count):
            try:
                found = _from_cells(detector_of(correlator, nominal.task, nominal.code, chip))
                moments[chip], ratios[chip] = found
            except SimulationError as error:
                failures.append(Failure.of(f"chip {chip}", error))
            advance(1)
    if len(failures) == count:
        raise SimulationError(f"every chip failed: {failures[0].reason}", failures[0].deck)
    return moments, ratios


def detectors_of(correlator: Correlator, nominal: Detector, notes: list[str]) -> Detectors:
    """The chip that lies furthest out is then simulated cell by cell, which measures the error."""
    setup, task, failures = correlator.setup, nominal.task, list[Failure]()
    pool = None if setup.exact else Pool.of(correlator, nominal)
    if pool:
        moments, ratios = _from_pool(pool, setup.chips)
        failures += pool.population.failures if pool.population else []
        notes += pool.population.variables[0].notes if pool.population else ()
    elif setup.exact:
        moments, ratios = _exactly(correlator, nominal, failures)
    else:
        notes.append("nothing sets the cells apart, so all chips are the nominal one")
        moments, ratios = (np.array([each] * setup.chips) for each in _from_cells(nominal))
    tails = nominal.quiet, nominal.found, nominal.judged
    quiet, found, judged = (Spread(tail, *moments[:, :, k].T) for k, tail in enumerate(tails))
    own = nominal.chip.next_edge(quiet.level(task.sigmas))
    own = np.where(np.isnan(quiet.mean), np.nan, own)
    common = float(np.nanquantile(own, COMMON_SHARE, method="higher"))
    design = nominal.chip.next_edge(design_threshold(correlator, nominal))
    levels = {"own": own, "common": np.array(common), "nominal": design}
    # A converter may have no level high enough for a chip, which then finds nothing.
    rules = {name: np.minimum(level, 1e9) for name, level in levels.items()}
    result = Detectors(
        threshold=nominal.chip.direction * own,
        common_threshold=nominal.chip.direction * common,
        pfa={name: ndtr(-quiet.sigmas_of(level)) for name, level in rules.items()},
        pd={name: ndtr(-found.sigmas_of(level)) for name, level in rules.items()},
        loss_db={k: nominal.multiplier.loss_db(-judged.sigmas_of(v)) for k, v in rules.items()},
        sidelobe_ratio_db=ratios,
        failures=tuple(failures),
    )
    usable = np.where(np.isfinite(own), own, nominal.threshold)
    furthest = int(np.abs(usable - nominal.threshold).argmax())
    if not np.isfinite(own[furthest]) or not (pool or setup.exact):
        return result
    real = detector_of(correlator, task, nominal.code, furthest)
    pfa, pd = (float(ndtr(-tail.sigmas_of(own[furthest]))) for tail in (real.quiet, real.found))
    return replace(
        result,
        checked_chip=furthest,
        pfa_error=abs(pfa / result.pfa["own"][furthest] - 1),
        pd_error=abs(pd - result.pd["own"][furthest]),
    )
