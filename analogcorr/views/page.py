"""Sections as one HTML page that needs nothing but a browser."""

import re
from collections.abc import Sequence
from functools import partial

from markupsafe import Markup

from analogcorr.common.files import PathLike, write_text
from analogcorr.common.text import shell_safe_command
from analogcorr.views.blocks import Panel, Panels, Schematic, Section
from analogcorr.views.pictures import Pictures


def _inline_svg(svg: str, label: str) -> Markup:
    """The text of an SVG file as an element of a page, with a `label` for screen readers.

    The SVG is taken as safe, since matplotlib and schemdraw escape the text that they write.
    """
    body = svg[svg.index("<svg") + len("<svg") :]
    # The page has this style already, and group names would repeat from picture to picture.
    body = re.sub(r"<(metadata|style)\b.*?</\1>", "", body, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return Markup('<svg role="img" aria-label="{}"').format(label) + Markup(body)


def _panel_svg(panel: Panel) -> Markup:
    """One panel as a picture of its own, so that a narrow screen can stack the panels."""
    from analogcorr.views.figure import panel_svg

    return _inline_svg(*panel_svg(panel))


def _schematic_svg(block: Schematic) -> Markup:
    """The schematic of a built-in cell as an element of a page."""
    # schemdraw is slow to import, and only a built-in cell needs it.
    from analogcorr.views.schematics import schematic

    return _inline_svg(schematic(block.name), f"Schematic of {block.name}")


def start_pictures(sections: Sequence[Section], pictures: Pictures) -> None:
    """Have the workers start on the panels and the schematics of these sections."""
    for section in sections:
        for block in section.blocks:
            if isinstance(block, Schematic):
                pictures.start(_schematic_svg, block)
            elif isinstance(block, Panels):
                for panel in block.panels.values():
                    pictures.start(_panel_svg, panel)
        start_pictures(section.parts, pictures)


def write_page(
    path: PathLike, title: str, kind: str, sections: Sequence[Section], pictures: Pictures
) -> None:
    """Write the report on a result of this `kind`. Its contents are listed after section one."""
    # A worker that only draws needs no templates.
    from analogcorr.views.templates import render

    start_pictures(sections, pictures)
    page = render(
        "page.html.jinja",
        filters={
            "typeable": shell_safe_command,
            "picture": partial(pictures.get, _panel_svg),
            "drawing": partial(pictures.get, _schematic_svg),
        },
        title=title,
        kind=kind,
        sections=sections,
    )
    write_text(path, page)
