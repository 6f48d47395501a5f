"""Choosing a process by name or file."""

import os
from dataclasses import replace
from pathlib import Path

from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.files import PathLike
from analogcorr.processes.process import Process, generic

NAMES = ("generic", "sky130", "gf180", "sg13g2")


def _named(source: str) -> Process:
    if source.lower().endswith(".toml") or os.sep in source:
        from analogcorr.processes.from_toml import read_process

        return replace(read_process(Path(source)), source=source)
    if source.lower() not in NAMES:
        if Path(source).suffix.lower() in (
            ".lib",
            ".spice",
            ".mod",
            ".scs",
            ".l",
            ".inc",
            ".ngspice",
        ):
            raise InputError(
                f"{source} is a model library; describe it in a TOML file, and give that"
            )
        if os.path.isfile(f"{source}.toml"):  # noqa: PTH113
            raise InputError(f"unknown process {shown(source)}; did you mean {source}.toml?")
    name = choose("process", source, (*NAMES, "FILE.toml"))
    if name == "generic":
        return replace(generic(), source=name)

    from analogcorr.processes.installing import PDKS

    return replace(PDKS[name].process(), source=name)


def process(
    source: PathLike | Process = "generic",
    /,
    *,
    avt: float | str | None = None,
    abeta: float | str | None = None,
    sigma_is: float | str | None = None,
    mismatch_factor: float | str | None = None,
) -> Process:
    """`generic`, `sky130`, `gf180`, `sg13g2` or a TOML file, with other mismatch on request.

    For one device: `avt` is σ(V_th)·√(WL) in mV·µm, `abeta` is σ(β)/β·√(WL) in %·µm, and
    `sigma_is` is σ(I_S)/I_S of the unit npn in %. `mismatch_factor` multiplies the mismatch of
    every device, whether it comes from these or from the foundry's formulas.
    """
    if not isinstance(source, Process | str | os.PathLike):
        raise InputError(f"process={shown(source)} must be a name or the path of a TOML file")
    chosen = source if isinstance(source, Process) else _named(os.fspath(source))
    given = {"avt": avt, "abeta": abeta, "sigma_is": sigma_is, "mismatch_factor": mismatch_factor}
    return chosen.with_coefficients(given)
