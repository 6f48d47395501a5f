"""The look of every plot: Okabe-Ito colours, each with one meaning."""

import unicodedata
from typing import Any, NamedTuple

from analogcorr.common.text import printable_text

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
VERMILION = "#D55E00"
BLACK = "#000000"
# One colour beyond that palette, all of whose dark ones have a meaning already.
WINE = "#882255"
GREY = "#767676"

# For series with no meaning of their own. Yellow is left out, as it vanishes on white.
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
HEAT_MAP = "cividis"


class Rival(NamedTuple):
    """How an estimator that a correlator is compared with is named and drawn."""

    label: str
    color: str


RIVALS = {"pearson": Rival("sample Pearson", GREEN), "sign": Rival("sign correlator", PURPLE)}
# The colour of each calibration level.
LEVEL_COLORS = {
    "theory": PURPLE,
    "design": ORANGE,
    "offset": GREEN,
    "gain": SKY,
    "chip": BLACK,
    "pilot": WINE,
}

# Keyword arguments of `Axes.plot`. Each role has its own dashes too, for print in grey.
ROLES: dict[str, dict[str, Any]] = {
    "simulated": {"color": BLUE, "linewidth": 2.0},
    "ideal": {"color": BLACK, "linewidth": 1.1, "linestyle": (0, (4, 3))},
    "bound": {"color": GREY, "linewidth": 1.5, "linestyle": (0, (1, 1.5))},
    "spec": {"color": VERMILION, "linewidth": 1.5, "linestyle": (0, (6, 2, 1, 2))},
    "percentile": {"color": "white", "markeredgecolor": BLACK, "linestyle": "none", "marker": "v"},
    "failed": {"color": VERMILION, "linestyle": "none", "marker": "x", "markeredgewidth": 1.8},
    "not shown": {"color": BLACK, "linestyle": "none", "marker": "$?$", "markeredgewidth": 0.2},
    "out of range": {
        "color": VERMILION,
        "linestyle": "none",
        "marker": "o",
        "markerfacecolor": "none",
        "markeredgewidth": 1.3,
    },
}
# Keyword arguments of `Axes.fill_between`, for the spread around a line.
BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}

# The width and height of one panel, in inches.
PANEL = (4.8, 3.6)


def safe_label(name: object, limit: int = 60) -> str:
    """A user's name as a label: on one line, at most `limit` long, and never read as maths."""
    # Unicode's categories that start with C are those of control characters, such as a newline.
    text = "".join(
        " " if unicodedata.category(character).startswith("C") else character
        for character in printable_text(str(name))
    )
    if len(text) > limit:
        # Generated names differ at their ends, so the middle goes.
        text = f"{text[: limit // 2]}…{text[-((limit - 1) // 2) :]}"
    return text.replace("$", r"\$")
