"""Running xschem and netgen on the files of an export."""

import subprocess
import warnings

import analogcorr as ac


def write_layout_files(target, folder, **options):
    """Export without the Verilog-A model, which would take most of the time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AnalogCorrWarning)
        return ac.export(target, folder, only="layout", overwrite=True, **options)


def warnings_by_code(result):
    """The text of each warning of a result, by its code."""
    return {caveat.code: str(caveat) for caveat in result.warnings}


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
