"""`help()` alone is enough: a public function describes its parameters, and its examples run."""

import doctest
import inspect
import re
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pytest

import analogcorr as ac

FUNCTIONS = [name for name in ac.__all__ if inspect.isfunction(getattr(ac, name))]
# Their keywords are the parameters of a cell or a shape, which no signature can list.
FREE_PARAMETERS = {"cell", "ideal"}
# The examples that may take more than a few seconds.
COSTLY = {"install_pdk"}


def sections(documented):
    """The text of each numpydoc section, by its heading."""
    _, *parts = re.split(r"^(\S.*)\n-{3,}\n", inspect.getdoc(documented), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_parameters(function):
    """The heading of each entry that has a description, by the name of its parameter."""
    by_heading = sections(function)
    text = by_heading.get("Parameters", "") + by_heading.get("Other Parameters", "")
    return {
        name.strip("* "): heading
        for heading in re.findall(r"^(\S.*)\n +\S", text, flags=re.MULTILINE)
        for name in heading.partition(" : ")[0].split(",")
    }


def literal_values(hint):
    """The values of every `Literal` within a type."""
    if get_origin(hint) is Literal:
        return set(get_args(hint))
    return {value for part in get_args(hint) for value in literal_values(part)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described_and_no_other(name):
    function = getattr(ac, name)
    assert set(described_parameters(function)) == set(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_keyword_is_shown_with_its_type(name):
    parameters = inspect.signature(getattr(ac, name)).parameters.values()
    assert all(parameter.annotation is not parameter.empty for parameter in parameters)
    hides_keywords = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    assert hides_keywords == (name in FREE_PARAMETERS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_has_an_example(name):
    by_heading = sections(getattr(ac, name))
    assert by_heading["Returns"].strip()
    assert f"ac.{name}(" in by_heading["Examples"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_choices_in_a_docstring_are_those_of_its_literal(name):
    function = getattr(ac, name)
    hints = get_type_hints(function)
    for keyword, heading in described_parameters(function).items():
        if choices := re.search(r" : \{(.*?)\}", heading):
            listed = {word for _, word in re.findall(r"""(["'])(.*?)\1""", choices[1])}
            assert listed <= literal_values(hints[keyword]), keyword


@pytest.mark.parametrize("name", ac.__all__)
def test_a_docstring_names_keywords_and_not_flags(name):
    assert re.findall(r"(?<![\w-])--[a-z][\w-]*", inspect.getdoc(getattr(ac, name))) == []


def run_examples(tests):
    """Run doctests, and return the report of those that fail."""
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in tests:
        runner.run(test, out=report.append)
    return "".join(report)


def marked(name):
    return pytest.param(name, marks=[pytest.mark.slow] if name in COSTLY else [])


@pytest.mark.parametrize("name", [marked(name) for name in ac.__all__])
def test_the_examples_run(name, tmp_path, monkeypatch):
    """A class's examples include those of its methods."""
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(getattr(ac, name), name, globs={"ac": ac, "np": np})
    report = run_examples(tests)
    assert not report, report


def test_the_packages_example_runs_with_nothing_imported():
    report = run_examples(doctest.DocTestFinder(recurse=False).find(ac, globs={}))
    assert not report, report
