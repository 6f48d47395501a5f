"""Making every part of an export, and then writing them all."""

import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from analogcorr.analyses.export.folder import ExportFolder
from analogcorr.analyses.export.layout import layout_parts
from analogcorr.analyses.export.lvs.part import ARRAY_FILE
from analogcorr.analyses.export.lvs.shares import FractionalShareError
from analogcorr.analyses.export.part import ExportPart, Origin
from analogcorr.analyses.export.readme import README, readme_text
from analogcorr.analyses.export.result import Export
from analogcorr.analyses.export.sized import SizedCell, is_saved_result
from analogcorr.analyses.export.veriloga.part import MODEL_FILES, model_part
from analogcorr.analyses.size.result import Sizing
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.common.files import PathLike, require_path
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_chips
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words, path_word
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.spice.hierarchy import flatten

SPELLING = CommandSpelling("export", idle=[entry.keyword for entry in table.EXPORT.inapplicable])
_MAIN_FILES = (*MODEL_FILES, "cell.sch", ARRAY_FILE)


def _input_files(correlator: Correlator) -> list[Path]:
    """The files that a design and its process were read from."""
    names = {correlator.design.source}
    if correlator.circuit:
        names.add(correlator.setup.process.source)
        names |= {card.file for card in flatten(correlator.circuit.cell.items)}
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


def _chip_index(correlator: Correlator, chip: object, only: str | None) -> int | None:
    """The checked index of the chip to model; None for nominal cells."""
    if chip is None:
        refuse_options(correlator.setup.given, ("devices", "die_to_die"), "no chip is chosen")
        return None
    if only == "layout":
        raise InputError(f"only the model has a chip's mismatch; leave out {option('chip')}")
    require_chips(correlator)
    return correlator.setup.parse_chip_index(chip)


def _make_parts(
    correlator: Correlator, origin: Origin, folder: ExportFolder, only: str | None
) -> tuple[list[ExportPart], float]:
    """The parts that were asked for, and the model's error; NaN without a model.

    The model may take minutes. So the other parts come first, and all that can be refused is.
    """
    parts = []
    if only != "model":
        try:
            parts = layout_parts(correlator, origin)
        except FractionalShareError as error:
            remedy = f"{option('only', 'model')} writes the model alone, for any N"
            raise InputError(f"{error}. {remedy}") from None
    if only == "layout":
        return parts, math.nan
    folder.check([*MODEL_FILES, *(name for part in parts for name in part.files), README])
    model = model_part(correlator, origin)
    return [model.part, *parts], model.error


def _stale_files(folder: ExportFolder, written: Collection[str]) -> list[Caveat]:
    """A warning if the folder holds the main file of a part that this export does not write."""
    stale = folder.existing(name for name in _MAIN_FILES if name not in written)
    if not stale:
        return []
    text = (
        f"{folder.path} also holds {', '.join(stale)}, which this export did not write and which "
        "may describe another design"
    )
    return [Caveat("export-stale", text)]


@takes_options(table.EXPORT)
def export(
    target: Target | Sizing | SizedCell,
    out: PathLike,
    *,
    chip: int | None = None,
    only: str | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Export:
    """Write a design as a Verilog-A model, an xschem schematic and an array for LVS.

    The folder gets the files that apply, and a README on how to use them. An ideal shape or a
    measured curve has only the model. The folder gets all of its files or none, and its other files
    stay. No tool but ngspice is needed.

    Returns
    -------
    Export
        `files` names what was written, and `left_out` what was not and why. `model_error` is how
        far the model is from `correlator`, as a share of the reading's span.

    Examples
    --------
    >>> result = ac.export("ideal:mp", "mp_model", n=16)
    >>> list(result.files)
    ['model.va', 'model.cir', 'README.md']
    """
    require_path(out, "name the folder to write to")
    if not os.fspath(out):
        raise InputError("the name of the folder is empty; write . for the working folder")
    if isinstance(target, Sizing) or is_saved_result(target):
        target = SizedCell.of(target)  # type: ignore[arg-type]
    warnings: list[Caveat] = []
    if isinstance(target, SizedCell):
        warnings += target.warnings
        options = target.options(options)
        target = target.cell
    correlator = open_correlator(target, options, table.EXPORT.keywords)
    if only is not None:
        only = table.EXPORT["only"].parse(only)
    index = _chip_index(correlator, chip, only)
    overwrite = table.EXPORT["overwrite"].parse(overwrite)
    folder = ExportFolder(Path(out), overwrite, _input_files(correlator))

    with correlator.engine:
        arguments = flag_words({"chip": index, "only": only, "out": path_word(folder.path)})
        provenance = provenance_of(correlator, SPELLING, arguments, chips=index is not None)
        origin = Origin(provenance, index)
        parts, model_error = _make_parts(correlator, origin, folder, only)

    files = {name: text for part in parts for name, text in part.files.items()}
    left_out = {name: reason for part in parts for name, reason in part.left_out.items()}
    if not files:
        raise InputError(f"there is nothing to export: {next(iter(left_out.values()))}")
    warnings += correlator.warnings
    warnings += [caveat for part in parts for caveat in part.warnings]
    warnings = list(dict.fromkeys([*warnings, *_stale_files(folder, files)]))
    folder.write(files | {README: readme_text(origin, parts, left_out, warnings)})
    titles = {name: part.title for part in parts for name in part.files}
    result = Export(
        provenance=provenance,
        warnings=tuple(warnings),
        folder=str(folder.path),
        files=titles | {README: "Instructions"},
        left_out=left_out,
        chip=index,
        model_error=model_error,
    )
    return raise_warnings(result)
