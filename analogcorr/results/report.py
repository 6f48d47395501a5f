"""The sections of a page that every result has: its verdict, circuit, warnings and provenance.

A page is about the first of a list of results. The others are its context: results on the same
target, such as its corners and its costs.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from analogcorr.common.text import count_noun
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import command_line_text
from analogcorr.options.setup import PARAMETER_PREFIX, option_axes
from analogcorr.results.variables import built_in_cell
from analogcorr.results.view import Description
from analogcorr.spice.cell import Cell
from analogcorr.variation.spec import MISSED, NOT_SHOWN, joint_state
from analogcorr.views.blocks import (
    MOST_ROWS,
    Banner,
    Block,
    Notes,
    Panels,
    Schematic,
    Section,
    ShellCommands,
    Table,
    state_mark,
)
from analogcorr.views.wording import MISSING, number, parameter_value, quantity, sentence

# The most warnings or failed runs that a page lists one by one.
MOST_LISTED = 30

_PASSIVE_KINDS = ("resistor", "capacitor", "diode", "inductor")
# A longer list of numbers is a curve, which the panels show.
_MOST_NUMBERS_IN_A_CELL = 6


def at_bound(value: float, bounds: tuple[float, float]) -> bool:
    """Whether a sized value lies within 1% of an end of its range."""
    low, high = bounds
    return not 1.01 * low < value < high / 1.01


def _parameter_table(result: Description, built_in: Cell | None) -> Table:
    """The target's parameters, with a column of notes if any is described or was sized."""
    provenance, bounds = result.provenance, result.view.bounds
    swept = {
        name.removeprefix(PARAMETER_PREFIX)
        for name in result.view.varied
        if name not in option_axes(provenance.parameters)
    }
    rows = []
    for name, value in provenance.parameters.items():
        unit = provenance.units.get(name, "")
        notes = [built_in.declared[name].description] if built_in else []
        if name in bounds:
            low, high = (parameter_value(end, unit) for end in bounds[name])
            remark = ", at a bound" if at_bound(value, bounds[name]) else ""
            notes.append(f"sized from {low} to {high}{remark}")
        value_text = "swept" if name in swept else parameter_value(value, unit)
        rows.append((name, value_text, "; ".join(notes)))
    if any(note for _, _, note in rows):
        return Table(("Parameter", "Value", "Note"), rows, "lrt")
    return Table(("Parameter", "Value"), [(name, value) for name, value, _ in rows], "lr")


def _micrometres(metres: float) -> str:
    """A width or a length in µm; `n/a` for a device that has none."""
    return number(1e6 * metres, ".4g") if metres else MISSING


def _device_blocks(devices: Sequence[Transistor]) -> Iterator[Block]:
    """The table of a cell's devices and their total area, and a remark if it is cut short."""
    rows = [
        (
            device.name,
            device.kind,
            _micrometres(device.w),
            _micrometres(device.l),
            number(device.count, "g"),
            number(device.area_um2, ".4g"),
        )
        for device in devices[:MOST_ROWS]
    ]
    total_um2 = sum(device.area_um2 for device in devices)
    rows.append(("total", "", "", "", "", number(total_um2, ".4g")))
    has_passives = any(device.kind in _PASSIVE_KINDS for device in devices)
    noun = "Device" if has_passives else "Transistor"
    heads = (noun, "Type", "W (µm)", "L (µm)", "Count", "Area (µm²)")
    yield Table(heads, rows, "llrrrr", highlight=len(rows) - 1)
    if len(devices) > MOST_ROWS:
        yield f"The first {MOST_ROWS} of {len(devices):,} are listed; the total is of all."


def _circuit_section(result: Description) -> Section:
    """The section with the schematic of a built-in cell, the parameters, and the transistors."""
    provenance = result.provenance
    built_in = built_in_cell(provenance)
    blocks: list[Block] = [provenance.description] if provenance.description else []
    if built_in:
        blocks.append(Schematic(built_in.name))
    elif not provenance.process:
        blocks.append(f"{provenance.target} is not a circuit, so no transistor was simulated.")
    if provenance.parameters:
        blocks.append(_parameter_table(result, built_in))
    if result.view.transistors:
        blocks += _device_blocks(result.view.transistors)
        if result.view.left_out:
            blocks.append(sentence(left_out_in_words(result.view.left_out)))
    return Section("Schematic and parameters" if built_in else "Target and parameters", blocks)


def _is_short_list_of_numbers(value: Any) -> bool:
    """Whether a value of the JSON is a list of so few numbers that one table cell holds them."""
    if not isinstance(value, list) or not 0 < len(value) <= _MOST_NUMBERS_IN_A_CELL:
        return False
    return all(type(item) in (int, float) for item in value)


def _single_values(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The single values and short lists in a result's JSON, each as (dotted key, text)."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _single_values(value, f"{prefix}{key}.")
        elif isinstance(value, bool):
            yield prefix + key, "yes" if value else "no"
        elif isinstance(value, int | float | str):
            yield prefix + key, quantity(value)
        elif _is_short_list_of_numbers(value):
            yield prefix + key, ", ".join(map(quantity, value))


def _default_section(result: Description) -> Section:
    """The section of a result that has none of its own: its panels, brief and single values."""
    # The banner has the headline already.
    brief = [block for block in result.view.brief if block != result.headline]
    rows = list(_single_values(result.json_fields()))[:MOST_ROWS]
    values = Table(("Quantity", "Value"), rows, "lt")
    return Section(result.kind.capitalize(), [Panels(result.view.panels), *brief, values])


def body_sections(results: Sequence[Description]) -> list[Section]:
    """The circuit's section and then those of each result, for results on one target.

    Of two sections with one title, only the later is kept.
    """
    by_title: dict[str, Section] = {}
    for result in results:
        for section in result.view.sections or [_default_section(result)]:
            by_title.pop(section.title, None)
            by_title[section.title] = section
    return [_circuit_section(results[0]), *by_title.values()]


def _failures(results: Sequence[Description]) -> list[Failure]:
    """The failed simulations of all the results."""
    return [failure for result in results for failure in result.view.failures]


def _distinct_warnings(results: Sequence[Description]) -> list[str]:
    """Each warning of the results once, without those that only repeat a failed simulation."""
    failure_texts = {str(failure) for failure in _failures(results)}
    warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
    return [warning for warning in warnings if warning not in failure_texts]


def _warnings_section(results: Sequence[Description]) -> Section:
    """The section that lists the warnings and the failed simulations."""
    warnings, failures = _distinct_warnings(results), _failures(results)
    blocks: list[Block] = [Notes(warnings)] if warnings else []
    if failures:
        rows = [
            (failure.run, failure.reason, failure.deck or "none")
            for failure in failures[:MOST_LISTED]
        ]
        blocks.append(Table(("Failed run", "Reason", "Deck"), rows, "ttt"))
    if len(failures) > MOST_LISTED:
        blocks.append(f"The saved result holds {len(failures) - MOST_LISTED:,} more.")
    return Section("Warnings and failed runs", blocks or ["No warnings, and no run failed."])


def verdict_banner(results: Sequence[Description]) -> Banner:
    """The verdict on all the results' specs, or the first one's own banner if they have none.

    A failed simulation keeps a spec from being shown as met.
    """
    main = results[0]
    checks = [check for result in results for check in result.view.checks]
    failures = _failures(results)
    if not checks and not failures:
        return main.view.banner or Banner(sentence(main.headline))
    detail = sentence(main.view.checks[0].text if main.view.checks else main.headline)
    state = joint_state(check.state for check in checks)
    if state == MISSED:
        return Banner("Spec missed", detail, good=False)
    if failures:
        return Banner("Incomplete: some runs failed", detail, good=False)
    if state == NOT_SHOWN:
        return Banner("Spec not shown", detail, undecided=True)
    return Banner("Spec met", detail, good=True)


def _verdict_section(results: Sequence[Description]) -> Section:
    """The page's first section: the banner, the checks, and what to know in reading them."""
    main, *context = results
    blocks: list[Block] = [verdict_banner(results)]
    checks = [check for result in results for check in result.view.checks]
    checks_in_banner = 1 if main.view.checks else 0
    if len(checks) > checks_in_banner:
        rows = [(state_mark(check.state), check.text) for check in checks]
        blocks.append(Table(("Result", "Check"), rows, "lt"))
    blocks += main.view.remarks
    if main.setting:
        blocks.append(f"Conditions: {main.setting}.")
    if main.drift_advice:
        blocks.append(sentence(main.drift_advice))
    for result in context:
        if result.view.context_line:
            blocks.append(result.view.context_line(main.view.spec_snr_db))
    counts = {"warning": len(_distinct_warnings(results)), "failed run": len(_failures(results))}
    problems = [count_noun(count, noun) for noun, count in counts.items() if count]
    if problems:
        blocks.append(f"Read this with the {' and '.join(problems)} listed near the end.")
    return Section("Verdict", blocks)


def _setting_text(value: Any) -> str:
    """A setting's value as it would be typed, or `yes` or `no` for a switch."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return command_line_text(value)


def provenance_section(results: Sequence[Description]) -> Section:
    """The section on what the first result came from, with the commands that compute them all."""
    provenance, varied = results[0].provenance, results[0].view.varied
    settings = ", ".join(
        f"{name}={'varied' if name in varied else _setting_text(value)}"
        for name, value in provenance.settings.items()
        if value is not None
    )
    facts = {
        "Source": provenance.source,
        "SHA\N{NON-BREAKING HYPHEN}256": provenance.sha256,
        "Process": ": ".join(filter(None, (provenance.process, provenance.models))),
        "Settings": settings,
        "Versions": ", ".join(f"{name} {version}" for name, version in provenance.versions.items()),
    }
    blocks: list[Block] = [Table((), [(name, text) for name, text in facts.items() if text], "lt")]
    if provenance.command:
        commands = [result.provenance.command for result in results if result.provenance.command]
        blocks += ["To reproduce it:", ShellCommands(commands)]
    else:
        blocks.append(
            "No command reproduces it, as it rests on data or an option that has no flag."
        )
    return Section("Provenance", blocks)


def report(results: Sequence[Description]) -> list[Section]:
    """All the sections of the first result's page, with the others as its context."""
    main = results[0]
    body = body_sections(results) if main.view.one_target else main.view.sections
    return [
        _verdict_section(results),
        *body,
        _warnings_section(results),
        provenance_section(results),
    ]
