"""`doctor`: what was found on this machine, and how to mend what was not."""

import sys
from dataclasses import asdict

import click

from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.printing import print_json
from analogcorr.options import table


@click.command()
@add_flags(table.JSON_ONLY)
def command(as_json: bool) -> None:
    """Check the set-up, and say how to mend it."""
    from analogcorr.analyses.doctor.compute import doctor

    findings = doctor()
    ok = all(finding.ok for finding in findings if finding.required)
    if as_json:
        print_json({"ok": ok, "findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            if finding.ok:
                state = "ok"
            elif finding.required:
                state = "FAILED"
            else:
                state = "absent"
            click.echo(f"{state:<7} {finding.name:<16} {finding.detail}")
    sys.exit(0 if ok else 1)
