"""The blocks that a result is shown with: tables, panels, verdicts and sections.

Blocks are plain data and their text is plain text. The terminal, the notebook and the page each
escape it in their own way.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from analogcorr.variation.spec import MET, NOT_SHOWN, state_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A panel is one plot: a function that draws on the axes that it is given.
Panel: TypeAlias = Callable[["Axes"], None]

# A longer table is cut short. The saved result and `to_pandas` have every row.
MOST_ROWS = 200


@dataclass(frozen=True)
class Mark:
    """A table cell that says pass or fail in words, and in colour as well.

    good: True for a pass, False for a failure, and None for a warning that is neither.
    """

    text: str
    _: KW_ONLY
    good: bool | None


@dataclass(frozen=True)
class ShellCommands:
    """Commands for the reader to copy, one to a line."""

    commands: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text.

    heads: the heading of each column; empty for a table without headings.
    align: a letter for each column: `l` for a name, `r` for a number, `t` for prose.
    highlight: the index of a row to emphasise.
    page_only: the headings of columns that only the page has room for.
    """

    heads: Sequence[str]
    rows: Sequence[Sequence[str | Mark]]
    align: str
    highlight: int | None = None
    page_only: Collection[str] = ()

    def compact(self) -> Table:
        """This table without the columns that only the page has room for."""
        if not self.heads:
            return self
        columns = [index for index, head in enumerate(self.heads) if head not in self.page_only]
        return Table(
            heads=[self.heads[column] for column in columns],
            rows=[[row[column] for column in columns] for row in self.rows],
            align="".join(self.align[column] for column in columns),
            highlight=self.highlight,
        )


@dataclass(frozen=True)
class Notes:
    """A bulleted list of remarks."""

    items: Sequence[str]


@dataclass(frozen=True)
class Banner:
    """The verdict at the top of a page: a bold `text`, and a line of `detail` under it.

    good: whether the spec is met; None if there is no spec, or if the verdict is `undecided`.
    undecided: whether there is a spec that the evidence neither proves nor rules out.
    """

    text: str
    detail: str = ""
    _: KW_ONLY
    good: bool | None = None
    undecided: bool = False


@dataclass(frozen=True)
class Panels:
    """Plots on a page, side by side while there is room, by the names that `plot` takes."""

    panels: Mapping[str, Panel]


@dataclass(frozen=True)
class Schematic:
    """The drawing of the built-in cell of this name."""

    name: str


# A bare string is a paragraph.
Block: TypeAlias = str | ShellCommands | Table | Notes | Banner | Panels | Schematic


@dataclass(frozen=True)
class Section:
    """A titled part of a page. Its `parts` are subsections, which follow its own blocks."""

    title: str
    blocks: Sequence[Block]
    parts: Sequence[Section] = ()


@dataclass(frozen=True)
class Check:
    """The verdict on one requirement. A study stores these.

    text: what was required and what was found, in words.
    met: whether the requirement is shown to hold.
    shown: False if the evidence neither proves the requirement nor rules it out.
    limit: `area`, `power`, `settling` or `energy` if the requirement is a limit on that cost.
    """

    text: str
    met: bool
    shown: bool = True
    limit: str = ""

    @classmethod
    def of(cls, text: str, state: str | None) -> Check:
        """The check whose state is `met`, `missed` or `not shown`."""
        return cls(text, met=state == MET, shown=state != NOT_SHOWN)

    @property
    def state(self) -> str:
        """`met`, `missed` or `not shown`."""
        return state_of(met=self.met, shown=self.shown)


def state_mark(state: str | None) -> Mark | str:
    """The table cell for `met`, `missed` or `not shown`; an empty cell if there is no state."""
    if not state:
        return ""
    if state == NOT_SHOWN:
        return Mark(state, good=None)
    return Mark(state, good=state == MET)


def bind_panels(result: object, /, **functions: Callable[..., None]) -> dict[str, Panel]:
    """Panels by name, from functions of the form `draw(ax, result)` given under those names."""
    return {name: partial(draw, result=result) for name, draw in functions.items()}


def select_panels(panels: Mapping[str, Panel], *names: str) -> dict[str, Panel]:
    """The panels of these names, in this order."""
    return {name: panels[name] for name in names}
