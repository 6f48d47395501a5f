"""The tables that a Monte-Carlo's `to_pandas` gives."""

from typing import Any

import numpy as np

from analogcorr.analyses.mismatch.data import MismatchData
from analogcorr.analyses.mismatch.scores import evidence_of, scores_of, spec_of
from analogcorr.common.arrays import Array
from analogcorr.results.variables import TidyTable, failure_table
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation.yields import PERCENTILES


def mismatch_tables(result: MismatchData) -> dict[str, TidyTable]:
    """All the tables by name, with the one that has a row for each chip first."""
    level_rows = [_level_row(result, level) for level in result.snr_db]
    return {
        "chips": _chip_table(result),
        "chip_levels": _chip_level_table(result),
        "levels": TidyTable.of_rows(("level",), level_rows),
        "sensitivity": _sensitivity_table(result),
        "error": _error_table(result),
        "failures": failure_table(result.failures),
    }


def _chip_columns(result: MismatchData, level: str) -> dict[str, Array]:
    """Each chip's figures at one calibration level. A chip without an SNR has `failed`."""
    columns = {"snr_db": result.snr_db[level]}
    if result.hdr_db:
        columns["hdr_db"] = result.hdr_db[level]
        columns["enob"] = enob(result.hdr_db[level])
    if result.loss_db:
        columns["loss_db"] = result.loss_db[level]
    if spec := spec_of(result):
        columns["meets_spec"] = scores_of(result, level) >= spec.threshold
    columns["failed"] = ~np.isfinite(result.snr_db[level])
    return columns


def _chip_table(result: MismatchData) -> TidyTable:
    """A row for each chip: its figures at the result's own level, and then those at every level."""
    columns = {"chip": np.arange(result.chips), **_chip_columns(result, result.calibration)}
    figures = {"snr": result.snr_db, "hdr": result.hdr_db, "loss": result.loss_db}
    for figure, by_level in figures.items():
        for level, values in by_level.items():
            columns[f"{figure}_{level}_db"] = values
    return TidyTable(("chip",), columns)


def _chip_level_table(result: MismatchData) -> TidyTable:
    """A row for each chip at each calibration level, which suits grouping by level."""
    levels = list(result.snr_db)
    by_level = [_chip_columns(result, level) for level in levels]
    columns = {
        "chip": np.repeat(np.arange(result.chips), len(levels)),
        "level": np.tile(levels, result.chips),
    }
    for name in by_level[0]:
        columns[name] = np.column_stack([figures[name] for figures in by_level]).ravel()
    return TidyTable(("chip", "level"), columns)


def _level_row(result: MismatchData, level: str) -> dict[str, Any]:
    """The percentiles of the chips at one calibration level, and with a spec their yield."""
    percentiles = {"snr": result.percentiles(level)}
    if result.hdr_db:
        percentiles["hdr"] = result.hdr_percentiles(level)
    if result.loss_db:
        percentiles["loss"] = result.loss_percentiles(level)
    row: dict[str, Any] = {"level": level}
    for figure, values in percentiles.items():
        row |= {f"{figure}_{name}_db": value for name, value in values.items()}
    if verdict := result.verdict:
        if level == result.calibration:
            # The verdict may rest on the far tail, which was searched at this level alone.
            achieved = verdict.achieved
        else:
            achieved = evidence_of(result, level, verdict.spec).yield_at(verdict.spec.threshold)
        row["yield_estimate"] = achieved.estimate
        row["yield_low"] = achieved.low
        row["yield_high"] = achieved.high
    row["uncertainty_db"] = result.uncertainty_db[level]
    row["failed_chips"] = np.count_nonzero(~np.isfinite(result.snr_db[level]))
    return row


def _sensitivity_table(result: MismatchData) -> TidyTable:
    """A row for each device, with its share of the error, and its area if that is known."""
    areas = {device.name: device.area_um2 for device in result.nominal.devices}
    rows = [
        {"device": name, "share": share, "area_um2": areas.get(name)}
        for name, share in result.sensitivity.items()
    ]
    return TidyTable.of_rows(("device",), rows, {"share": "float64", "area_um2": "float64"})


def _error_table(result: MismatchData) -> TidyTable:
    """A row for each calibration level and R, with the percentiles of the chips' rms error."""
    r, levels = result.nominal.r, list(result.error_band)
    columns = {"level": np.repeat(levels, len(r)), "r": np.tile(r, len(levels))}
    bands = np.concatenate(list(result.error_band.values()), axis=1)
    for name, errors in zip(PERCENTILES, bands, strict=True):
        columns[f"error_{name}"] = errors
    return TidyTable(("level", "r"), columns)
