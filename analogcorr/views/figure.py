"""Panels in matplotlib: as a figure on screen or in a file, or one on a user's own axes."""

import io
import math
import textwrap
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import rcsetup
from matplotlib.axes import Axes
from matplotlib.colors import same_color, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analogcorr.common.files import PathLike, write_bytes
from analogcorr.views import style
from analogcorr.views.blocks import Panel

# Of the figure's title, which is wrapped to the figure's width.
_TITLE_LETTERS_PER_INCH = 11
_TITLE_HEIGHT_INCHES = 0.6
# In panels. A figure of a single panel would be too narrow for its title.
_LEAST_FIGURE_WIDTH = 1.4
# Legends are laid out for the axes within a panel of `style.PANEL`, which are about this size.
_AXES_INCHES = (3.9, 2.7)
_LEAST_LEGEND_POINTS = 5.5
# Without a date, the same result gives the same file.
_METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#444444",
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": rcsetup.cycler(color=style.CYCLE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.titlesize": 11,
    # Text in an SVG is set by the viewer. Verdana has nearly the widths of DejaVu Sans.
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "grid.color": "#E4E4E4",
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.95,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "analogcorr",
}


def _own_style() -> AbstractContextManager[None]:
    """A context with this package's style in place of the user's settings, which it restores."""
    return mpl.style.context(["default", _RC])


def _column_count(panel_count: int) -> int:
    """How many panels stand side by side: up to three in one row, and more in a near square."""
    if panel_count < 4:
        return panel_count
    if panel_count == 4:
        return 2
    return max(3, math.isqrt(panel_count))


def _draw_grid(canvas: Figure, panels: Collection[Panel], title: Sequence[str]) -> None:
    """Size an empty figure, and draw the panels in a grid under the paragraphs of `title`."""
    columns = _column_count(len(panels))
    rows = math.ceil(len(panels) / columns)
    width, height = style.PANEL
    canvas.set_layout_engine("constrained", wspace=0.05, hspace=0.05)
    canvas.set_size_inches(
        max(columns, _LEAST_FIGURE_WIDTH) * width, rows * height + _TITLE_HEIGHT_INCHES
    )
    for position, panel in enumerate(panels, start=1):
        panel(canvas.add_subplot(rows, columns, position))
    letters = int(_TITLE_LETTERS_PER_INCH * canvas.get_figwidth())
    lines = [line for paragraph in title for line in textwrap.wrap(paragraph, letters, max_lines=3)]
    canvas.suptitle("\n".join(style.plain(line, letters) for line in lines))


@contextmanager
def off_screen() -> Iterator[Figure]:
    """A figure in this package's style, to draw and save within the block, unknown to pyplot."""
    with _own_style(), warnings.catch_warnings():
        # A name in a script that the font lacks is no reason for a warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(style.PANEL, layout="constrained")


def save_figure(path: PathLike, panels: Collection[Panel], title: Sequence[str]) -> None:
    """Write the panels under their title as .png, .svg or .pdf."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    image = io.BytesIO()
    with off_screen() as canvas:
        _draw_grid(canvas, panels, title)
        canvas.savefig(image, format=file_format, metadata=_METADATA.get(file_format))
    write_bytes(path, image.getvalue())


class _ShownOnce(Figure):
    """A figure that a notebook shows only once.

    A notebook shows a cell's value, and then every figure that is still open in pyplot. A plain
    figure that is the value of a cell would be shown as both.
    """

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        """Leave pyplot on being shown as a value. IPython's own formatter makes the picture."""
        from matplotlib import pyplot

        if "inline" in mpl.get_backend():
            pyplot.close(self)
        return {}


@contextmanager
def _on_screen() -> Iterator[Figure]:
    """A new figure of pyplot's, to draw in this package's style. An error closes it."""
    from matplotlib import pyplot

    # A notebook's backend changes settings as it starts, and the style's context would undo that.
    canvas = pyplot.figure(FigureClass=_ShownOnce, facecolor="white")
    try:
        with _own_style():
            yield canvas
    except BaseException:
        pyplot.close(canvas)
        raise


def open_figure(panels: Collection[Panel], title: Sequence[str]) -> Figure:
    """A figure of the panels under their title, open in pyplot like any other."""
    with _on_screen() as canvas:
        _draw_grid(canvas, panels, title)
    return canvas


def open_panel(panel: Panel) -> Axes:
    """The axes of a small figure of one panel, which is open in pyplot like any other."""
    with _on_screen() as canvas:
        canvas.set_layout_engine("constrained")
        canvas.set_size_inches(*style.PANEL)
        ax = canvas.add_subplot()
        panel(ax)
    return ax


def _legend_points(ax: Axes) -> float:
    """The font size at which a panel's legend takes its usual share of these axes."""
    inches = ax.bbox.size / ax.figure.dpi
    scale = min(1.0, *(inches / _AXES_INCHES))
    return float(max(scale * _RC["legend.fontsize"], _LEAST_LEGEND_POINTS))


def _is_dark(ax: Axes) -> bool:
    """Whether the axes have a dark background."""
    return ax.patch.get_facecolor()[3] > 0 and max(to_rgb(ax.get_facecolor())) < 0.4


def _whiten(line: Line2D) -> None:
    """Make whatever is black in a line or its markers white."""
    for part in ("color", "markeredgecolor", "markerfacecolor"):
        if same_color(getattr(line, f"get_{part}")(), style.BLACK):
            line.set(**{part: "white"})


def draw_on(ax: Axes, panel: Panel) -> None:
    """Draw a panel on a user's axes, which keep the user's own fonts, grid and frame.

    The legend is scaled to the size of the axes. On a dark background, black lines turn white.
    """
    users_lines = set(ax.findobj(Line2D))
    legend_style: dict[Any, Any] = {
        "legend.fontsize": _legend_points(ax),
        "legend.edgecolor": _RC["legend.edgecolor"],
    }
    with mpl.rc_context(legend_style):
        panel(ax)
    if _is_dark(ax):
        legend = ax.get_legend()
        for line in [*ax.lines, *(legend.findobj(Line2D) if legend else [])]:
            if line not in users_lines:
                _whiten(line)
