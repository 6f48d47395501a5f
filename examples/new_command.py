"""`loss`: how far a correlator is below the bound.

A whole command, to copy into analogcorr/commands/ as the start of your own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.common.arrays import Array
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.options.option import OptionSet
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.signatures import takes_options
from analogcorr.options.table import files, shared
from analogcorr.results.result import Result, raise_warnings
from analogcorr.results.variables import TidyTable, Variable, r_coordinate
from analogcorr.results.view import View
from analogcorr.views.axes import label_r_axis
from analogcorr.views.blocks import Table, bind_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The flags, the signature and the docstring's Parameters all come from this set. An option of the
# command's own is one more `Option` here, and a keyword of the function.
OPTIONS = OptionSet.of(
    files.TARGET,
    files.PARAMETERS,
    shared.CORRELATOR,
    shared.OUTSIDE_ERRORS,
    files.CURVE_FILE,
    files.RUNNING_AND_OUTPUT,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Loss(Result):
    """The SNR that a correlator loses against the Cramér–Rao bound.

    Attributes
    ----------
    loss_db : float
        The loss over all R, in dB.
    r : ndarray
        The values of the true correlation R.
    at_r_db : ndarray
        The loss at each R, in dB.
    """

    kind = "loss"

    loss_db: float
    r: Array
    at_r_db: Array

    def headline(self) -> str:
        """Return the loss in one line."""
        return f"{self.loss_db:.2f} dB below the bound"

    def _json_fields(self) -> dict[str, Any]:
        return {"loss_db": self.loss_db, "r": self.r, "at_r_db": self.at_r_db}

    def _variables(self) -> dict[str, Variable]:
        return {"r": r_coordinate(self.r), "at_r_db": Variable("r", self.at_r_db, "dB", "loss")}

    def _tidy_tables(self) -> dict[str, TidyTable]:
        return {"loss": TidyTable.along("r", self._variables())}

    def _view(self) -> View:
        table = Table(["Loss (dB)"], [[f"{self.loss_db:.3f}"]], "r")
        return View(brief=[table], panels=bind_panels(self, loss=_draw_loss))


def _draw_loss(ax: Axes, result: Loss) -> None:
    """Draw the loss against R."""
    ax.plot(result.r, result.at_r_db)
    ax.set(title="Loss against the bound", ylabel="loss (dB)")
    label_r_axis(ax)


@takes_options(OPTIONS)
def loss(target: Target, **options: Any) -> Loss:
    """Find how far the SNR of a correlator is below the Cramér–Rao bound.

    Returns
    -------
    Loss
        The loss in dB, overall and at each R.
    """
    correlator = open_correlator(target, options, OPTIONS.keywords)
    with correlator.engine:
        analysis = analysis_of(correlator)
        result = Loss(
            provenance=provenance_of(correlator, CommandSpelling("loss")),
            warnings=analysis.warnings,
            loss_db=analysis.crb_snr_db - analysis.snr_db,
            r=analysis.r,
            at_r_db=20 * np.log10(analysis.error / analysis.crb_sigma),
        )
    return raise_warnings(result)


@click.command()
@click.argument("target")
@add_flags(OPTIONS)
def command(**flags: Any) -> None:
    """How far a correlator is below the bound."""
    invocation = Invocation(flags)
    invocation.finish(loss(invocation.target, **invocation.options))
