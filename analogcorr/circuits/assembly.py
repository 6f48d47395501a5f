"""A cell and a process joined into one set of definitions, before ngspice has seen them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from analogcorr.circuits import checks, extracted
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.processes.process import Process
from analogcorr.processes.wrappers import WRAPPERS_FILE
from analogcorr.spice import compatibility, dialect, random_functions
from analogcorr.spice.cell import Cell
from analogcorr.spice.hierarchy import (
    Item,
    Scope,
    defined_kind_and_name,
    first_card,
    flatten,
    mentions,
    prune,
)
from analogcorr.spice.multipliers import apply_multipliers
from analogcorr.spice.names import Names

# The subcircuits that a test bench may call. Whatever none of them uses is dropped.
ENTRIES = ("cell", "lane", "sense")


@dataclass(frozen=True, eq=False)
class Assembly:
    """The definitions that a cell uses, checked, under safe names and with multipliers written out.

    names: maps the safe names back to the user's.
    library: the files of the process.
    trusted: the files of the process that come with analogcorr or from a foundry that it knows,
        and so draw no warnings.
    notes: the warnings that arose while the definitions were joined.
    """

    items: list[Item]
    names: Names
    library: set[str]
    trusted: set[str]
    notes: list[Caveat]

    @cached_property
    def top(self) -> Scope:
        """The top level of the definitions, in which names are looked up."""
        return Scope(tuple(self.items))

    @property
    def cell(self) -> Scope:
        """The scope of the subcircuit `cell`."""
        return self.top.children["cell"]


def in_users_names(caveats: Iterable[Caveat], names: Names) -> list[Caveat]:
    """Reword caveats with the user's own names in place of the safe ones."""
    return [caveat.reworded(names.restore(caveat)) for caveat in caveats]


def _with_overrides(cell: Cell) -> list[Item]:
    """The cell's items, with a new `.param` line for each parameter that the user has changed."""
    values = cell.changed

    def override(item: Item) -> Item:
        """The item, with its new value if it is a `.param` that `values` names."""
        kind, name = defined_kind_and_name(item) or ("", "")
        if kind != ".param" or name not in values:
            return item
        return first_card(item).with_text(f".param {name}={values[name]!r}")

    return [override(item) for item in cell.items]


def _without_redefinitions(
    items: list[Item], cell: Cell, process: Process, library: list[Item]
) -> tuple[list[Item], list[Caveat]]:
    """Drop the cell's items that the process's `library` defines too, with a warning if any are.

    A parameter of the cell that clashes with one of the models is refused, since setting it would
    have no effect.
    """
    supplied = set(map(defined_kind_and_name, library))
    kept, dropped = [], []
    for item in items:
        defined = defined_kind_and_name(item)
        if defined is None or defined not in supplied:
            kept.append(item)
            continue
        kind, name = defined
        if kind == ".param" and name in cell.declared and name not in process.settings:
            raise InputError(
                f"{first_card(item).where}: the models of {process.name} use the parameter {name} "
                "too; give the cell's another name"
            )
        dropped.append(item)
    if not dropped:
        return kept, []
    caveat = Caveat(
        "definitions-ignored",
        f"the process {process.name} supplies its own models, so definitions of the same names "
        f"were ignored: {len(dropped):,} in all, the first at {first_card(dropped[0]).where}",
    )
    return kept, [caveat]


def _external_names(items: list[Item]) -> set[str]:
    """The models and subcircuits that these items call, less the subcircuits that they define."""
    called = {card.words[-1] for card in flatten(items) if card.letter in "xmnqrc" and card.words}
    return called - Scope(tuple(items)).children.keys()


def assemble(cell: Cell, process: Process, corner: str, *, die: bool) -> Assembly:
    """Join a cell with the process's models at a corner, or with die-to-die spread if `die`."""
    names = Names()
    cell_items = names.rename_functions(names.rename_marked(_with_overrides(cell)))
    library, library_notes = process.library(corner, die, mentions(cell_items))
    if not process.trusted:
        library = names.rename_marked(library)
    cell_items, redefinition_notes = _without_redefinitions(cell_items, cell, process, library)
    cell_items = extracted.as_instances(cell_items, library, names)
    wrappers = process.wrappers(library, _external_names(cell_items))
    library_files = {WRAPPERS_FILE, *(card.file for card in flatten(library))}
    trusted = library_files
    if not process.trusted:
        # What analogcorr writes itself has a name in angle brackets in place of a path.
        trusted = {file for file in library_files if file.startswith("<")}

    items = names.rename_models([*library, *wrappers, *cell_items], trusted)
    try:
        cell_scope = Scope(tuple(items)).children["cell"]
        hierarchy_notes = checks.check_hierarchy(cell_scope, library_files, process)
        items = prune(items, ENTRIES)
        if not process.trusted:
            items = names.rename_functions(items, [*random_functions.LAWS, "pwl"])
        items, vendor_notes = compatibility.translate(
            items, library_files, trusted, names, cell.behavior
        )
        items, dialect_notes = dialect.translate(items, trusted)
        items = names.rename_globals(names.rename_nested(items), library_files, trusted)
        items = apply_multipliers(names.rename_elements(items))
    except InputError as error:
        raise InputError(names.restore(str(error))) from None
    notes = [*library_notes, *redefinition_notes, *hierarchy_notes]
    notes += in_users_names([*vendor_notes, *dialect_notes], names)
    return Assembly(items, names, library_files, trusted, notes)
