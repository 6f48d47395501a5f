"""Panels in matplotlib: as a figure on screen or in a file, or one on a user's own axes."""

import io
import math
import textwrap
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import rcsetup
from matplotlib.artist import Artist, getp
from matplotlib.axes import Axes
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.colors import same_color, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from analogcorr.views import style
from analogcorr.views.blocks import Panel
from analogcorr.views.layout import lay_out

# Of the figure's title, which is wrapped to the figure's width.
_TITLE_LETTERS_PER_INCH = 11
_TITLE_HEIGHT_INCHES = 0.6
# In panels. A figure of a single panel would be too narrow for its title.
_LEAST_FIGURE_WIDTH = 1.4
# The smallest font to which text on a user's small axes is shrunk.
_LEAST_POINTS = 6.0
# The share of the room of a user's axes that a title or a label may span.
_TEXT_SHARE = 0.75
# SVG and PDF are drawn in points.
_VECTOR_DPI = 72
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    # This takes two thirds of the time of the usual level, for a file that is 3% larger.
    "png": {"pil_kwargs": {"compress_level": 3}},
    # Without a date, the same result gives the same file.
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}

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


def _draw_grid(canvas: Figure, panels: Collection[Panel], title: Sequence[str]) -> list[Axes]:
    """Size an empty figure, and draw the panels in a grid under the paragraphs of `title`.

    Returns the axes of the panels, without those of any colour bars.
    """
    columns = _column_count(len(panels))
    rows = math.ceil(len(panels) / columns)
    width, height = style.PANEL
    canvas.set_layout_engine("constrained", wspace=0.05, hspace=0.05)
    canvas.set_size_inches(
        max(columns, _LEAST_FIGURE_WIDTH) * width, rows * height + _TITLE_HEIGHT_INCHES
    )
    axes = []
    for position, panel in enumerate(panels, start=1):
        axes.append(canvas.add_subplot(rows, columns, position))
        panel(axes[-1])
    letters = int(_TITLE_LETTERS_PER_INCH * canvas.get_figwidth())
    lines = [line for paragraph in title for line in textwrap.wrap(paragraph, letters, max_lines=3)]
    canvas.suptitle("\n".join(style.safe_label(line, letters) for line in lines))
    return axes


@contextmanager
def off_screen() -> Iterator[Figure]:
    """A figure in this package's style, to draw and save within the block, unknown to pyplot."""
    with _own_style(), warnings.catch_warnings():
        # A name in a script that the font lacks is no reason for a warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(style.PANEL, layout="constrained")


def _set_format(canvas: Figure, file_format: str) -> None:
    """Have a figure's text measured as it will be drawn in a file of this format."""
    get_registered_canvas_class(file_format)(canvas)
    canvas.set_dpi(_RC["savefig.dpi"] if file_format == "png" else _VECTOR_DPI)


def _file_content(canvas: Figure, axes: Sequence[Axes], file_format: str) -> bytes:
    """Lay out a figure whose panels are drawn on `axes`, and return it as the content of a file."""
    lay_out(canvas, axes)
    content = io.BytesIO()
    canvas.savefig(content, format=file_format, **_SAVE_OPTIONS[file_format])
    return content.getvalue()


def panel_svg(panel: Panel) -> tuple[str, str]:
    """One panel as the text of an SVG file, and its title."""
    with off_screen() as canvas:
        _set_format(canvas, "svg")
        ax = canvas.add_subplot()
        panel(ax)
        return _file_content(canvas, [ax], "svg").decode(), ax.get_title("left")


def figure_content(panels: Collection[Panel], title: Sequence[str], file_format: str) -> bytes:
    """The panels under their title, as the content of a `png`, `svg` or `pdf` file."""
    with off_screen() as canvas:
        _set_format(canvas, file_format)
        return _file_content(canvas, _draw_grid(canvas, panels, title), file_format)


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


def _room_inches(ax: Axes) -> tuple[float, float]:
    """The width and the height that axes have in their figure, with their labels.

    The axes' own size will not do, since a layout engine settles that only when it is drawn.
    """
    dpi, place = ax.figure.dpi, ax.get_subplotspec()
    if place is None:
        return ax.bbox.width / dpi, ax.bbox.height / dpi
    rows, columns = place.get_gridspec().get_geometry()
    figure_box = ax.figure.bbox
    return (
        figure_box.width / dpi * len(place.colspan) / columns,
        figure_box.height / dpi * len(place.rowspan) / rows,
    )


def _shrink_to_fit(text: Text, inches: float, dpi: float) -> None:
    """Make the font of a title or a label smaller if its line is longer than `inches`."""
    length_inches = max(text.get_window_extent().size) / dpi
    if length_inches > inches:
        points = float(text.get_fontsize())
        text.set_fontsize(min(points, max(points * inches / length_inches, _LEAST_POINTS)))


def _is_dark(ax: Axes) -> bool:
    """Whether the axes have a dark background."""
    red, green, blue, opacity = to_rgba(ax.get_facecolor())
    return opacity > 0 and max(red, green, blue) < 0.4


def _whiten(artist: Artist) -> None:
    """Make whatever is black in a line, in its markers or in a filled shape white."""
    if isinstance(artist, Line2D):
        properties = ["color", "markeredgecolor", "markerfacecolor"]
    elif isinstance(artist, Patch):
        properties = ["facecolor"]
    else:
        return
    for name in properties:
        if same_color(getp(artist, name), style.BLACK):
            artist.set(**{name: "white"})


def draw_on(ax: Axes, panel: Panel) -> None:
    """Draw a panel on a user's axes, which keep the user's own fonts, grid and frame.

    On axes smaller than a usual panel, the legend and any label that would not fit are set smaller.
    On a dark background, what is drawn in black turns white.
    """
    users_artists = {*ax.lines, *ax.patches}
    width, height = _room_inches(ax)
    scale = min(1.0, width / style.PANEL[0], height / style.PANEL[1])
    panel_style: dict[Any, Any] = {
        "legend.fontsize": max(scale * _RC["legend.fontsize"], _LEAST_POINTS),
        "legend.edgecolor": _RC["legend.edgecolor"],
        "legend.borderaxespad": 0.3,
        "legend.borderpad": 0.3,
        "legend.handlelength": 1.5,
        "legend.handletextpad": 0.4,
        "legend.labelspacing": 0.3,
        "lines.markersize": _RC["lines.markersize"],
    }
    with mpl.rc_context(panel_style):
        panel(ax)
    _shrink_to_fit(ax.title, _TEXT_SHARE * width, ax.figure.dpi)
    _shrink_to_fit(ax.xaxis.label, _TEXT_SHARE * width, ax.figure.dpi)
    _shrink_to_fit(ax.yaxis.label, _TEXT_SHARE * height, ax.figure.dpi)
    if _is_dark(ax):
        legend = ax.get_legend()
        for artist in [*ax.lines, *ax.patches, *(legend.get_lines() if legend else [])]:
            if artist not in users_artists:
                _whiten(artist)
