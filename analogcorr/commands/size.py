"""`size`: the least area, power or energy that meets an SNR or an HDR at a yield."""

from typing import Any

import click

from analogcorr.frontend import options as o
from analogcorr.frontend.request import Request
from analogcorr.frontend.review import tolerances


@click.command()
@o.using(o.TARGET, o.SPEC, o.LOSS)
@o.value("--minimize", "GOAL", "area (default), power or energy.")
@o.value(
    "--vary",
    "NAME=LOW..HIGH",
    "Vary this, not the cell's own list; repeat it for more.",
    repeats=True,
)
@o.value("--max-power", "WATTS", "Limit on one cell's supply power.")
@o.value("--max-settling", "SECONDS", "Limit on the worst settling time.")
@o.value("--max-energy", "JOULES", "Limit on the energy of one correlation.")
@o.value("--chips", "C", "Chips in the confirmation (default: as the yield needs).")
@o.using(o.CONDITIONS, o.CORRELATOR, o.OUTSIDE, o.LEVEL, o.STATISTICS, o.OUTPUT)
def command(vary: tuple[str, ...], snr: str | None, yield_: str | None, **raw: Any) -> None:
    """The least area, power or energy that meets an SNR, an HDR or a loss at a yield.

    TARGET is a built-in cell or a .cir file. With lists for --corner, --temp, --vdd,
    --input-level or an error between the halves, the spec must hold at all of them.
    """
    request = Request(raw, parallel=True)
    from analogcorr.options.setup import CONDITION_AXES

    over = request.take_ranges(CONDITION_AXES, parameters=False)
    bounds = o.assignments(vary, "--vary NAME=LOW..HIGH")
    spec: dict[str, Any] = {"snr": snr, "yield_": yield_}
    from analogcorr.analyses.size.compute import size

    result = size(request.target, vary=bounds, over=over, **spec, **request.options)

    def at_worst() -> list[Any]:
        from analogcorr.correlators.kinds import load_target

        sized = load_target(
            request.target, {name: result.parameters[name] for name in result.bounds}
        )
        settings = result.confirmation.provenance.settings
        options = {k: v for k, v in request.options.items() if k != "minimize" and "max_" not in k}
        return tolerances(sized, options | spec | {name: settings[name] for name in over})

    request.finish(result, at_worst)
