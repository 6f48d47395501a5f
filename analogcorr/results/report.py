"""The sections of a page that every result has: its verdict, circuit, caveats and provenance."""

from collections.abc import Iterator, Sequence
from typing import Any

from analogcorr.common.text import counted
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import Provenance, as_typed
from analogcorr.options.setup import PARAMETER_PREFIX, option_axes
from analogcorr.results.view import Description
from analogcorr.spice.cell import Cell, built_in_names, cell
from analogcorr.variation.spec import MISSED, NOT_SHOWN, joint_state
from analogcorr.views.blocks import (
    MOST_ROWS,
    Banner,
    Block,
    Code,
    Notes,
    Panels,
    Schematic,
    Section,
    Table,
    mark,
)
from analogcorr.views.wording import MISSING, number, parameter_value, quantity, sentence

MOST_LISTED = 30


def _built_in(origin: Provenance) -> Cell | None:
    """The built-in cell, if the result came from the very netlist that is installed now."""
    found = cell(origin.source) if origin.source in built_in_names() else None
    return found if found and found.sha256 == origin.sha256 else None


def at_bound(value: float, bounds: tuple[float, float]) -> bool:
    """Whether a sized value lies within 1% of an end of its range."""
    return not 1.01 * bounds[0] < value < bounds[1] / 1.01


def _parameters(result: Description, built_in: Cell | None) -> Table:
    origin = result.origin
    swept = {
        k.removeprefix(PARAMETER_PREFIX)
        for k in result.view.varied
        if k not in option_axes(origin.parameters)
    }
    bounds = result.view.bounds
    rows = []
    for name, value in origin.parameters.items():
        unit = origin.units.get(name, "")
        notes = [built_in.declared[name].description] if built_in else []
        if name in bounds:
            bound = ", at a bound" * at_bound(value, bounds[name])
            low, high = (parameter_value(end, unit) for end in bounds[name])
            notes.append(f"sized from {low} to {high}{bound}")
        rows.append(
            (name, "swept" if name in swept else parameter_value(value, unit), "; ".join(notes))
        )
    columns = 3 if any(row[2] for row in rows) else 2
    return Table(("Parameter", "Value", "Note")[:columns], [row[:columns] for row in rows], "lrt")


def _transistors(devices: Sequence[Transistor]) -> Iterator[Block]:
    rows = [
        (
            device.name,
            device.kind,
            *(number(1e6 * size, ".4g") if size else MISSING for size in (device.w, device.l)),
            number(device.count, "g"),
            number(device.area_um2, ".4g"),
        )
        for device in devices[:MOST_ROWS]
    ]
    rows.append(
        ("total", "", "", "", "", number(sum(device.area_um2 for device in devices), ".4g"))
    )
    whole = any(device.kind in ("resistor", "capacitor", "diode", "inductor") for device in devices)
    heads = ("Device" if whole else "Transistor", "Type", "W (µm)", "L (µm)", "Count", "Area (µm²)")
    yield Table(heads, rows, "llrrrr", len(rows) - 1)
    if len(devices) > MOST_ROWS:
        yield f"The first {MOST_ROWS} of {len(devices):,} are listed; the total is of all."


def _circuit(result: Description) -> Section:
    """The schematic of a built-in cell, the parameters, and the transistors."""
    origin = result.origin
    built_in = _built_in(origin)
    blocks: list[Block] = [origin.description] if origin.description else []
    if built_in:
        blocks.append(Schematic(built_in.name))
    elif not origin.process:
        blocks.append(f"{origin.target} is not a circuit, so no transistor was simulated.")
    if origin.parameters:
        blocks.append(_parameters(result, built_in))
    if result.view.transistors:
        blocks += _transistors(result.view.transistors)
        if result.view.left_out:
            blocks.append(sentence(left_out_in_words(result.view.left_out)))
    return Section("Schematic and parameters" if built_in else "Target and parameters", blocks)


def _scalars(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The single values and short lists of a summary, by their keys in `--json`."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _scalars(value, f"{prefix}{key}.")
        elif isinstance(value, bool):
            yield prefix + key, "yes" if value else "no"
        elif isinstance(value, int | float | str):
            yield prefix + key, quantity(value)
        elif isinstance(value, list) and 0 < len(value) < 7 and {*map(type, value)} <= {int, float}:
            yield prefix + key, ", ".join(map(quantity, value))


def _plain_section(result: Description) -> Section:
    brief = [block for block in result.view.brief if block != result.headline]
    values = Table(("Quantity", "Value"), list(_scalars(result.summary()))[:MOST_ROWS], "lt")
    return Section(result.kind.capitalize(), [Panels(result.view.panels), *brief, values])


def body(results: Sequence[Description]) -> list[Section]:
    """The sections of results on one target. Of two with one title, the later stands."""
    titled: dict[str, Section] = {}
    for result in results:
        for section in result.view.sections or [_plain_section(result)]:
            titled.pop(section.title, None)
            titled[section.title] = section
    return [_circuit(results[0]), *titled.values()]


def _caveats(results: Sequence[Description]) -> tuple[list[str], list[Failure]]:
    """Each warning once, less those that only repeat a failure; and the failures."""
    failures = [failure for result in results for failure in result.view.failures]
    repeats = set(map(str, failures))
    notes = dict.fromkeys(note for result in results for note in result.warnings)
    return [note for note in notes if note not in repeats], failures


def _warnings(results: Sequence[Description]) -> Section:
    notes, failures = _caveats(results)
    blocks: list[Block] = [Notes(notes)] if notes else []
    if failures:
        rows = [(f.run, f.reason, f.deck or "none") for f in failures[:MOST_LISTED]]
        blocks.append(Table(("Failed run", "Reason", "Deck"), rows, "ttt"))
    if len(failures) > MOST_LISTED:
        blocks.append(f"The saved result holds {len(failures) - MOST_LISTED:,} more.")
    return Section("Warnings and failed runs", blocks or ["No warnings, and no run failed."])


def _banner(state: str, failed: bool, detail: str) -> Banner:
    if state == MISSED:
        return Banner("Spec missed", detail, False)
    if failed:
        return Banner("Incomplete: some runs failed", detail, False)
    if state == NOT_SHOWN:
        return Banner("Spec not shown", detail, None, open=True)
    return Banner("Spec met", detail, True)


def _verdict(results: Sequence[Description]) -> Section:
    """The verdict on the first result, or its headline figure if it has no spec."""
    lead, view = results[0], results[0].view
    checks = [check for each in results for check in each.view.checks]
    notes, failures = _caveats(results)
    banner = view.banner or Banner(sentence(lead.headline), "", None)
    if checks or failures:
        detail = sentence(view.checks[0].text if view.checks else lead.headline)
        banner = _banner(joint_state(check.state for check in checks), bool(failures), detail)
    blocks: list[Block] = [banner]
    if len(checks) > bool(view.checks):
        blocks.append(Table(("Result", "Check"), [(mark(c.state), c.text) for c in checks], "lt"))
    blocks += view.remarks
    if lead.setting:
        blocks.append(f"Conditions: {lead.setting}.")
    if lead.drift_advice:
        blocks.append(sentence(lead.drift_advice))
    blocks += [each.view.beside(view.spec_snr_db) for each in results[1:] if each.view.beside]
    counts = {"warning": len(notes), "failed run": len(failures)}
    if listed := " and ".join(counted(count, noun) for noun, count in counts.items() if count):
        blocks.append(f"Read this with the {listed} listed near the end.")
    return Section("Verdict", blocks)


def _setting(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else as_typed(value)


def provenance_section(results: Sequence[Description]) -> Section:
    """What the first result came from, and the commands that compute them all again."""
    origin, swept = results[0].origin, results[0].view.varied
    settings = ", ".join(
        f"{name}={'varied' if name in swept else _setting(value)}"
        for name, value in origin.settings.items()
        if value is not None
    )
    rows = {
        "Source": origin.source,
        "SHA\N{NON-BREAKING HYPHEN}256": origin.sha256,
        "Process": ": ".join(filter(None, (origin.process, origin.models))),
        "Settings": settings,
        "Versions": ", ".join(f"{name} {version}" for name, version in origin.versions.items()),
    }
    blocks: list[Block] = [Table((), [row for row in rows.items() if row[1]], "lt")]
    if origin.command:
        commands = [each.origin.command for each in results]
        blocks += ["To reproduce it:", Code(list(filter(None, commands)))]
    else:
        blocks.append(
            "No command reproduces it, as it rests on data or an option that has no flag."
        )
    return Section("Provenance", blocks)


def report(results: Sequence[Description]) -> list[Section]:
    """The page of the first result. The others are on the same target, such as its corners."""
    middle = body(results) if results[0].view.one_target else results[0].view.sections
    return [_verdict(results), *middle, _warnings(results), provenance_section(results)]
