"""A calibration from the user's own readings at known R."""

import hashlib
import shlex
from pathlib import Path

import numpy as np

from analogcorr.analyses.calibrate.fitting import fit_calibration, require_enough_points
from analogcorr.analyses.calibrate.result import Calibration
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import read_bytes
from analogcorr.common.text import count_noun
from analogcorr.common.version import __version__
from analogcorr.formats.pairs import Pairs, path_of, read_pairs
from analogcorr.formats.samples import read_readings
from analogcorr.options.provenance import Provenance, flag_words


def calibration_from_readings(data: Pairs, degree: int) -> Calibration:
    """Fit a calibration to pairs of R and a reading, which are in a file or in arrays."""
    path = path_of(data)
    caveats: list[Caveat] = []
    if path:
        content = read_bytes(path)
        r, readings = read_readings(content, path, caveats)
    else:
        content = b""
        r, readings = read_pairs(data, ("r", "reading"))
    _check_readings(r, readings, degree)
    by_rising_r = np.argsort(r, kind="stable")
    return fit_calibration(
        r[by_rising_r],
        readings[by_rising_r][None],
        degree,
        provenance=_provenance(path, content, degree),
        readout="difference",
        warnings=tuple(caveats),
    )


def _check_readings(r: Array, readings: Array, degree: int) -> None:
    """Raise InputError if `r` holds no correlations, or the points cannot fix the polynomial."""
    require_enough_points(r, degree)
    if np.abs(r).max() > 1:
        raise InputError(
            f"R reaches {np.abs(r).max():g} in size; the first column must hold R, from -1 to 1, "
            "and the second the reading"
        )
    distinct = len(np.unique(readings))
    if distinct <= degree:
        raise InputError(
            f"the readings take only {count_noun(distinct, 'value')}, so they cannot tell R"
        )


def _provenance(path: str, content: bytes, degree: int) -> Provenance:
    """Record the file that the readings came from. Arrays have no `path`, and so no command."""
    command, sha256 = "", ""
    if path:
        arguments = flag_words({"readings": path, "degree": degree})
        command = shlex.join(["analogcorr", "calibrate", *arguments])
        sha256 = hashlib.sha256(content).hexdigest()
    return Provenance(
        command=command,
        target=Path(path).name or "readings",
        source=path,
        sha256=sha256,
        settings={"degree": degree},
        versions={"analogcorr": __version__, "numpy": np.__version__},
    )
