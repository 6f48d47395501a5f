"""`loss`: how far a correlator is below the bound.

A whole command, to copy into analogcorr/commands/ as the start of your own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import click
import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.common.arrays import Array
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.setup import OPTIONS, Options
from analogcorr.results.result import Result, raise_warnings
from analogcorr.results.view import View
from analogcorr.views.axes import r_axis
from analogcorr.views.blocks import Table, bound

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Loss(Result):
    """The SNR that is lost against the Cramér–Rao bound: overall, and at each of `r`."""

    kind = "loss"

    loss_db: float
    r: Array
    at_r_db: Array

    def headline(self) -> str:
        return f"{self.loss_db:.2f} dB below the bound"

    def _summary(self) -> dict[str, Any]:
        return self._named("loss_db r at_r_db")

    def _data(self) -> dict[str, Any]:
        return self._along("r", "r at_r_db")

    def _view(self) -> View:
        table = Table(["Loss (dB)"], [[f"{self.loss_db:.3f}"]], "r")
        return View(brief=[table], panels=bound(self, _against_r))


def _against_r(ax: Axes, result: Loss) -> None:
    ax.plot(result.r, result.at_r_db)
    ax.set(title="Loss against the bound", ylabel="loss (dB)")
    r_axis(ax)


def loss(target: Target, **options: Unpack[Options]) -> Loss:
    """How far the SNR of a correlator is below the Cramér–Rao bound."""
    correlator = open_correlator(target, options, OPTIONS)
    with correlator.engine:
        found = analysis_of(correlator)
        result = Loss(
            provenance=correlator.provenance(CommandSpelling("loss")),
            warnings=found.warnings,
            loss_db=found.crb_snr_db - found.snr_db,
            r=found.r,
            at_r_db=20 * np.log10(found.error / found.crb_sigma),
        )
    return raise_warnings(result)


@click.command()
@o.using(o.CELL, o.COLUMNS, o.OUTPUT)
def command(**raw: Any) -> None:
    """How far a correlator is below the bound."""
    request = Request(raw)
    request.finish(loss(request.target, **request.options))
