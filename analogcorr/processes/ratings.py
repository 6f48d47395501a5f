"""The supply that the thick-oxide and bipolar transistors of the open PDKs are made for."""

import re
from collections.abc import Iterable

# The rated supply in volts, by a pattern that matches names such as
# `sky130_fd_pr__nfet_g5v0d10v5`, `nfet_06v0` or `sg13_hv_nmos`.
_RATINGS = {
    r"^sky130_fd_pr__\w*(g5v0|05v0|05v5|11v0|20v0)": 5.0,
    r"^sky130_fd_pr__\w*03v3": 3.3,
    r"^[np](fet_06v0|mos_6p0)": 6.0,
    r"^[np]fet_05v0": 5.0,
    r"^sg13_hv_": 3.3,
}


def rated_supply(names: Iterable[str], default: float) -> float:
    """The supply in volts for the transistor whose subcircuits and model have these names, or
    `default` for the process's ordinary ones."""
    for name in names:
        for pattern, volts in _RATINGS.items():
            if re.search(pattern, name):
                return volts
    return default
