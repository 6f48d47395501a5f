"""A result's numbers with their dimensions and units, as an xarray dataset or a pandas frame.

xarray and pandas are slow to import and most runs do without them, so each is imported on use.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from analogcorr.common.text import printable_text
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import Provenance
from analogcorr.spice.cell import Cell, built_in_names, cell

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from analogcorr.correlators.correlator import Correlator

# The unit of a ratio, a count, a flag or a label.
DIMENSIONLESS = "1"
# The scale on which a cell's input and output are given: an input of the standard level has σ = 1.
SIGNAL_UNITS = "signal units"
# For a value whose unit nothing declares, such as a reading that the user measured.
UNKNOWN_UNIT = "unknown"


class Variable(NamedTuple):
    """One variable of a dataset. A variable that is named as its dimension is a coordinate.

    dims: the name of its one dimension, or a tuple of the names of none or several.
    long_name: what it is, in a few words that suit an axis label.
    """

    dims: str | tuple[str, ...]
    values: Any
    units: str
    long_name: str


def scalar(value: Any, units: str, long_name: str) -> Variable:
    """A variable without dimensions."""
    return Variable((), value, units, long_name)


def squared(unit: str) -> str:
    """The unit of the variance of a quantity in `unit`."""
    return unit if unit == UNKNOWN_UNIT else f"{unit}²"


def r_coordinate(r: Any) -> Variable:
    """The coordinate `r`: the true correlations at which a result has values."""
    return Variable("r", r, DIMENSIONLESS, "true correlation R")


def level_coordinate(levels: Sequence[str]) -> Variable:
    """The coordinate `level`: the names of the calibration levels."""
    return Variable("level", levels, DIMENSIONLESS, "calibration level")


def as_dataset(variables: Mapping[str, Variable]) -> xr.Dataset:
    """The dataset of these variables, each with the attributes `units` and `long_name`."""
    import xarray as xr

    return xr.Dataset(
        {
            name: (
                dims,
                values,
                {"units": printable_text(units), "long_name": printable_text(long_name)},
            )
            for name, (dims, values, units, long_name) in variables.items()
        }
    )


@dataclass(frozen=True)
class TidyTable:
    """A table with a row for each chip, point or the like, and a column for each quantity.

    index: the names of the columns that together identify a row.
    columns: the values of each column, those of the index included.
    dtypes: pandas' type for each column whose values do not show it, as when some may be None.
    """

    index: tuple[str, ...]
    columns: Mapping[str, Any]
    dtypes: Mapping[str, str] | None = None

    @classmethod
    def along(cls, dimension: str, variables: Mapping[str, Variable]) -> TidyTable:
        """The table of the variables whose only dimension is `dimension`, indexed by its
        coordinate."""
        columns = {
            name: variable.values
            for name, variable in variables.items()
            if variable.dims == dimension
        }
        return cls((dimension,), columns)

    @classmethod
    def of_rows(
        cls,
        index: tuple[str, ...],
        rows: Sequence[Mapping[str, Any]],
        dtypes: Mapping[str, str] | None = None,
    ) -> TidyTable:
        """The table of rows that map column names to values. A value that a row lacks is None."""
        names = dict.fromkeys([*index, *(name for row in rows for name in row), *(dtypes or ())])
        return cls(index, {name: [row.get(name) for row in rows] for name in names}, dtypes)

    def as_frame(self) -> pd.DataFrame:
        """The table as a frame that shares no memory with the result."""
        import pandas as pd

        columns = {printable_text(name): _with_readable_text(v) for name, v in self.columns.items()}
        frame = pd.DataFrame(columns, copy=True).astype(dict(self.dtypes or {}))
        return frame.set_index([printable_text(name) for name in self.index])


def _with_readable_text(values: Any) -> Any:
    """A column without the undecodable bytes of a file's name, which pandas may refuse."""
    if not isinstance(values, list | tuple):
        return values
    return [printable_text(value) if isinstance(value, str) else value for value in values]


def failure_table(failures: Sequence[Failure]) -> TidyTable:
    """A row for each simulation that failed, with the reason and the deck that reproduces it."""
    rows = [
        {"run": failure.run, "reason": failure.reason, "deck": failure.deck or ""}
        for failure in failures
    ]
    return TidyTable.of_rows(("run",), rows, {"run": "str", "reason": "str", "deck": "str"})


def built_in_cell(provenance: Provenance) -> Cell | None:
    """The built-in cell of a result, if it came from the very netlist that is installed."""
    if provenance.source not in built_in_names():
        return None
    installed = cell(provenance.source)
    return installed if installed.sha256 == provenance.sha256 else None


def reading_unit_of(correlator: Correlator) -> str:
    """The unit of a correlator's reading: volts for a circuit on shared nodes, or signal units."""
    return _reading_unit_of_cell(correlator.circuit.cell) if correlator.circuit else SIGNAL_UNITS


def _reading_unit_of_cell(netlist: Cell) -> str:
    """The unit of the reading of a chip that is built from this cell."""
    return "V" if "zp" in netlist.ports else SIGNAL_UNITS


def infer_reading_unit(provenance: Provenance) -> str:
    """The unit of the reading, for a stored result that does not say.

    Only a circuit on shared nodes is read in volts, and every other correlator in signal units.
    The provenance does not tell which of the two a user's own netlist is.
    """
    if not provenance.process:
        return SIGNAL_UNITS
    if provenance.source not in built_in_names():
        return UNKNOWN_UNIT
    return _reading_unit_of_cell(cell(provenance.source))


def parameter_unit(declared_unit: str, provenance: Provenance) -> str:
    """The `units` attribute of a parameter of the target, given the unit that it declares.

    The ideal shapes and the built-in cells declare every unit, so none means a pure number. A
    user's own netlist may simply not say.
    """
    if declared_unit:
        return declared_unit
    is_users_netlist = provenance.process and provenance.source not in built_in_names()
    return UNKNOWN_UNIT if is_users_netlist else DIMENSIONLESS
