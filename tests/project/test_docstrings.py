"""The docstrings of the public API, of which the reference is made."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import pyspona

SUBMODULES = "fortran", "plot", "problems", "tables", "testing"
PUBLIC = [
    (name, getattr(module, name))
    for module in (pyspona, *(getattr(pyspona, name) for name in SUBMODULES))
    for name in module.__all__
]
FUNCTIONS = [item for _, item in PUBLIC if inspect.isfunction(item)]


def described_arguments(text):
    """The names that head the entries of the section Parameters, as in "a, b : int"."""
    section = re.split(r"\n\w[\w ]*\n-{3,}\n", text.partition("Parameters\n----------\n")[2])[0]
    heads = re.findall(r"^[^\s:][^:\n]*", section, re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")} - {""}


def test_a_name_in_the_prose_is_not_taken_for_an_entry():
    text = "Parameters\n----------\nx0, A : array\n    Not tol.\n**rest\n\nReturns\n-------\nb\n"
    assert described_arguments(text) == {"x0", "A", "rest"}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_docstrings_describe_every_argument(function):
    text = inspect.getdoc(function)
    assert "Returns\n-------" in text
    assert set(inspect.signature(function).parameters) - described_arguments(text) == set()


def test_docstring_examples():
    modules = pkgutil.walk_packages(pyspona.__path__, "pyspona.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 20


def test_everything_public_has_a_docstring_for_the_reference():
    # A dataclass without a docstring is given its signature for one.
    texts = {name: item.__doc__ or f"{name}(" for name, item in PUBLIC if callable(item)}
    assert [name for name, text in texts.items() if text.startswith(f"{name}(")] == []
