"""`size`: the least area, power or energy that meets an SNR or an HDR at a yield."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import click

from analogcorr.frontend.flags import add_flags, parse_assignments
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.report_extras import ReportPart, parts_for_spec
from analogcorr.options import table

if TYPE_CHECKING:
    from analogcorr.analyses.size.result import Sizing
    from analogcorr.correlators.kinds import Target


@click.command()
@click.argument("target")
@add_flags(table.SIZE)
def command(vary: tuple[str, ...], yield_: str | None, **flags: Any) -> None:
    """The least area, power or energy that meets an SNR, an HDR or a loss at a yield.

    TARGET is a built-in cell or a .cir file. With lists for --corner, --temp, --vdd,
    --input-level or an error between the halves, the spec must hold at all of them.
    """
    invocation = Invocation(flags)
    from analogcorr.options.setup import CONDITION_AXES

    over = invocation.take_swept_options(CONDITION_AXES)
    bounds = parse_assignments(vary, "--vary NAME=LOW..HIGH")
    # The function requires the keyword, and explains the need for a yield better than click would.
    options: dict[str, Any] = invocation.options | {"yield_": yield_}
    from analogcorr.analyses.size.compute import size

    sizing = size(invocation.target, vary=bounds, over=over, **options)
    invocation.finish(
        sizing, lambda: _tolerances_at_worst(invocation.target, sizing, options, over)
    )


def _tolerances_at_worst(
    target: Target, sizing: Sizing, options: Mapping[str, Any], conditions: Collection[str]
) -> list[ReportPart]:
    """The tolerances of the sized cell, at the condition where it was confirmed.

    `conditions` names the options that had several values, of which the worst was confirmed.
    """
    from analogcorr.correlators.kinds import load_target

    sized_cell = load_target(target, {name: sizing.parameters[name] for name in sizing.bounds})
    confirmed_at = {name: sizing.confirmation.provenance.settings[name] for name in conditions}
    without_goals = {
        name: value
        for name, value in options.items()
        if name != "minimize" and not name.startswith("max_")
    }
    return parts_for_spec(sized_cell, without_goals | confirmed_at)
