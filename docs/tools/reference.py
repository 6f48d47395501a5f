"""Write docs/reference/commands.md from the commands' flags: python docs/tools/reference.py."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import click

from analogcorr.cli.main import cli
from analogcorr.commands import COMMANDS

PAGE = Path(__file__).parents[1] / "reference" / "commands.md"
NOTICE = "<!-- Written by docs/tools/reference.py. Edit the help texts, then run ./run docs. -->"
INTRODUCTION = (
    "This is what `--help` says. Options that several commands take are described once, under "
    "[Shared options](#shared-options). [Conventions](conventions.md) explains targets and "
    "numbers, and [Results](results.md) what the commands write."
)
# The characters that Markdown would swallow, and what to write for each.
ESCAPES = str.maketrans({"*": r"\*", "[": r"\[", "<": "&lt;"})


class Flag(NamedTuple):
    """One option in a command's help: `--temp`, then `--temp °C`, then what it means."""

    name: str
    usage: str
    meaning: str


def prose(text: str) -> str:
    """Text on one line, with what Markdown would swallow escaped outside code spans."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(part if part.startswith("`") else part.translate(ESCAPES) for part in parts)


def fenced(text: str) -> str:
    """Text as a Markdown code block."""
    return f"```text\n{text}\n```"


def flag_table(flags: Iterable[Flag]) -> str:
    """A Markdown table with a row for each flag."""
    lines = ["| Option | Meaning |", "| --- | --- |"]
    for flag in flags:
        cells = (f"`{flag.usage}`", prose(flag.meaning))
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def contexts_below(parent: click.Context) -> Iterator[click.Context]:
    """The context of every command below a group, those of its subgroups included."""
    group = parent.command
    if isinstance(group, click.Group):
        for name in group.list_commands(parent):
            context = click.Context(group.commands[name], parent, name)
            yield context
            yield from contexts_below(context)


def flags_of(context: click.Context) -> list[Flag]:
    """A command's flags, in the order and the words of its `--help`."""
    options = (option for option in context.command.params if isinstance(option, click.Option))
    return [Flag(option.opts[-1], *option.get_help_record(context)) for option in options]


def shared_flags(commands: Iterable[list[Flag]]) -> list[Flag]:
    """The flags that several commands have. One with several meanings counts in its commonest."""
    # The fullest command comes first, since its order keeps related flags together.
    fullest_first = sorted(commands, key=len, reverse=True)
    uses = Counter(flag for flags in fullest_first for flag in flags)
    commonest: dict[str, Flag] = {}
    for flag, _ in uses.most_common():
        commonest.setdefault(flag.name, flag)
    return [flag for flag, count in uses.items() if count > 1 and commonest[flag.name] == flag]


def command_section(context: click.Context, shared: list[Flag]) -> Iterator[str]:
    """The Markdown blocks on one command: its usage, its description, an example and its flags."""
    command, name = context.command, context.command_path.removeprefix("analogcorr ")
    yield f"## `{name}`"
    yield fenced(" ".join([context.command_path, *command.collect_usage_pieces(context)]))
    yield from map(prose, inspect.cleandoc(command.help or "").split("\n\n"))
    if name in COMMANDS:
        yield "Example:"
        yield fenced(f"analogcorr {COMMANDS[name].example}")
    flags = flags_of(context)
    own = [flag for flag in flags if flag not in shared]
    if own:
        yield flag_table(own)
    shared_names = [f"`{flag.name}`" for flag in flags if flag in shared]
    if shared_names:
        yield f"[Shared options](#shared-options): {', '.join(shared_names)}."


def commands_page() -> str:
    """The whole page, as Markdown."""
    root = click.Context(cli, info_name="analogcorr", terminal_width=100, **cli.context_settings)
    contexts = list(contexts_below(root))
    shared = shared_flags(map(flags_of, contexts))
    blocks = [NOTICE, "# Commands", INTRODUCTION, fenced(cli.get_help(root))]
    for context in contexts:
        blocks += command_section(context, shared)
    blocks += ["## Shared options", flag_table(shared)]
    return "\n\n".join(blocks) + "\n"


def pages() -> dict[Path, str]:
    """The text of each page that this tool writes, by its path."""
    return {PAGE: commands_page()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
