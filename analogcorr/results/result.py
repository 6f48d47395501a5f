"""What every result can do: describe itself, plot, export and save."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast, overload

from analogcorr.common.caveats import Caveat, codes_of, warn
from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.files import PathLike, write_bytes
from analogcorr.common.text import printable_text, shell_safe_command
from analogcorr.options.provenance import Provenance
from analogcorr.results import files
from analogcorr.results.records import from_json, to_json
from analogcorr.results.variables import TidyTable, Variable, as_dataset
from analogcorr.results.view import Description, View, calibration_condition, calibration_in_words

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")
SUFFIXES = (*files.LOADABLE, ".csv", ".html", *PICTURES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The base class of all results, with what each of them can do.

    `summary` gives the terminal's tables and `plot` the figure. `to_pandas`, `to_xarray` and
    `to_dict` give the numbers, and `save` writes a file. A result cannot be changed, and one that
    `load` reads back does all that the original did.

    Attributes
    ----------
    kind : str
        The name of the kind of result in a saved file, such as ``"mismatch"``.
    provenance : Provenance
        What was computed, with which settings and versions, and the command that reproduces it.
    warnings : tuple of str
        The caveats that come with the result, in words.
    warning_codes : tuple of str
        The stable code of each warning, for a script to test.
    drift_advice : str
        If the result is poor because the chip works away from where it is calibrated, what that
        costs and which options remove it. Otherwise empty.
    ok : bool
        False if a simulation failed, or a spec was missed or not shown.
    panels : tuple of str
        The names of the plots that `plot` can draw alone.
    tables : tuple of str
        The names of the tables that `to_pandas` can give.
    """

    # The dataclass fields of a subclass are its stored format, so a new one needs a default.
    kind: ClassVar[str]
    # Whether any of its figures rests on the calibration that all chips share.
    _is_calibrated: ClassVar[bool] = True

    provenance: Provenance
    warnings: tuple[Caveat, ...] = ()
    drift_advice: str = ""

    @abstractmethod
    def headline(self) -> str:
        """Return the result's main figures in one line."""

    @abstractmethod
    def _json_fields(self) -> dict[str, Any]:
        """The keys of `to_dict` that belong to this kind of result."""

    @abstractmethod
    def _variables(self) -> dict[str, Variable]:
        """The variables and coordinates of `to_xarray`, by name."""

    @abstractmethod
    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas` by name, the main one first."""

    @abstractmethod
    def _view(self) -> View:
        """The result's tables, panels and verdicts, for people to read."""

    def _csv_variables(self) -> dict[str, Variable]:
        """The variables of a CSV file, which has a row for each combination of their dimensions."""
        return self._variables()

    def _varied_settings(self) -> Collection[str]:
        """The names of the settings in the provenance that take several values in this result."""
        return ()

    def _calibration_in_words(self) -> str:
        """The calibration's condition if the chip works at another, and otherwise empty."""
        if not self._is_calibrated:
            return ""
        return calibration_in_words(self.provenance, self._varied_settings())

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The stable code of each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def ok(self) -> bool:
        """False if a simulation failed, or a spec was missed or not shown."""
        return True

    @property
    def panels(self) -> tuple[str, ...]:
        """The names of the plots that `plot` can draw alone, the main one first."""
        return tuple(self._view().all_panels())

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that `to_pandas` can give, the main one first."""
        return tuple(self._tidy_tables())

    def __repr__(self) -> str:
        remark = self.drift_advice or self._calibration_in_words()
        text = "; ".join(filter(None, (self.headline(), remark)))
        return printable_text(f"<{type(self).__name__} of {self.provenance.target}: {text}>")

    def _repr_html_(self) -> str:
        """The verdict, the tables and the warnings as HTML, which a notebook shows."""
        from analogcorr.results.inline import summary_html

        return summary_html(type(self).__name__, describe(self), self.warnings)

    def summary(self) -> str:
        """Return the tables and remarks that the command prints for this result.

        Returns
        -------
        str
            The text of the command's standard output, which needs no `print` at a prompt or in a
            notebook. The warnings are not in it: they are in `warnings`.

        Examples
        --------
        >>> print(ac.analyze("ideal:mp").summary())
        ideal:mp, N = 256, difference readout
        <BLANKLINE>
                           SNR (dB)
        ───────────────────────────
        Cramér–Rao bound      28.09
        this curve            24.43
        """
        from analogcorr.results.inline import summary_text

        return summary_text(describe(self))

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``.

        Returns
        -------
        dict
            Lists, dicts, strings and numbers alone, with None for a number that does not exist.
            It always has `warnings`, `warning_codes` and `provenance`.
        """
        document = dict(self._json_fields())
        if self._calibration_in_words():
            varied = self._varied_settings()
            document["calibrated_at"] = calibration_condition(self.provenance, varied)
        if self.drift_advice:
            document["drift_advice"] = self.drift_advice
        document["warnings"] = self.warnings
        document["warning_codes"] = self.warning_codes
        document["provenance"] = self.provenance
        return dict(to_json(document))

    def to_pandas(self, table: str | None = None) -> pd.DataFrame:
        """Return a table with a row for each chip or point, and a column for each quantity.

        A chip or a point that failed keeps its row, with NaN for its numbers and True in the
        column `failed`. The docstring of the result's class describes its tables.

        Parameters
        ----------
        table : str, optional
            One of the names in `tables`. The default is the first.

        Returns
        -------
        pandas.DataFrame
            A copy of the numbers, with a named index. A column whose name ends in a unit, such as
            `snr_db` or `power_w`, is in that unit.

        Examples
        --------
        >>> frame = ac.sweep("ideal:mp", {"n": [64, 256]}).to_pandas()
        >>> frame["snr_db"].round(1).to_dict()
        {64: 18.4, 256: 24.4}
        """
        tables = self._tidy_tables()
        name = next(iter(tables)) if table is None else table
        if not isinstance(name, str) or name not in tables:
            raise unknown_name_error("table", name, tables)
        return tables[name].as_frame()

    def to_xarray(self) -> xr.Dataset:
        """Return the result's arrays with labelled dimensions.

        Returns
        -------
        xarray.Dataset
            Every variable and coordinate has the attributes `units` and `long_name`. The units of a
            pure number or a label are ``"1"``. The dataset's own attributes hold the provenance.

        Examples
        --------
        >>> data = ac.analyze("ideal:mp").to_xarray()
        >>> data["g"].dims, data["g"].attrs["units"]
        (('r',), 'signal units')
        """
        dataset = as_dataset(self._variables())
        return dataset.assign_attrs(_dataset_attributes(self.provenance, dataset.dims))

    @overload
    def plot(self, panel: None = None, *, ax: None = None) -> Figure: ...

    @overload
    def plot(self, panel: str, *, ax: Axes | None = None) -> Axes: ...

    @overload
    def plot(self, panel: None = None, *, ax: Axes) -> Axes: ...

    def plot(self, panel: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
        """Draw the result's figure, or one of its panels.

        Parameters
        ----------
        panel : str, optional
            One of the names in `panels`. With `ax` alone, the first is drawn. With neither
            argument, the whole figure is drawn.
        ax : matplotlib.axes.Axes, optional
            Your own axes to draw on. They keep your style, and the rest of your figure is left
            alone. By default a new figure is opened in pyplot.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The figure if there were no arguments, and otherwise the axes of the panel.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> result = ac.analyze("ideal:mp")
        >>> result.panels
        ('curve', 'residual', 'response', 'error')
        >>> left, right = Figure(figsize=(9, 3.5)).subplots(1, 2)
        >>> result.plot("error", ax=right).get_xlabel()
        'true correlation R'
        """
        from matplotlib.axes import Axes

        from analogcorr.views.figure import draw_on, open_figure, open_panel

        description = describe(self)
        if panel is None and ax is None:
            return open_figure(*description.figure)
        if isinstance(panel, Axes):
            raise InputError("give the axes by keyword, as in plot(ax=ax) or plot(name, ax=ax)")
        if ax is not None and not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, such as axes[0], not {quote(ax)}")
        description.require_figure()
        panels = description.view.all_panels()
        name = next(iter(panels)) if panel is None else panel
        if not isinstance(name, str) or name not in panels:
            raise unknown_name_error("panel", name, panels)
        if ax is None:
            return open_panel(panels[name])
        draw_on(ax, panels[name])
        return ax

    def save(self, path: PathLike) -> None:
        """Write the result to a file, which appears whole or not at all.

        Parameters
        ----------
        path : str or pathlib.Path
            Its suffix chooses the format: .json or .nc for the whole result, which `load` reads
            back; .csv for a spreadsheet; .html for a report; .png, .svg or .pdf for the figure.

        Examples
        --------
        >>> ac.analyze("ideal:mp").save("mp.json")
        >>> round(ac.load("mp.json").snr_db, 2)
        24.43
        """
        file = check_output(path)
        suffix = file.suffix.lower()
        if suffix == ".json":
            files.write_json(file, self.kind, to_json(self, exact=True), self.to_dict())
        elif suffix == ".nc":
            files.write_netcdf(file, self.kind, to_json(self, exact=True), self.to_xarray())
        elif suffix == ".csv":
            files.write_csv(file, as_dataset(self._csv_variables()))
        elif suffix == ".html":
            write_report(file, self)
        else:
            from analogcorr.views.figure import figure_content

            write_bytes(file, figure_content(*describe(self).figure, suffix.removeprefix(".")))


def _dataset_attributes(provenance: Provenance, dimensions: Collection[object]) -> dict[str, Any]:
    """A provenance as the numbers and text that netCDF can hold.

    A setting that is one of the dataset's `dimensions` has no single value, and is left out.
    """
    parameters = {f"parameter_{name}": value for name, value in provenance.parameters.items()}
    attributes: dict[str, Any] = {
        name: value if type(value) in (int, float) else printable_text(str(value))
        for name, value in (provenance.settings | parameters).items()
        if name not in dimensions
    }
    texts = {
        "target": provenance.target,
        "command": shell_safe_command(provenance.command),
        "process": provenance.process,
        "models": provenance.models,
        **{f"{name}_version": version for name, version in provenance.versions.items()},
    }
    return attributes | {name: printable_text(text) for name, text in texts.items()}


def describe(result: Result) -> Description:
    """All that a terminal, a notebook, a figure or a page needs to show a result."""
    view = result._view()
    return Description(
        kind=result.kind,
        provenance=result.provenance,
        headline=result.headline(),
        warnings=result.warnings if view.warnings is None else view.warnings,
        json_fields=lambda: to_json(result._json_fields()),
        view=view,
        calibration=result._calibration_in_words(),
        drift_advice=result.drift_advice,
    )


def write_report(path: PathLike, result: Result, *context: Result) -> None:
    """Write the page of a result. `context` holds further results about the same target."""
    from analogcorr.results.report import report
    from analogcorr.views.page import write_page
    from analogcorr.views.pictures import Pictures

    sections = report([describe(result), *map(describe, context)])
    write_page(path, result.provenance.target, result.kind, sections, Pictures())


def check_output(path: PathLike) -> Path:
    """Return the path if its suffix names a format that results are saved in, or else raise."""
    file = Path(path)
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"cannot tell a format from the name {file}; end it in {', '.join(SUFFIXES)}"
        )
    return file


ResultT = TypeVar("ResultT", bound=Result)


def restore_result(path: PathLike, result_class: type[ResultT] | None, record: Any) -> ResultT:
    """The result that the `record` of the file `path` holds.

    `result_class` is None if this release has no class for the file's kind, which is an error.
    """
    if result_class:
        with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
            return cast(ResultT, from_json(result_class, record))
    raise InputError(f"{path} is damaged, or is from a later analogcorr; upgrade, or run it again")


def raise_warnings(result: ResultT) -> ResultT:
    """Raise a result's caveats as warnings that point at the caller of the public function.

    Returns the result, so that a public function can end in `return raise_warnings(result)`.
    """
    for caveat in result.warnings:
        warn(caveat, stacklevel=3)
    return result
