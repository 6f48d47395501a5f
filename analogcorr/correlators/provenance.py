"""The record of where a correlator's result came from, with the command that reproduces it."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import replace

from analogcorr.common.text import printable_text
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.provenance import (
    CommandSpelling,
    Provenance,
    recorded_settings,
    software_versions,
)
from analogcorr.options.setup import PARAMETER_PREFIX, option_axes


def provenance_of(
    correlator: Correlator,
    command: CommandSpelling,
    arguments: Sequence[str] = (),
    *,
    chips: bool = False,
    swept: Collection[str] = (),
) -> Provenance:
    """The provenance of `analogcorr COMMAND TARGET OPTIONS ARGUMENTS` on this correlator.

    arguments: the command's own flags, which follow those of the setup.
    chips: whether the Monte-Carlo options bear on the result. If not, they are left out.
    swept: the options and parameters whose values `arguments` give in place of the setup.
    """
    design, setup, circuit = correlator.design, correlator.setup, correlator.circuit
    swept_options = set(swept) & option_axes(design.declared).keys()
    swept_parameters = {name.removeprefix(PARAMETER_PREFIX) for name in set(swept) - swept_options}
    design_words = design.command_words(swept_parameters)
    fixed_options = {
        name: value
        for name, value in setup.given.items()
        if (chips or name in setup.nominal_options) and name not in swept_options
    }
    option_words = command.option_words(fixed_options)
    line = ""
    if design_words and option_words is not None:
        line = shlex.join(["analogcorr", command.name, *design_words, *option_words, *arguments])

    provenance = Provenance(
        command=line,
        target=printable_text(design.name),
        source=design.source,
        sha256=design.sha256,
        parameters=design.parameters,
        settings=recorded_settings(setup, circuit=circuit is not None, chips=chips),
        versions=software_versions(correlator.engine if circuit else None),
    )
    if circuit is None:
        return provenance
    parameters = design.parameters | circuit.derived_parameters
    return replace(
        provenance,
        description=circuit.cell.description,
        parameters=parameters,
        units={name: design.declared[name].unit for name in parameters},
        process=setup.process.name,
        models=setup.process.models,
    )
