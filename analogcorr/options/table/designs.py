"""The options of the commands that choose a design: sweeps, sizings and whole studies."""

from dataclasses import replace

from analogcorr.options import parsers
from analogcorr.options.option import FlagForm, Option, OptionSet, Sweepable
from analogcorr.options.table.files import (
    CELL_TARGET,
    CURVE_FILE,
    MISMATCH_COEFFICIENTS,
    OUT,
    PARAMETERS,
    RUNNING_AND_OUTPUT,
    TARGET,
)
from analogcorr.options.table.shared import (
    CHIPS,
    CORRELATOR,
    ENERGY,
    FOR_CHIPS,
    NUMBER,
    OUTSIDE_ERRORS,
    SHARED,
    switch,
    variant,
)
from analogcorr.options.table.specs import SPEC

_GOALS = ("area", "power", "energy")


def _references(*kinds: Sweepable) -> str:
    """List the shared options that are sweepable in these ways, as a text of the table would."""
    return ", ".join(f"{{{option.keyword}}}" for option in FOR_CHIPS if option.sweepable in kinds)


SWEEP = OptionSet.of(
    TARGET,
    PARAMETERS,
    Option(
        "over",
        "The values to try, by name.",
        details='For example, {"gamma": [1, 2], "temp": "0:80:5"}. Values are a list, or text '
        'like "1,2,5", "0.5:2:4" (start, stop and points) or "1n:1u:4:log"; {corner} also takes '
        '"all". A name is a parameter of the target, or one of '
        f"{_references(Sweepable.CHOICE, Sweepable.CONDITION)}.",
        annotation="Mapping[str, object]",
        form=FlagForm.NONE,
    ),
    switch("cost", "Add the settling time, the energy and the noise at each point."),
    replace(ENERGY, help="Add the costs, and count this energy in them."),
    SPEC,
    CHIPS,
    variant(
        "chips",
        help="Add the mismatch of this many chips at each point.",
        default_text=f"no mismatch, or {SHARED['chips'].default} with {{yield_}} or another option "
        "of chips",
    ),
    MISMATCH_COEFFICIENTS,
    CORRELATOR,
    OUTSIDE_ERRORS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

SIZE = OptionSet.of(
    CELL_TARGET,
    PARAMETERS,
    SPEC,
    Option(
        "minimize",
        "What to make least.",
        choices=_GOALS,
        parser=parsers.one_of("goal", _GOALS),
        default="area",
        metavar="GOAL",
    ),
    Option(
        "vary",
        "Vary this parameter between these bounds; several may be given.",
        details='Map each name to its bounds, as in {"w": ("1u", "20u")}. The default leaves out '
        "any bias that has been set on the cell.",
        annotation="Mapping[str, object]",
        default_text="those that the cell's file lists",
        metavar="NAME=LOW..HIGH",
        form=FlagForm.REPEATED,
    ),
    Option(
        "over",
        "The conditions at all of which the spec must hold.",
        details='For example, {"temp": [-40, 125]}. A name is one of '
        f"{_references(Sweepable.CONDITION)}.",
        annotation="Mapping[str, object]",
        form=FlagForm.NONE,
    ),
    Option(
        "max_power",
        "A limit on one cell's supply power.",
        annotation=NUMBER,
        unit="W",
        metavar="WATTS",
    ),
    Option(
        "max_settling",
        "A limit on the worst settling time.",
        annotation=NUMBER,
        unit="seconds",
        metavar="SECONDS",
    ),
    Option(
        "max_energy",
        "A limit on the energy of one correlation.",
        annotation=NUMBER,
        unit="J",
        metavar="JOULES",
    ),
    ENERGY,
    CHIPS,
    variant(
        "chips",
        help="The number of chips on which the answer is confirmed.",
        default_text="as many as {yield_} needs",
    ),
    variant("exact", form=FlagForm.NONE),
    MISMATCH_COEFFICIENTS,
    CORRELATOR,
    OUTSIDE_ERRORS,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

RUN = OptionSet.of(
    Option("path", "The study's TOML file.", annotation="str | PathLike", form=FlagForm.NONE),
    switch(
        "tolerances",
        "Add what `ac.tolerance` finds to each cell that has a spec.",
        form=FlagForm.NONE,
    ),
    RUNNING_AND_OUTPUT,
)

DEMO = OptionSet.of(
    RUNNING_AND_OUTPUT,
    replace(
        OUT,
        help="The folder for the plots and the report.",
        default="demo-output",
        metavar="FOLDER",
        form=FlagForm.VALUE,
    ),
)
