"""Every command, in a module or a folder of its name, and the list of them.

A module's `command` is its command line. A folder has that in `__init__.py`, which is quick to
import, its function in `compute.py`, and in `result.py` its result and how that describes itself.
"""

from typing import NamedTuple


class Listed(NamedTuple):
    """A command's lines in `--help`. `kind` is that of its result, if not the command's name."""

    name: str
    summary: str
    example: str
    kind: str = ""

    @property
    def module(self) -> str:
        return f"{__name__}.{self.name}"


TASKS = {
    "Get started": (
        Listed("demo", "Three simulated correlators against theory", "demo"),
        Listed("doctor", "Check the set-up, and say how to mend it", "doctor"),
        Listed("cells", "List the built-in cells, or print one to copy", "cells mp"),
    ),
    "Judge a cell or a measured curve": (
        Listed("analyze", "The curve, the error and the SNR", "analyze mp --temp 85", "analysis"),
        Listed("mismatch", "SNR, HDR and yield of many chips", "mismatch mp --snr 21 --yield 0.95"),
        Listed("replay", "One of those chips, cell by cell", "replay mp --chip 3", "chip"),
        Listed("cost", "Area, power, settling time, energy and noise", "cost lse"),
        Listed(
            "tolerance", "The errors outside the cells that a spec bears", "tolerance lse --snr 23"
        ),
        Listed("verify", "A whole chip as one netlist", "verify mp -n 16", "verification"),
        Listed(
            "compare", "A measurement beside its design", "compare chip.csv --with mp", "comparison"
        ),
        Listed("netlist", "A deck that plain ngspice runs", "netlist mp --out deck.cir"),
    ),
    "Choose a design": (
        Listed("sweep", "SNR over parameters and conditions", "sweep mp -p gamma=0.5,1,2"),
        Listed(
            "size",
            "The least area or energy for a spec",
            "size lse --snr 24 --yield 0.95",
            "sizing",
        ),
        Listed("run", "A whole study from a TOML file", "run study.toml", "study"),
    ),
    "Find a code in noise": (
        Listed("detect", "How often it is found", "detect mp --input-snr -15", "detection"),
        Listed(
            "correlate",
            "A recording over all lags",
            "correlate sky.sigmf-meta --code gps:1-32 --using mp",
            "correlation",
        ),
    ),
    "Work with samples, and with the theory": (
        Listed("estimate", "R of your own samples", "estimate samples.csv --using mp"),
        Listed("sample", "Error measured from random records", "sample ideal:mp", "sampling"),
        Listed("calibrate", "Learn R from the reading", "calibrate mp", "calibration"),
        Listed("decompose", "A curve as straight pieces", "decompose lse", "decomposition"),
    ),
    "Look after the installation": (
        Listed("pdk", "Install and list the open PDKs", "pdk install sky130"),
        Listed("cache", "Inspect, clear or bound the cache", "cache limit 500"),
    ),
}
COMMANDS = {command.name: command for commands in TASKS.values() for command in commands}
