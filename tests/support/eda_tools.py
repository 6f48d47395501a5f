"""Running xschem and netgen on the files of an export."""

import subprocess
from typing import NamedTuple

from analogcorr.analyses.export.compute import SPELLING
from analogcorr.analyses.export.layout import layout_parts
from analogcorr.analyses.export.part import Origin
from analogcorr.correlators.kinds import open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.options import table


class Written(NamedTuple):
    warnings: dict
    left_out: dict


def write_layout_files(target, folder, **options):
    """Write an export without its Verilog-A model, which would take most of the time."""
    correlator = open_correlator(target, options, table.EXPORT.keywords)
    with correlator.engine:
        origin = Origin(provenance_of(correlator, SPELLING, [], chips=False))
        parts = layout_parts(correlator, origin)
    for part in parts:
        for name, text in part.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
    warnings = {caveat.code: str(caveat) for part in parts for caveat in part.warnings}
    return Written(warnings, {name: why for part in parts for name, why in part.left_out.items()})


def run(folder, *words):
    """What a program prints when it is run in a folder, where it must succeed."""
    done = subprocess.run(
        words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def netlisted(folder):
    """The netlist that xschem makes of the bench. It exits with 0 whatever is wrong."""
    assert not run(folder, "xschem", "-x", "-r", "-n", "-s", "-q", "bench.sch").strip()
    text = (folder / "bench.spice").read_text()
    assert "IS MISSING" not in text
    assert "UNCONNECTED" not in text
    return folder / "bench.spice"


def lvs_verdict(folder, layout):
    """`equal`, `sizes differ` or `wiring differs`, for a netlist against the export's array."""
    (folder / "layout.spice").write_text(layout)
    words = ["layout.spice array", "array.spice array", "netgen_setup.tcl", "lvs.out"]
    printed = run(folder, "netgen-lvs", "-batch", "lvs", *words)
    assert "errors reading the setup file" not in printed, printed
    report = (folder / "lvs.out").read_text()
    if "match uniquely" not in report.splitlines()[-1] and "Property errors" not in report:
        return "wiring differs"
    if "failed pin matching" in printed or "do not match" in printed:
        return "wiring differs"
    return "sizes differ" if "Property errors" in report else "equal"
