"""`demo`: simulated MP, LSE, charge-domain and sampled correlators against theory."""

from pathlib import Path
from typing import Any

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.invocation import Invocation
from analogcorr.frontend.report_extras import REPORT_CONDITIONS
from analogcorr.options import table


@click.command()
@add_flags(table.DEMO)
def command(out: str | None, **flags: Any) -> None:
    """Compare simulated MP, LSE, charge-domain and sampled correlators with theory."""
    folder = Path(table.DEMO["out"].default if out is None else out)
    invocation = Invocation(flags | {"out": (str(folder / "report.html"),)})
    from analogcorr.analyses.run.demo import demo_study

    study = demo_study(Path(__file__).with_name("demo.toml"), REPORT_CONDITIONS, invocation.options)
    figures = {
        str(folder / f"{entry.name}.png"): entry.mismatch
        for entry in study.entries
        if entry.mismatch
    }
    invocation.finish(study, other_files=figures)
