"""The list of commands, each of which is the click `command` in the module of its name.

A command only turns flags into a call of its function in `analyses/`. It imports that function in
its body, so that `--help` need not wait for numpy and ngspice's workers can start first.
"""

from typing import NamedTuple


class CommandListing(NamedTuple):
    """One command in the list: its name, and its summary and example for `--help`.

    `kind` is the kind of result that it saves, where that is not the command's name. `load` finds
    the result's class by it.
    """

    name: str
    summary: str
    example: str
    kind: str = ""

    @property
    def module(self) -> str:
        """The dotted name of the module that holds the command."""
        return f"{__name__}.{self.name}"


# The commands under the headings of `--help`.
TASKS = {
    "Get started": (
        CommandListing("demo", "Four simulated correlators against theory", "demo"),
        CommandListing("doctor", "Check the set-up, and say how to mend it", "doctor"),
        CommandListing("cells", "List the built-in cells, or print one to copy", "cells mp"),
    ),
    "Judge a cell or a measured curve": (
        CommandListing(
            "analyze", "The curve, the error and the SNR", "analyze mp --temp 85", kind="analysis"
        ),
        CommandListing(
            "mismatch", "SNR, HDR and yield of many chips", "mismatch mp --snr 21 --yield 0.95"
        ),
        CommandListing(
            "replay", "One of those chips, cell by cell", "replay mp --chip 3", kind="chip"
        ),
        CommandListing("cost", "Area, power, settling time, energy and noise", "cost lse"),
        CommandListing(
            "tolerance", "The errors outside the cells that a spec bears", "tolerance lse --snr 23"
        ),
        CommandListing(
            "verify", "A whole chip as one netlist", "verify mp -n 16", kind="verification"
        ),
        CommandListing(
            "compare",
            "A measurement beside its design",
            "compare chip.csv --with mp",
            kind="comparison",
        ),
        CommandListing("netlist", "A deck that plain ngspice runs", "netlist mp --out deck.cir"),
    ),
    "Choose a design": (
        CommandListing("sweep", "SNR over parameters and conditions", "sweep mp -p gamma=0.5,1,2"),
        CommandListing(
            "size",
            "The least area or energy for a spec",
            "size lse --snr 24 --yield 0.95",
            kind="sizing",
        ),
        CommandListing("run", "A whole study from a TOML file", "run study.toml", kind="study"),
        CommandListing(
            "export", "Verilog-A, an xschem schematic and an array for LVS", "export mp --out mp"
        ),
    ),
    "Find a code in noise": (
        CommandListing(
            "detect", "How often it is found", "detect mp --input-snr -15", kind="detection"
        ),
        CommandListing(
            "correlate",
            "A recording over all lags",
            "correlate sky.sigmf-meta --code gps:1-32 --using mp",
            kind="correlation",
        ),
    ),
    "Work with samples, and with the theory": (
        CommandListing("estimate", "R of your own samples", "estimate samples.csv --using mp"),
        CommandListing(
            "sample", "Error measured from random records", "sample ideal:mp", kind="sampling"
        ),
        CommandListing("calibrate", "Learn R from the reading", "calibrate mp", kind="calibration"),
        CommandListing(
            "decompose", "A curve as straight pieces", "decompose lse", kind="decomposition"
        ),
    ),
    "Look after the installation": (
        CommandListing("pdk", "Install and list the open PDKs", "pdk install sky130"),
        CommandListing("cache", "Inspect, clear or bound the cache", "cache limit 500"),
    ),
}
COMMANDS = {listing.name: listing for listings in TASKS.values() for listing in listings}
