"""What every result can do: describe itself, plot, export and save."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from analogcorr.common.caveats import codes_of, warn
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike
from analogcorr.common.text import readable, typeable
from analogcorr.options.provenance import Provenance
from analogcorr.results import files
from analogcorr.results.records import from_json, to_json
from analogcorr.results.view import Description, View, calibration_condition, calibration_in_words

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")
SUFFIXES = (*files.LOADABLE, ".csv", ".html", *PICTURES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The base of all results. The fields of a subclass are its stored format.

    drift_advice: if the result is poor because the chip works away from where it is calibrated,
        what that costs and which options remove it.
    """

    kind: ClassVar[str]
    # Whether any of its figures rests on the calibration that all chips share.
    _is_calibrated: ClassVar[bool] = True

    provenance: Provenance
    warnings: tuple[str, ...] = ()
    drift_advice: str = ""

    @abstractmethod
    def _summary(self) -> dict[str, Any]:
        """The keys of `to_dict` that belong to this kind."""

    @abstractmethod
    def _data(self) -> dict[str, Any]:
        """The variables of `to_xarray`: each a number, a coordinate, or (dimensions, values)."""

    @abstractmethod
    def headline(self) -> str:
        """The main figure in one line."""

    @abstractmethod
    def _view(self) -> View:
        """Its tables, panels and verdicts."""

    def _table(self) -> dict[str, Any]:
        """Those of them that go into a CSV file."""
        return self._data()

    def _swept(self) -> Collection[str]:
        """The settings of its provenance that take several values."""
        return ()

    def _calibration_in_words(self) -> str:
        """The calibration's condition, if the chip works at another; or else empty."""
        return calibration_in_words(self.provenance, self._swept()) if self._is_calibrated else ""

    def _named(self, names: str) -> dict[str, Any]:
        """The attributes of these names, which spaces separate."""
        return {name: getattr(self, name) for name in names.split()}

    def _along(self, dimensions: str, names: str) -> dict[str, Any]:
        """The same, as variables. The keys of a dict run along the first dimension."""
        found = self._named(names).items()
        axes = tuple(dimensions.split())
        return {k: (axes, list(v.values()) if isinstance(v, dict) else v) for k, v in found}

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The stable code of each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def ok(self) -> bool:
        """False if a simulation failed, or a spec was missed or not shown."""
        return True

    def __repr__(self) -> str:
        remark = self.drift_advice or self._calibration_in_words()
        text = "; ".join(filter(None, (self.headline(), remark)))
        return readable(f"<{type(self).__name__} of {self.provenance.target}: {text}>")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain types, with None for a number that does not exist."""
        common: dict[str, Any] = {}
        if self._calibration_in_words():
            common["calibrated_at"] = calibration_condition(self.provenance, self._swept())
        if self.drift_advice:
            common["drift_advice"] = self.drift_advice
        common |= {"warnings": self.warnings, "warning_codes": self.warning_codes}
        common["provenance"] = self.provenance
        return dict(to_json(self._summary() | common))

    def to_xarray(self) -> xr.Dataset:
        """The data with labelled dimensions, and the provenance as attributes."""
        origin = self.provenance
        attributes = {"target": origin.target, "command": typeable(origin.command)}
        attributes |= {"process": origin.process, "models": origin.models}
        attributes |= {f"{name}_version": version for name, version in origin.versions.items()}
        values = origin.settings | {f"parameter_{k}": v for k, v in origin.parameters.items()}
        plain = {k: v if type(v) in (int, float) else str(v) for k, v in values.items()}
        dataset = files.dataset(self._data())
        every = {k: v for k, v in plain.items() if k not in dataset.dims} | attributes
        return dataset.assign_attrs(
            {k: readable(v) if isinstance(v, str) else v for k, v in every.items()}
        )

    def plot(self) -> Figure:
        """A matplotlib figure of the result."""
        from analogcorr.views.figure import figure

        return figure(*describe(self).figure)

    def save(self, path: PathLike) -> None:
        """Write .json or .nc (which `load` reads back), .csv, .html, .png, .svg or .pdf."""
        file = check_output(path)
        suffix = file.suffix.lower()
        if suffix == ".json":
            files.write_json(file, self.kind, to_json(self, exact=True), self.to_dict())
        elif suffix == ".nc":
            files.write_netcdf(file, self.kind, to_json(self, exact=True), self.to_xarray())
        elif suffix == ".csv":
            files.write_csv(file, files.dataset(self._table()))
        elif suffix == ".html":
            write_report(file, self)
        else:
            from analogcorr.views.figure import save_figure

            save_figure(file, *describe(self).figure)


def describe(result: Result) -> Description:
    """A result as a terminal, a figure or a page needs it."""
    view = result._view()
    notes = result.warnings if view.warnings is None else view.warnings
    return Description(
        result.kind,
        result.provenance,
        result.headline(),
        notes,
        lambda: to_json(result._summary()),
        view,
        result._calibration_in_words(),
        result.drift_advice,
    )


def write_report(path: PathLike, result: Result, *context: Result) -> None:
    """Write the page of a result. `context` holds further results about the same target."""
    from analogcorr.results.report import report
    from analogcorr.views.page import write_page

    sections = report([describe(each) for each in (result, *context)])
    write_page(path, result.provenance.target, result.kind, sections)


def check_output(path: PathLike) -> Path:
    """The path, if a result can be saved under that name."""
    file = Path(path)
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"cannot tell a format from the name {file}; end it in {', '.join(SUFFIXES)}"
        )
    return file


R = TypeVar("R", bound=Result)


def restore_result(path: PathLike, kind: type[R] | None, record: Any) -> R:
    """The result that a file's record holds; `kind` is None if no result has its kind."""
    with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
        if kind:
            return cast(R, from_json(kind, record))
    raise InputError(f"{path} is damaged, or is from a later analogcorr; upgrade, or run it again")


def raise_warnings(result: R) -> R:
    """Raise a result's caveats as warnings, pointed at the caller of the public function."""
    for message in result.warnings:
        warn(message, stacklevel=3)
    return result
