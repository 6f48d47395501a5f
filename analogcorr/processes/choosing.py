"""Choosing a process by name or file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from analogcorr.common.client import on_client
from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.files import PathLike
from analogcorr.processes.process import Process, generic

ProcessName = Literal["generic", "sky130", "gf180", "sg13g2"]
NAMES: tuple[str, ...] = get_args(ProcessName)

_MODEL_LIBRARY_SUFFIXES = (".lib", ".spice", ".mod", ".scs", ".l", ".inc", ".ngspice")


@on_client
def _load_process(source: str) -> Process:
    """The process that has this name, or that this TOML file describes."""
    # Each import waits until it is needed, so that the generic process starts quickly.
    if source.lower().endswith(".toml") or os.sep in source:
        from analogcorr.processes.from_toml import read_process

        return replace(read_process(Path(source)), source=source)
    if source.lower() not in NAMES:
        if Path(source).suffix.lower() in _MODEL_LIBRARY_SUFFIXES:
            raise InputError(
                f"{source} is a model library; describe it in a TOML file, and give that"
            )
        if os.path.isfile(f"{source}.toml"):  # noqa: PTH113
            raise InputError(f"unknown process {quote(source)}; did you mean {source}.toml?")
    name = require_choice("process", source, (*NAMES, "FILE.toml"))
    if name == "generic":
        return replace(generic(), source=name)

    from analogcorr.processes.installing import PDKS

    return replace(PDKS[name].process(), source=name)


def process(
    source: ProcessName | PathLike | Process = "generic",
    /,
    *,
    avt: float | str | None = None,
    abeta: float | str | None = None,
    sigma_is: float | str | None = None,
    mismatch_factor: float | str | None = None,
) -> Process:
    """Choose a fabrication process, and optionally change its mismatch.

    Pass the result to an analysis as `process=`. Each σ below is that of one device, not of the
    difference within a pair, and None keeps the process's own.

    Parameters
    ----------
    source : {"generic", "sky130", "gf180", "sg13g2"}, path or Process, default "generic"
        `generic` is a 180 nm-like process that comes with analogcorr. The other three are open
        PDKs, which need `install_pdk` or the environment variable PDK_ROOT. A path names a TOML
        file that describes your own models.
    avt : float or str, optional
        The threshold's mismatch σ(V_th)·√(WL) of every MOS transistor, in mV·µm.
    abeta : float or str, optional
        The current factor's mismatch σ(β)/β·√(WL) of every MOS transistor, in %·µm.
    sigma_is : float or str, optional
        The saturation current's mismatch σ(I_S)/I_S of the unit npn, in %.
    mismatch_factor : float or str, optional
        A factor from 0 to 100 on the mismatch of every device, whether that comes from these
        coefficients or from the foundry's formulas.

    Returns
    -------
    Process
        The process, with its nominal supply, corners and devices.

    Raises
    ------
    InputError
        If the name or the file is wrong, or a coefficient is implausible in its unit.
    SetupError
        If an open PDK is not installed.

    Examples
    --------
    >>> worse = ac.process("generic", avt=5)
    >>> worse.vdd, worse.devices["nmos"].avt
    (1.8, 5.0)
    """
    if not isinstance(source, Process | str | os.PathLike):
        raise InputError(f"process={quote(source)} must be a name or the path of a TOML file")
    base = source if isinstance(source, Process) else _load_process(os.fspath(source))
    return base.with_coefficients(
        {"avt": avt, "abeta": abeta, "sigma_is": sigma_is, "mismatch_factor": mismatch_factor}
    )
