"""A cell and a process joined into one set of definitions, before ngspice has seen them."""

from dataclasses import dataclass
from functools import cached_property

from analogcorr.circuits import checks, extracted
from analogcorr.common.errors import InputError
from analogcorr.processes.process import WRAPPERS, Process
from analogcorr.spice import compatibility, dialect, random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import Item, Scope, definition, flatten, heading, mentions, prune
from analogcorr.spice.multipliers import apply_multipliers
from analogcorr.spice.names import Names

ENTRIES = ("cell", "lane", "sense")


@dataclass(frozen=True, eq=False)
class Assembly:
    """Only what the cell uses, checked, under safe names and with its multipliers written out.

    library: the files of the process. trusted: those among them that come with analogcorr or
    from a foundry that it knows, which draw no warnings.
    """

    items: list[Item]
    names: Names
    library: set[str]
    trusted: set[str]
    notes: list[str]

    @cached_property
    def top(self) -> Scope:
        return Scope(tuple(self.items))

    @property
    def cell(self) -> Scope:
        return self.top.children["cell"]


def _with_overrides(cell: Cell) -> list[Item]:
    values = cell.changed

    def chosen(item: Item) -> Item:
        kind, name = definition(item) or ("", "")
        if kind != ".param" or name not in values:
            return item
        return heading(item).saying(f".param {name}={values[name]!r}")

    return list(map(chosen, cell.items))


def _unshadowed(
    items: list[Item], cell: Cell, process: Process, library: list[Item]
) -> tuple[list[Item], list[str]]:
    """The cell's items, less whatever the process already defines."""
    supplied = set(map(definition, library)) - {None}
    kept, shadowed = [], []
    for item in items:
        if (what := definition(item)) is None or what not in supplied:
            kept.append(item)
            continue
        shadowed.append(heading(item))
        if what[0] == ".param" and what[1] in cell.declared and what[1] not in process.settings:
            raise InputError(
                f"{shadowed[-1].where}: the models of {process.name} use the parameter {what[1]} "
                "too; give the cell's another name"
            )
    note = (
        f"the process {process.name} supplies its own models, so definitions of the same names "
        f"were ignored: {len(shadowed):,} in all, the first at {shadowed[0].where}"
        if shadowed
        else ""
    )
    return kept, [note] * bool(note)


def assemble(cell: Cell, process: Process, corner: str, die: bool) -> Assembly:
    """The definitions at a corner, or with the process's die-to-die spread."""
    names = Names()
    own = names.rename_functions(names.unmark(_with_overrides(cell)))
    library, notes = process.library(corner, die, mentions(own))
    if not process.trusted:
        library = names.unmark(library)
    own, shadowing = _unshadowed(own, cell, process, library)
    own = extracted.as_instances(own, library, names)
    called = {card.words[-1] for card in flatten(own) if card.letter in "xmnqrc" and card.words}
    called -= Scope(tuple(own)).children.keys()
    wrappers = process.wrappers(library, called)
    files = {WRAPPERS, *(card.file for card in flatten(library))}
    trusted = files if process.trusted else {file for file in files if file.startswith("<")}

    everything = names.rename_models([*library, *wrappers, *own], trusted)
    try:
        slips = checks.check_hierarchy(Scope(tuple(everything)).children["cell"], files, process)
        used = prune(everything, ENTRIES)
        if not process.trusted:
            used = names.rename_functions(used, [*random_functions.LAWS, "pwl"])
        used, vendors = compatibility.translate(used, files, trusted, names, cell.behavior)
        used, translating = dialect.translate(used, trusted)
        used = names.rename_globals(names.rename_nested(used), files, trusted)
        used = apply_multipliers(names.rename_elements(used))
    except InputError as error:
        raise InputError(names.restore(str(error))) from None
    notes = [*notes, *shadowing, *slips, *map(names.restore, [*vendors, *translating])]
    return Assembly(used, names, files, trusted, notes)
