"""The result of `export`: which files were written, and which were left out."""

import math
from dataclasses import dataclass
from typing import Any

from analogcorr.common.text import count_noun
from analogcorr.results.result import Result
from analogcorr.results.variables import DIMENSIONLESS, TidyTable, Variable, scalar
from analogcorr.results.view import View
from analogcorr.views.blocks import Table

_LEAST_SHOWN_ERROR = 1e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Export(Result):
    """The files that `export` wrote.

    Attributes
    ----------
    folder : str
        Where the files are.
    files : dict of str to str
        What each file is part of, by its name within the folder.
    left_out : dict of str to str
        Why a file does not apply to this design, by the file's name.
    chip : int or None
        The index of the mismatched chip that the model describes. None for nominal cells.
    model_error : float
        The largest difference between the Verilog-A model and `correlator` on random records, as
        a share of the span of the reading from R = −1 to 1. NaN if there is no model.

    See Also
    --------
    Result : `summary`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The one table of `to_pandas` is ``"files"``, with a row for each file that was written.
    """

    kind = "export"
    _is_calibrated = False

    folder: str
    files: dict[str, str]
    left_out: dict[str, str]
    chip: int | None
    model_error: float

    def headline(self) -> str:
        """Return what was written, and how close the model is, in one line."""
        text = f"wrote {count_noun(len(self.files), 'file')} to {self.folder}"
        if math.isnan(self.model_error):
            return text
        error = max(self.model_error, _LEAST_SHOWN_ERROR)
        return f"{text}; the model is within {error:.2%} of span on random records"

    def _json_fields(self) -> dict[str, Any]:
        return {
            "folder": self.folder,
            "files": list(self.files),
            "left_out": self.left_out,
            "chip": self.chip,
            "model_error": self.model_error,
        }

    def _variables(self) -> dict[str, Variable]:
        return {
            "file": Variable("file", list(self.files), DIMENSIONLESS, "file"),
            "part": Variable("file", list(self.files.values()), DIMENSIONLESS, "part"),
            "model_error": scalar(self.model_error, DIMENSIONLESS, "model's error, share of span"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        return {"files": TidyTable.along("file", self._variables())}

    def _view(self) -> View:
        names_by_part: dict[str, list[str]] = {}
        for name, part in self.files.items():
            folder, slash, _ = name.partition("/")  # A subfolder stands for its files.
            names_by_part.setdefault(part, []).append(folder + slash)
        rows = [(part, ", ".join(dict.fromkeys(names))) for part, names in names_by_part.items()]
        return View(
            brief=[
                Table(("Part", "Files"), rows, "lt"),
                *(f"left out {line}" for line in left_out_lines(self.left_out)),
                self.headline(),
            ],
            more_conditions="" if self.chip is None else f"chip {self.chip}",
        )


def left_out_lines(left_out: dict[str, str]) -> list[str]:
    """A line such as `cell.sch, bench.sch: why` for each reason for which files were left out."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        names_by_reason.setdefault(reason, []).append(name)
    return [f"{', '.join(names)}: {reason}" for reason, names in names_by_reason.items()]
