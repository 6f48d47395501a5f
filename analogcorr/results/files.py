"""Result files. JSON and netCDF hold the whole result and load again; CSV is for spreadsheets."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analogcorr.common.errors import InputError, quote
from analogcorr.common.files import read_bytes, read_text, write_bytes, write_text
from analogcorr.common.spelling import spelled

if TYPE_CHECKING:
    import xarray as xr

# The number of the format that is written. Files of this and every earlier one can be read.
FORMAT = 1
LOADABLE = (".json", ".nc")

# The key of a JSON file, and the attribute of a netCDF file, that holds the whole result.
_ATTRIBUTE = "analogcorr"
_MAX_BYTES = 2**30


def _envelope(kind: str, record: Any) -> dict[str, Any]:
    """A result's stored fields, with the format number and the kind that reading them takes."""
    return {"format": FORMAT, "kind": kind, "record": record}


def write_json(path: Path, kind: str, record: Any, summary: dict[str, Any]) -> None:
    """Write the keys of `summary` at the top level, and the whole `record` under `analogcorr`."""
    document = {**summary, _ATTRIBUTE: _envelope(kind, record)}
    text = json.dumps(document, allow_nan=False, ensure_ascii=False) + "\n"
    # The bytes of a name that are not text become JSON escapes, and so load again as they were.
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_netcdf(path: Path, kind: str, record: Any, dataset: xr.Dataset) -> None:
    """Write the dataset's variables, and the whole `record` in the attribute `analogcorr`."""
    envelope = json.dumps(_envelope(kind, record), allow_nan=False)
    image: Any = io.BytesIO()
    dataset.assign_attrs({_ATTRIBUTE: envelope}).to_netcdf(image, engine="h5netcdf")
    write_bytes(path, image.getvalue())


def _escape_formula(cell: Any) -> Any:
    """A cell of a CSV file, behind an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: Path, dataset: xr.Dataset) -> None:
    """Write one row for each combination of the dataset's coordinates."""
    if not dataset.dims:
        # A frame needs an index, so single numbers get a dimension that is dropped again.
        dataset = dataset.expand_dims("row")
    frame = dataset.to_dataframe().reset_index().drop(columns="row", errors="ignore")
    frame = frame.map(_escape_formula).rename(columns=_escape_formula)
    write_text(path, frame.to_csv(index=False, lineterminator="\n"))


def _read_envelope(path: Path) -> Any:
    """What a .json or .nc file holds under `analogcorr`, not yet checked."""
    if path.suffix.lower() == ".json":
        return json.loads(read_text(path, _MAX_BYTES))[_ATTRIBUTE]
    import h5netcdf

    with h5netcdf.File(io.BytesIO(read_bytes(path, _MAX_BYTES)), "r") as file:
        return json.loads(file.attrs[_ATTRIBUTE])


def read_result(path: Path) -> tuple[str, Any]:
    """The kind of a saved result, and the record of its stored fields."""
    if path.suffix.lower() not in LOADABLE:
        raise InputError(f"cannot load {path}: only results saved as .json or .nc load again")
    try:
        envelope = _read_envelope(path)
        version, kind, record = envelope["format"], envelope["kind"], envelope["record"]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OSError, RecursionError):
        how = spelled(command_line="--out or save()", python="save()")
        raise InputError(
            f"{path} is damaged or is not a result that analogcorr saved; make one with {how}"
        ) from None
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{path} has format {quote(version)} and this analogcorr reads up to {FORMAT}; "
            "upgrade analogcorr"
        )
    return kind, record
