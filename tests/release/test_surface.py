"""What programs may rely on. A line of surface.txt stays for good; a new name needs a line."""

import inspect
import re
import runpy

import click

import analogcorr as ac
from analogcorr.cli.main import cli


def keywords(member):
    """The names of a function's parameters; none for a class, which users do not construct."""
    if not inspect.isfunction(member):
        return []
    parameters = inspect.signature(member).parameters.values()
    return [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]


def flags(command, path="analogcorr"):
    """The flags of a command and of each command below it, by the words that call it."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    by_path = {path: [flag for option in options for flag in option.opts]}
    for name, subcommand in getattr(command, "commands", {}).items():
        by_path |= flags(subcommand, f"{path} {name}")
    return by_path


def recorded_surface(root):
    lines = (root / "tests/release/surface.txt").read_text().splitlines()
    return {name: words.split() for name, _, words in (line.partition(":") for line in lines)}


def test_the_surface_is_the_recorded_one(root):
    recorded = recorded_surface(root)
    surface = {f"ac.{name}": keywords(getattr(ac, name)) for name in ac.__all__} | flags(cli)
    new = [
        f"{name}: {' '.join(words)}"
        for name, words in surface.items()
        if name not in recorded or set(words) - set(recorded[name])
    ]
    assert not new, "\n".join(["to release these, put their lines in surface.txt:", *new])
    assert {name: set(words) for name, words in surface.items()} == {
        name: set(words) for name, words in recorded.items()
    }


def test_positional_parameters_keep_their_order(root):
    recorded = recorded_surface(root)
    for name in ac.__all__:
        if inspect.isfunction(function := getattr(ac, name)):
            parameters = inspect.signature(function).parameters.values()
            positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
            assert positional == recorded[f"ac.{name}"][: len(positional)], name


def test_the_stub_is_fresh(root):
    tool = runpy.run_path(str(root / "docs/tools/stub.py"))
    assert tool["STUB"].read_text() == tool["stub_text"](), "run python docs/tools/stub.py"


def test_the_package_docstring_names_every_public_name():
    assert set(ac.__all__) - set(re.findall(r"\w+", ac.__doc__)) == set()


def test_the_reference_names_every_command_and_flag(root):
    page = (root / "docs/reference/commands.md").read_text()
    words = {word for path, own in flags(cli).items() for word in [*path.split(), *own]}
    assert words - set(re.findall(r"-*\w[\w-]*", page)) == set()
