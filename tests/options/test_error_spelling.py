"""An error in Python names the keyword, and the same error on the command line names the flag."""

import ast
import re

import pytest

import analogcorr as ac

# These packages run only on the command line.
COMMAND_LINE = {"cli", "commands", "frontend"}
# Functions that raise an error with the text that they are given.
RAISING_FUNCTIONS = {"refuse"}
# Flags of other programs, which an error may tell the user to run.
FOREIGN_FLAGS = {"--enable-osdi", "--with-ngshared", "--upgrade", "--version"}
# A long flag, the two dashes before a name that is filled in, or one of our two short flags.
FLAG = re.compile(r"(?<![\w-])(?:--[a-z][a-z-]*|--$|-[np](?![\w-]))")


def python_texts(node):
    """The string literals below a node, without those given to `spelled` for the command line."""
    if isinstance(node, ast.keyword) and node.arg == "command_line":
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from python_texts(child)


def makes_an_error(node):
    """Whether a node raises an error, or builds one for its caller to raise."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id in RAISING_FUNCTIONS or node.func.id.endswith("Error")
    return isinstance(node, ast.Raise)


def flags_in_errors(source):
    """The line and the text of each flag that is spelled out in an error."""
    errors = filter(makes_an_error, ast.walk(ast.parse(source)))
    literals = {literal for error in errors for literal in python_texts(error)}
    flags = {(literal.lineno, flag) for literal in literals for flag in FLAG.findall(literal.value)}
    return sorted((line, flag) for line, flag in flags if flag not in FOREIGN_FLAGS)


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        ('raise InputError(f"{x} is wrong; add --x-unit or -n 4")', ["--x-unit", "-n"]),
        ('raise InputError(f"--{name} applies only to a file")', ["--"]),
        ('refuse(given, names, "without --yield there are no chips")', ["--yield"]),
        ('raise InputError(spelled(command_line="add -p w=1u", python="add w"))', []),
        ('raise InputError("run ngspice -b on the p-n diode")', []),
    ],
)
def test_the_search_finds_a_flag(source, flags):
    assert [flag for _, flag in flags_in_errors(source)] == flags


def test_no_error_below_the_command_line_spells_out_a_flag(root):
    package = root / "analogcorr"
    offenders = [
        f"{path.relative_to(root)}:{line}: {flag}"
        for path in sorted(package.rglob("*.py"))
        if path.relative_to(package).parts[0] not in COMMAND_LINE
        for line, flag in flags_in_errors(path.read_text())
    ]
    assert not offenders, "\n".join(["use `option` from common/spelling.py in:", *offenders])


@pytest.mark.parametrize(
    ("call", "keyword", "line", "flag"),
    [
        (
            lambda: ac.analyze("mp", recalibrate=True, cal_temp=0),
            "recalibrate=True makes",
            "analyze mp --recalibrate --cal-temp 0",
            "--recalibrate makes",
        ),
        (lambda: ac.mismatch("mp", yield_=0.9), "add snr", "mismatch mp --yield 0.9", "add --snr"),
        (lambda: ac.netlist("mp", cell=1), "add chip", "netlist mp --cell 1", "add --chip"),
        (
            lambda: ac.tolerance("mp", snr=20, chips=9),
            "without yield_",
            "tolerance mp --snr 20 --chips 9",
            "without --yield",
        ),
    ],
    ids=["analyze", "mismatch", "netlist", "tolerance"],
)
def test_each_reader_is_told_what_to_type(command, call, keyword, line, flag):
    with pytest.raises(ac.InputError, match=keyword) as raised:
        call()
    assert "--" not in str(raised.value)
    assert flag in command(*line.split()).stderr
